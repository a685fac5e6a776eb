import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { objectionToAll } from '../../dist/delegation/decide.js';
import { longUrl, makeLink, parseLinkTarget, signedText } from '../../dist/delegation/link.js';
import { toPerson } from '../../dist/delegation/person.js';
import { keyFault } from '../../dist/delegation/resource.js';
import { signatureHolds } from '../../dist/delegation/signature.js';
import { signLink } from '../../dist/index.js';
import { emptyChain } from '../support/directory.js';
import { signOutside } from '../support/outside-signer.js';
import { program } from '../support/programs.js';
import { fuzzing } from '../support/fuzzing.js';

const { publicUrl, now, owner, keys, good, refused } = JSON.parse(readFileSync('docs/link-vectors.json'));
const parse = (url) => parseLinkTarget(url.slice(publicUrl.length));

function chainOf(url) {
  const link = parse(url);
  const { signer, secret } = keys[link.by];
  const parent = good.find(({ code }) => code === link.via);
  const facts = {
    signer: toPerson({ address: signer, tenant: 't', vouchedAt: now }),
    authentic: signatureHolds(secret, signedText(link), link.sig),
    expiresAt: link.exp,
    startedAt: now,
  };
  return [...(parent ? chainOf(parent.url) : []), { ...link, ...facts }];
}

function verdictOn(url) {
  const start = emptyChain({ owners: { '': [owner] } });
  try {
    return objectionToAll({ ...start, links: chainOf(url) }, now)?.reason ?? 'good';
  } catch (error) {
    return error.code;
  }
}

test('every published vector gets its published text, signature, code and verdict', (t) => {
  for (const vector of good) {
    const link = makeLink(vector, vector.params, keys[vector.params.by].secret);
    t.like(vector, { text: signedText(link), sig: link.sig, code: link.code, url: longUrl(publicUrl, link) });
    t.is(verdictOn(vector.url), 'good', vector.name);
  }
  for (const { name, url, error } of refused) t.is(verdictOn(url), error, name);
});

test('the Python signer gives the same URLs', (t) => {
  const script = `${readFileSync('examples/sign.py')}\nimport json, sys\nfor call in json.load(sys.stdin): print(sign_link(*call))`;
  const input = JSON.stringify(
    good.map(({ bucket, key, params }) => [publicUrl, keys[params.by].secret, bucket, key, params]),
  );
  t.deepEqual(
    execFileSync(program('python3'), ['-X', 'utf8', '-c', script], { input }).toString().trim().split('\n'),
    good.map(({ url }) => url),
  );
});

const anyKey = fc
  .string({
    unit: fc.oneof(fc.constantFrom(...'/+% .?#&=\\\n'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
  })
  .filter((key) => !keyFault(key));
const signingKey = { id: 'abcdef012345', secret: 'secret' };
const signed = (key) =>
  signLink({
    publicUrl,
    signingKey,
    bucket: 'reports',
    key,
    to: 'a+b@x.example',
    expiresAt: new Date(now * 1000),
    nonce: '1',
  });

test('any key is signed as an outside signer signs it, and survives reordering and re-encoding', (t) => {
  const property = fc.property(anyKey, (key) => {
    const outside = signOutside(publicUrl, signingKey, `reports/${key}`, { to: 'a+b@x.example', exp: now, n: '1' });
    t.is(signed(key), outside.url);
    const [path, query] = outside.url
      .replace(/%[\dA-F]{2}/g, (escape) => escape.toLowerCase())
      .replaceAll('%2b', '+')
      .split('?');
    t.like(parse(`${path}?x=%&${query.split('&').reverse().join('&')}`), { key, code: outside.code });
  });
  fc.assert(property, fuzzing(1, 300));
});

test('no change to a URL gives another link whose signature holds, or any error but malformed-link', (t) => {
  const property = fc.property(anyKey, fc.nat(), fc.nat(3), fc.string({ maxLength: 3 }), (key, place, cut, insert) => {
    const target = signed(key).slice(publicUrl.length);
    const at = place % target.length;
    let link;
    try {
      link = parseLinkTarget(target.slice(0, at) + insert + target.slice(at + cut));
    } catch (error) {
      return void t.is(error.code, 'malformed-link');
    }
    t.is(signatureHolds('secret', signedText(link), link.sig), link.code === parseLinkTarget(target).code);
  });
  fc.assert(property, fuzzing(2, 2000));
});

test('signLink names what is wrong with its input', (t) => {
  const options = { publicUrl, signingKey, bucket: 'reports', key: 'a', to: 'b@x.example', expiresIn: 60 };
  t.throws(() => signLink({ ...options, expiresIn: undefined }), { message: /expiresIn or expiresAt/ });
  t.throws(() => signLink({ ...options, to: 'bob' }), { message: /"to" must be an address/ });
  t.throws(() => signLink({ ...options, key: '../a' }), { message: /"\.\." segment/ });
  t.throws(() => signLink({ ...options, key: undefined }), { message: /key/ });
});
