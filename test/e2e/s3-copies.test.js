import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { must, tempFolder } from '../support/processes.js';
import { program } from '../support/programs.js';
import { sdkClient, sendSigned } from '../support/s3-client.js';
import { AWKWARD, MIB, noise, sha256, useWorld } from '../support/world.js';

const w = useWorld(test, {
  adjust({ storage, buckets, limits }) {
    storage.other = { ...storage.main };
    storage.folder = { directory: tempFolder() };
    mkdirSync(join(storage.folder.directory, 'onDisk'));
    buckets.elsewhere = { ...buckets.reports, storage: 'other', name: 'reports' };
    buckets.lacking = { ...buckets.reports };
    buckets.onDisk = { ...buckets.reports, storage: 'folder' };
    limits.maxUploadSize = '30MiB';
  },
});
const Bucket = 'reports';
let count = 0;

/** A new person with these links, and their S3 credential. */
async function given(links, bucket = Bucket) {
  const person = await w.newPerson(`copier-${++count}@partner.example`);
  const shared = [];
  for (const [key, can] of Object.entries(links)) shared.push(await w.alice.share(key, person, { can, bucket }));
  const credential = await person.must('POST', '/credentials', {});
  const send = async (...request) => (await sendSigned(w.url, credential, ...request)).outcome;
  const copy = (from, to, headers) => send('PUT', `/${to}`, { headers: { 'x-amz-copy-source': from, ...headers } });
  return { person, links: shared, credential, send, copy, s3: sdkClient(w.url, credential) };
}

test('a copy reads through one chain and writes through another, and both are recorded', async (t) => {
  const { s3, links } = await given({ 'from/': 'r', 'to/': 'w' });
  for (const name of AWKWARD) {
    await w.storage.put(`from/${name}`, name, { 'content-type': 'text/csv' });
    await s3.copyObject({ Bucket, Key: `to/${name}`, CopySource: encodeURIComponent(`reports/from/${name}`) });
    t.is(String(await w.storage.get(`to/${name}`)), name);
  }
  t.like(await w.storage.client.statObject(Bucket, 'to/a+b'), { metaData: { 'content-type': 'text/csv' } });
  t.like((await w.alice.records({ link: links[0].code }))[1], {
    operation: 'read',
    key: 'from/a+b',
    bytes: 3,
    detail: 'copied',
  });
  t.like((await w.alice.records({ link: links[1].code })).slice(1), [
    { event: 'access', operation: 'write' },
    { event: 'uploaded', bytes: 3 },
  ]);
  t.like((await w.alice.must('GET', `/audit/totals?by=link&link=${links[0].code}`)).items, [
    { downloads: AWKWARD.length },
  ]);
});

test('a copy gets no further than a download and an upload would', async (t) => {
  await Promise.all(['c/private', 'c/read/f', 'c/add/taken', 'c/both/f'].map((key) => w.storage.put(key, 'x')));
  await w.storage.put('c/read/large', noise(31 * MIB));
  const { copy, person, links, s3 } = await given({ 'c/read/': 'r', 'c/add/': 'w', 'c/both/': 'rwd' });
  await w.alice.share('c/add/', person, { bucket: 'elsewhere', can: 'w' });
  const { UploadId } = await s3.createMultipartUpload({ Bucket, Key: 'c/add/new' });
  const part = `reports/c/add/new?partNumber=1&uploadId=${UploadId}`;
  const cases = [
    ['reports/c/private', 'reports/c/add/new', '403 AccessDenied'],
    ['reports/c/private', part, '403 AccessDenied'],
    ['reports/c/add/taken', 'reports/c/add/new', '403 AccessDenied'],
    ['reports/c/read/f', 'reports/c/read/new', '403 AccessDenied'],
    ['reports/c/read/f', 'reports/c/add/taken', '403 AccessDenied'],
    ['reports/c/read/../private', 'reports/c/add/new', '400 InvalidArgument'],
    ['reports/c/read/%2e%2e/private', 'reports/c/add/new', '400 InvalidArgument'],
    ['reports/c/read/%252e%252e/private', 'reports/c/add/new', '404 NoSuchKey'],
    ['reports/c/read/f%3FversionId=null', 'reports/c/add/new', '404 NoSuchKey'],
    ['reports/c/read/f?versionId=null', 'reports/c/add/new', '501 NotImplemented'],
    ['reports/c/both/f', 'reports/c/both/f', '400 InvalidRequest'],
    ['reports/c/read/f', 'elsewhere/c/add/new', '501 NotImplemented'],
    ['reports/c/read/large', 'reports/c/add/new', '400 EntityTooLarge'],
    ['reports/c/read/f', 'reports/c/add/new', '412 PreconditionFailed', { 'x-amz-copy-source-if-match': '"other"' }],
    ['reports/c/read/f', part, '400 InvalidArgument', { 'x-amz-copy-source-range': 'bytes=0-1' }],
  ];
  for (const [from, to, expected, headers] of cases) t.is(await copy(from, to, headers), expected, `${from} ${to}`);
  t.is(await w.storage.get('c/add/new'), undefined);
  t.deepEqual((await w.alice.must('GET', `/audit/totals?by=link&link=${links[0].code}`)).items, []);
});

test('aws s3 mv, rclone move and rclone touch work, for a small file and for one that is copied in parts', async (t) => {
  const files = { 'a +%.txt': Buffer.from('small'), large: noise(20 * MIB) };
  for (const [name, bytes] of Object.entries(files)) await w.storage.put(`mv/one/${name}`, bytes);
  const { credential, links } = await given({ 'mv/': 'rwd' });
  const env = {
    HOME: tempFolder(),
    AWS_ACCESS_KEY_ID: credential.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credential.secretAccessKey,
    AWS_DEFAULT_REGION: 'us-east-1',
  };
  const flags = [
    '--s3-provider=Other',
    '--s3-env-auth',
    `--s3-endpoint=${w.url}`,
    '--s3-copy-cutoff=8M',
    '--retries=1',
  ];
  await must(
    program('aws'),
    ['--endpoint-url', w.url, 's3', 'mv', '--recursive', 's3://reports/mv/one/', 's3://reports/mv/two/'],
    { env },
  );
  await must(program('rclone'), ['move', ':s3:reports/mv/two', ':s3:reports/mv/three', ...flags], { env });
  await must(
    program('rclone'),
    ['touch', '--timestamp=2030-03-03T18:00:00', ':s3:reports/mv/three/a +%.txt', ...flags],
    { env },
  );

  const left = await w.storage.client.listObjectsV2(Bucket, 'mv/', true).toArray();
  t.deepEqual(
    left.map(({ name }) => name),
    Object.keys(files).map((name) => `mv/three/${name}`),
  );
  for (const [name, bytes] of Object.entries(files))
    t.is(sha256(await w.storage.get(`mv/three/${name}`)), sha256(bytes));
  t.is((await w.storage.client.statObject(Bucket, 'mv/three/a +%.txt')).metaData.mtime, '1898791200');
  const reads = (await w.alice.records({ link: links[0].code })).filter(
    ({ operation, bytes }) => operation === 'read' && bytes,
  );
  t.deepEqual([...new Set(reads.map(({ detail }) => detail))], ['copied'], 'no byte went through Legate');
});

for (const bucket of [Bucket, 'onDisk']) {
  test(`If-Match holds a write, a copy and a delete to one version, in ${bucket}`, async (t) => {
    const { s3, send, copy } = await given({ 'm/': 'rwd' }, bucket);
    const path = `/${bucket}/m/f`;
    const { ETag } = await s3.putObject({ Bucket: bucket, Key: 'm/f', Body: 'one' });
    await s3.putObject({ Bucket: bucket, Key: 'm/other', Body: 'other' });
    const stale = { 'if-match': '"older"' };
    t.deepEqual(
      [
        await send('PUT', path, { headers: stale }),
        await send('DELETE', path, { headers: stale }),
        await copy(`${bucket}/m/other`, path.slice(1), stale),
      ],
      Array(3).fill('412 PreconditionFailed'),
    );
    t.is(await send('PUT', `${path}-missing`, { headers: { 'if-match': ETag } }), '404 NoSuchKey');
    const racing = await Promise.all(
      ['a', 'b', 'c'].map((body) => send('PUT', path, { body, headers: { 'if-match': ETag } })),
    );
    t.is(racing.filter((outcome) => outcome === '200').length, 1);
    const current = async () => ({ 'if-match': (await s3.headObject({ Bucket: bucket, Key: 'm/f' })).ETag });
    t.is(await copy(`${bucket}/m/other`, path.slice(1), await current()), '200');
    t.is(await (await s3.getObject({ Bucket: bucket, Key: 'm/f' })).Body.transformToString(), 'other');
    t.is(await send('DELETE', path, { headers: await current() }), '204');
  });
}

test('caching headers are stored but not served, and an overridden type is sandboxed like a stored one', async (t) => {
  const { s3, credential } = await given({ 'h/': 'rw' });
  const Expires = new Date('2030-03-03T18:00:00Z');
  await s3.putObject({
    Bucket,
    Key: 'h/f',
    Body: 'x',
    ContentType: 'text/plain',
    CacheControl: 'public, max-age=60',
    Expires,
  });
  t.like(await sdkClient(w.storage.config.endpoint, w.storage.config).headObject({ Bucket, Key: 'h/f' }), {
    CacheControl: 'public, max-age=60',
    Expires,
  });
  const { headers } = await sendSigned(
    w.url,
    credential,
    'GET',
    '/reports/h/f?response-content-type=text%2Fhtml&response-content-disposition=attachment',
  );
  t.like(headers, { 'content-type': 'text/html', 'content-disposition': 'attachment', expires: undefined });
  t.regex(`${headers['cache-control']} ${headers['content-security-policy']}`, /^private.* sandbox/);
});

test('a listing names its caller as the owner, is empty for the prefix "/", and says when storage lacks the bucket', async (t) => {
  await w.storage.put('l/f', 'x');
  const { s3, person } = await given({ '': 'r' });
  t.like(await s3.listObjectsV2({ Bucket, Prefix: 'l/', FetchOwner: true }), {
    Contents: [{ Owner: { DisplayName: person.email } }],
  });
  for (const Prefix of ['/', '/l/']) t.like(await s3.listObjectsV2({ Bucket, Prefix }), { KeyCount: 0 });

  const { send } = await given({ 'x/': 'rwd' }, 'lacking');
  t.deepEqual(
    [
      await send('GET', '/lacking?list-type=2'),
      await send('GET', '/lacking/x/f'),
      await send('PUT', '/lacking/x/f'),
      await send('HEAD', '/lacking'),
    ],
    [...Array(3).fill('404 NoSuchBucket'), '404'],
  );
  t.is(
    (await sendSigned(w.url, await person.must('POST', '/credentials', {}), 'GET', '/lacking?list-type=2')).outcome,
    '403 AccessDenied',
  );
});
