import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import test from 'ava';
import fc from 'fast-check';
import { encodePath } from '../../dist/text/encoding.js';
import { decodeChunks } from '../../dist/sigv4/aws-chunked.js';
import { Signer } from '../../dist/sigv4/signature.js';
import { parseAuthorization, verifyRequest } from '../../dist/sigv4/verify.js';
import { sdkClient } from '../support/s3-client.js';
import { sha256 } from '../support/world.js';
import { fuzzing } from '../support/fuzzing.js';

const credential = { accessKeyId: 'id', secretAccessKey: 'secret' };
const sdkSigner = await sdkClient('http://127.0.0.1:1', credential).config.signer();
const signingDate = new Date('2030-03-03T00:00:00Z');
const words = fc.string({ unit: fc.constantFrom(...'a-/+% .=&é~*'), maxLength: 6 });
const verify = (request, now = signingDate) =>
  verifyRequest(request, parseAuthorization(new Map(request.headers).get('authorization')), 'secret', sha256(''), now);

async function signedBySdk(key, query) {
  const request = {
    method: 'GET',
    path: `/b/${encodePath(key)}`,
    query,
    headers: { host: 'h', 'x-amz-meta-a': ' two  spaces ' },
  };
  const { headers } = await sdkSigner.sign(request, { signingDate });
  return { ...request, query: new URLSearchParams(query).toString(), headers: Object.entries(headers) };
}

test('what the AWS SDK signs verifies, and nothing else does', async (t) => {
  const property = fc.asyncProperty(
    words,
    fc.dictionary(words.filter(Boolean), words, { maxKeys: 3 }),
    async (key, query) => {
      const request = await signedBySdk(key, query);
      t.notThrows(() => verify(request));
      for (const change of [
        { method: 'PUT' },
        { path: `${request.path}/` },
        { query: `${request.query}&z` },
        { headers: [...request.headers, ['X-Amz-Acl', 'x']] },
        { headers: [...request.headers, ['Host', 'x']] },
      ]) {
        t.throws(() => verify({ ...request, ...change }), { code: 'bad-signature' });
      }
    },
  );
  await fc.assert(property, fuzzing(8, 200));
});

test('a clock may be 15 minutes off, and no more', async (t) => {
  const request = await signedBySdk('k', {});
  for (const direction of [1, -1]) {
    t.notThrows(() => verify(request, new Date(+signingDate + direction * 900_000)));
    t.like(t.throws(() => verify(request, new Date(+signingDate + direction * 901_000))).details, {
      s3Code: 'RequestTimeTooSkewed',
    });
  }
});

const splice = (whole, place, cut, insert) =>
  whole.slice(0, place % (whole.length + 1)) + insert + whole.slice((place % (whole.length + 1)) + cut);

test('a damaged header gives Legate’s own error', async (t) => {
  const request = await signedBySdk('k', {});
  const property = fc.property(
    fc.nat(request.headers.length - 1),
    fc.nat(),
    fc.nat(40),
    fc.string({ maxLength: 4 }),
    (which, ...damage) => {
      try {
        verify({
          ...request,
          headers: request.headers.map(([name, value], index) => [
            name,
            index === which ? splice(value, ...damage) : value,
          ]),
        });
      } catch (error) {
        t.is(error.name, 'LegateError');
      }
    },
  );
  fc.assert(property, fuzzing(9, 2000));
});

/** Frames and signs as S3's documentation describes, with the SDK's own HMAC chain. */
async function frame(pieces, trailer) {
  let previous = '0'.repeat(64);
  const next = async (kind, ...hashes) =>
    (previous = await sdkSigner.sign(
      [`AWS4-HMAC-SHA256-${kind}`, '20300303T000000Z', '20300303/us-east-1/s3/aws4_request', previous, ...hashes].join(
        '\n',
      ),
      { signingDate },
    ));
  let body = '';
  for (const piece of [...pieces, ''])
    body += `${piece.length.toString(16)};chunk-signature=${await next('PAYLOAD', sha256(''), sha256(piece))}\r\n${piece && `${piece}\r\n`}`;
  return `${body}${trailer ? `${trailer}\r\nx-amz-trailer-signature:${await next('TRAILER', sha256(`${trailer}\n`))}\r\n` : ''}\r\n`;
}

const seed = {
  signer: new Signer('secret', '20300303/us-east-1/s3/aws4_request'),
  amzDate: '20300303T000000Z',
  signature: '0'.repeat(64),
};
const decode = (body, size, trailers = new Map()) =>
  text(
    decodeChunks(
      Readable.from((body.match(new RegExp(`[^]{1,${size}}`, 'g')) ?? []).map((part) => Buffer.from(part))),
      seed,
      trailers,
    ),
  );
const pieces = fc.array(fc.string({ unit: fc.constantFrom(...'a0\r\n;'), minLength: 1, maxLength: 30 }), {
  maxLength: 4,
});

test('signed chunks decode however they are split, and a damaged body never decodes to other content', async (t) => {
  const property = fc.asyncProperty(
    pieces,
    fc.constantFrom('', 'x-amz-checksum-crc32:AAAAAA=='),
    fc.integer({ min: 1, max: 200 }),
    fc.noBias(fc.nat()),
    fc.nat(200),
    fc.string({ maxLength: 2 }),
    async (content, trailer, size, ...damage) => {
      const [body, trailers] = [await frame(content, trailer), new Map()];
      t.is(await decode(body, size, trailers), content.join(''));
      t.is(trailers.has('x-amz-checksum-crc32'), trailer !== '');
      await decode(splice(body, ...damage), size).then(
        (result) => t.is(result, content.join('')),
        (error) => t.is(error.name, 'LegateError'),
      );
    },
  );
  await fc.assert(property, fuzzing(10, 600));
  await t.throwsAsync(decode((await frame(['a'], 'x-amz-checksum-crc32:AAAAAA==')).replace('AAAAAA', 'BBBBBB'), 99), {
    code: 'bad-signature',
  });
  await t.throwsAsync(decode('1'.repeat(5000), 99), { message: /line is too long/ });
});
