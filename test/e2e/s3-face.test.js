import { Readable } from 'node:stream';
import test from 'ava';
import { Client } from 'minio';
import { faultyWire } from '../support/faulty-wire.js';
import { sdkClient, sendSigned } from '../support/s3-client.js';
import { MIB, noise, sha256, useWorld } from '../support/world.js';

const w = useWorld(test, {
  async adjust(config, world) {
    world.wire = await faultyWire(world.storage.port);
    config.storage.main.endpoint = `http://127.0.0.1:${world.wire.port}`;
    config.limits.maxUploadSize = '8MiB';
  },
});
const Bucket = 'reports';
let count = 0;

/** A new person with these links, and their S3 credential. */
async function given(links) {
  const person = await w.newPerson(`s3-${++count}@partner.example`);
  const shared = [];
  for (const [key, can] of Object.entries(links)) shared.push(await w.alice.share(key, person, { can }));
  const credential = await person.must('POST', '/credentials', {});
  const send = async (...request) => (await sendSigned(w.url, credential, ...request)).outcome;
  return { person, links: shared, credential, send, s3: sdkClient(w.url, credential) };
}

test.serial('a listing merges several links in S3’s order, shows nothing else, and scans nothing else', async (t) => {
  const shown = ['m/a-b', 'm/a/1', 'm/a/2/deep', 'm/c/one', 'm/\uFF5E', 'm/\u{1F600}'];
  const hidden = [
    'm/a-bc',
    'm/a0',
    'm/c/one-more',
    'm/drop/secret',
    ...Array.from({ length: 300 }, (_, index) => `m/b/${index}`),
  ];
  await Promise.all([...shown, ...hidden].map((key) => w.storage.put(key, 'x')));
  const { s3, person } = await given({
    'm/a/': 'r',
    'm/a/2/': 'r',
    'm/a-b': 'r',
    'm/c/one': 'r',
    'm/gone': 'r',
    'm/drop/': 'w',
    'm/\u{1F600}': 'r',
    'm/\uFF5E': 'r',
  });

  const before = w.wire.bytesDown;
  t.deepEqual(
    (await s3.listObjectsV2({ Bucket })).Contents.map(({ Key }) => Key),
    shown,
  );
  t.true(w.wire.bytesDown - before < 20_000);
  t.is(
    new Set((await w.ops.records({ actor: person.email, event: 'access' })).map(({ chain }) => chain[0].code)).size,
    5,
  );

  const cases = [
    [{}, shown],
    [{ Delimiter: '/' }, ['m/']],
    [{ Prefix: 'm/', Delimiter: '/' }, ['m/a-b', 'm/a/', 'm/c/', 'm/\uFF5E', 'm/\u{1F600}']],
    [{ Prefix: 'm/a', Delimiter: '/' }, ['m/a-b', 'm/a/']],
    [{ Prefix: 'm/a/', Delimiter: '/' }, ['m/a/1', 'm/a/2/']],
    [{ Prefix: 'm/a', Delimiter: '-' }, ['m/a-', 'm/a/1', 'm/a/2/deep']],
    [{ Prefix: 'm/b/' }, []],
  ];
  for (const [request, expected] of cases) {
    for (const [call, from, next] of [
      ['listObjects', 'Marker', 'NextMarker'],
      ['listObjectsV2', 'ContinuationToken', 'NextContinuationToken'],
    ]) {
      const names = [];
      for (let page = { IsTruncated: true }; page.IsTruncated;) {
        page = await s3[call]({ Bucket, MaxKeys: 1, ...request, [from]: page[next] });
        names.push(
          ...[...(page.Contents ?? []), ...(page.CommonPrefixes ?? [])].map(({ Key, Prefix }) => Key ?? Prefix),
        );
        if (page.NextContinuationToken)
          t.is(Buffer.from(page.NextContinuationToken, 'base64url').toString(), names.at(-1));
      }
      t.deepEqual(names, expected, `${call} ${JSON.stringify(request)}`);
    }
  }
  t.deepEqual(
    (await s3.listBuckets()).Buckets.map(({ Name }) => Name),
    ['reports'],
  );
});

test('a revocation stops the next S3 request, and so does deleting the key', async (t) => {
  await w.storage.put('r/f', 'x');
  const { send, links, person, credential } = await given({ 'r/': 'r' });
  t.is(await send('GET', '/reports/r/f'), '200');
  await w.alice.must('DELETE', `/links/${links[0].code}`);
  t.deepEqual(
    [await send('GET', '/reports/r/f'), await send('GET', '/reports?prefix=r/'), await send('HEAD', '/reports')],
    ['403 AccessDenied', '403 AccessDenied', '403'],
  );
  t.like(await w.alice.records({ link: links[0].code, event: 'access' }), [
    { outcome: 'allowed', credential: credential.id, chain: links[0].chain },
    { reason: 'revoked' },
  ]);
  await person.must('DELETE', `/credentials/${credential.id}`);
  t.is(await send('GET', '/'), '403 InvalidAccessKeyId');
});

test('a key reaches what its person owns or was given, within the policy, or only the link that it is held to', async (t) => {
  await w.storage.put('dana/f', 'x');
  await w.storage.put('lent', 'x');
  const link = await w.alice.share('lent', w.dana);
  const [all, held, owner] = [
    await w.dana.must('POST', '/credentials', {}),
    await w.dana.must('POST', '/credentials', { link: link.code }),
    await w.alice.must('POST', '/credentials', {}),
  ];
  const reads = (credential) =>
    Promise.all(
      ['reports/dana/f', 'reports/lent', 'reports/other', 'nobucket/x'].map(
        async (path) => (await sendSigned(w.url, credential, 'GET', `/${path}`)).status,
      ),
    );
  t.deepEqual(
    [await reads(all), await reads(held)],
    [
      [200, 200, 403, 403],
      [403, 200, 403, 403],
    ],
  );
  t.is((await sendSigned(w.url, owner, 'PUT', '/archive/x')).outcome, '403 AccessDenied');
  t.is(await w.mallory.asks('POST', '/credentials', { link: link.code }), '404 unknown-link');
  t.is(await w.alice.asks('POST', '/credentials', { link: link.code }), '403 wrong-recipient');
});

test('rights from separate chains do not add up to an overwrite', async (t) => {
  await w.storage.put('sum/a/f', 'kept');
  const { send, s3 } = await given({ 'sum/': 'w', 'sum/a/': 'rd' });
  t.is(await send('PUT', '/reports/sum/a/f', { body: 'lost' }), '403 AccessDenied');
  t.is(await send('PUT', '/reports/sum/a/f', { headers: { 'if-none-match': '*' } }), '412 PreconditionFailed');
  const { Deleted, Errors } = await s3.deleteObjects({
    Bucket,
    Delete: { Objects: [{ Key: 'sum/a/f' }, { Key: 'sum/b' }, { Key: 'sum/a/../b' }] },
  });
  t.deepEqual(
    [Deleted.map(({ Key }) => Key), Errors.map(({ Code }) => Code).sort()],
    [['sum/a/f'], ['AccessDenied', 'InvalidArgument']],
  );
});

test('an aws-chunked upload with a trailer is decoded, with its metadata, for every checksum', async (t) => {
  const { s3 } = await given({ 'chunked/': 'rw' });
  for (const ChecksumAlgorithm of ['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256']) {
    const [Key, bytes] = [`chunked/${ChecksumAlgorithm}`, noise(MIB)];
    await s3.putObject({
      Bucket,
      Key,
      ChecksumAlgorithm,
      Body: Readable.from([bytes.subarray(0, 70_000), bytes.subarray(70_000)]),
      ContentLength: MIB,
      Metadata: { mtime: '1' },
    });
    t.is(sha256(await w.storage.get(Key)), sha256(bytes));
    t.like(await s3.headObject({ Bucket, Key }), { ContentEncoding: undefined, Metadata: { mtime: '1' } });
  }
});

test('each kind of bad upload gets the error that clients expect, and stores nothing', async (t) => {
  const { send, credential } = await given({ 'bad/': 'rwd' });
  for (const size of [0, 5, MIB]) {
    const body = 'x'.repeat(size);
    const framed = (length, trailer) => ({
      body: `${size ? `${size.toString(16)}\r\n${body}\r\n` : ''}0\r\n${trailer}\r\n`,
      headers: {
        'x-amz-content-sha256': 'STREAMING-UNSIGNED-PAYLOAD-TRAILER',
        'x-amz-decoded-content-length': String(length),
        ...(trailer && { 'x-amz-trailer': 'x-amz-checksum-crc32' }),
      },
    });
    const cases = [
      [{ body, headers: { 'x-amz-content-sha256': sha256('other') } }, '400 XAmzContentSHA256Mismatch'],
      [{ body, headers: { 'content-md5': 'AAAAAAAAAAAAAAAAAAAAAA==' } }, '400 BadDigest'],
      [{ body, headers: { 'x-amz-checksum-crc32': 'AAAAAQ==' } }, '400 BadDigest'],
      [framed(size, 'x-amz-checksum-crc32:AAAAAQ==\r\n'), '400 BadDigest'],
      [framed(size, 'x-amz-other:1\r\n'), '400 MalformedTrailerError'],
      [framed(size + 1, ''), '400 IncompleteBody'],
      ...(size
        ? [
            [framed(size - 1, ''), '400 IncompleteBody'],
            [framed(0, ''), '400 IncompleteBody'],
          ]
        : []),
      [
        {
          ...framed(size, ''),
          headers: { ...framed(size, '').headers, 'x-amz-content-sha256': 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD' },
        },
        '403 SignatureDoesNotMatch',
      ],
      [{ body, signingDate: new Date(Date.now() - 16 * 60_000) }, '403 RequestTimeTooSkewed'],
    ];
    for (const [request, expected] of cases)
      t.is(await send('PUT', '/reports/bad/f', request), expected, `${size} bytes`);
  }
  t.is(
    (await sendSigned(w.url, { ...credential, secretAccessKey: 'wrong' }, 'PUT', '/reports/bad/f')).outcome,
    '403 SignatureDoesNotMatch',
  );
  t.is(await send('PUT', '/reports/bad/f', { body: noise(9 * MIB) }), '400 EntityTooLarge');
  t.is(await w.storage.get('bad/f'), undefined);

  const entity = '<!DOCTYPE d [<!ENTITY e "bad/f">]><Delete><Object><Key>&e;</Key></Object></Delete>';
  for (const body of ['', '<Delete>', '<Delete><Object><Key>x</Key></Object>', '<Other/>', entity])
    t.is(await send('POST', '/reports?delete', { body }), '400 MalformedXML');
  t.is(await send('POST', '/reports?delete', { body: ' '.repeat(3 * MIB) }), '400 MaxMessageLengthExceeded');
});

test('what would escape the check answers NotImplemented, and a presigned URL is refused', async (t) => {
  const { send, credential } = await given({ 'ni/': 'rwd' });
  const requests = [
    ['PUT', '/reports/ni/f', { headers: { 'x-amz-copy-source': '/reports/ni/g?versionId=1' } }],
    ['GET', '/reports/ni/f?response-cache-control=public'],
    ['PUT', '/reports/ni/f', { headers: { 'x-amz-acl': 'public-read' } }],
    ['PUT', '/reports/ni/f?tagging'],
    ['GET', '/reports/ni/f?versionId=1'],
    ['GET', '/reports?versions'],
    ['PUT', '/reports?policy'],
    ['PUT', '/new-bucket'],
    ['DELETE', '/reports'],
  ];
  for (const request of requests) t.is(await send(...request), '501 NotImplemented', request[1]);
  for (const dots of ['..', '%2E%2E']) t.is(await send('GET', `/reports/ni/${dots}/private`), '400 InvalidArgument');

  const client = new Client({
    endPoint: '127.0.0.1',
    port: w.port,
    useSSL: false,
    accessKey: credential.accessKeyId,
    secretKey: credential.secretAccessKey,
  });
  t.regex(
    (await w.visitor().fetch(await client.presignedGetObject(Bucket, 'ni/f'))).text,
    /<Code>AccessDenied<.*no presigned URL/,
  );
});

test('a multipart upload belongs to whoever began it, and its parts count towards the size limit', async (t) => {
  const [mine, theirs] = [await given({ 'mp/': 'rwd' }), await given({ 'mp/': 'rwd' })];
  const upload = {
    Bucket,
    Key: 'mp/f',
    UploadId: (await mine.s3.createMultipartUpload({ Bucket, Key: 'mp/f' })).UploadId,
  };
  const Parts = [];
  for (const PartNumber of [1, 2])
    Parts.push({ PartNumber, ETag: (await mine.s3.uploadPart({ ...upload, PartNumber, Body: noise(5 * MIB) })).ETag });
  t.like(await mine.s3.listParts(upload), { Parts });
  for (const call of ['uploadPart', 'listParts', 'completeMultipartUpload', 'abortMultipartUpload']) {
    await t.throwsAsync(theirs.s3[call]({ ...upload, PartNumber: 1, Body: 'x', MultipartUpload: { Parts } }), {
      name: 'NoSuchUpload',
    });
  }
  t.is((await theirs.s3.listMultipartUploads({ Bucket })).Uploads, undefined);
  await t.throwsAsync(mine.s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } }), {
    name: 'EntityTooLarge',
  });
  t.deepEqual(await w.storage.openUploads('mp/f'), []);
});

test('without passthrough, any other S3 request is refused', async (t) => {
  t.is((await sendSigned(w.url, w.storage.config, 'GET', '/reports/lent')).outcome, '403 AccessDenied');
  t.is(await w.alice.tries(`${w.url}/reports/lent`), '403 not-permitted');
});
