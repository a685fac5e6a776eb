import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'ava';
import { SignJWT } from 'jose';
import { atEnd } from '../support/processes.js';
import { useWorld } from '../support/world.js';

// Answers that no real server here will give on demand.

const [good, other] = [1, 2].map(() => generateKeyPairSync('rsa', { modulusLength: 2048 }));
const fake = { storage: [] };

const w = useWorld(test, {
  async adjust(config) {
    const server = createServer(async ({ url }, response) => {
      const { issuer } = fake;
      const json = (body) => response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
      if (url.includes('well-known'))
        json({
          issuer,
          authorization_endpoint: `${issuer}/auth`,
          token_endpoint: `${issuer}/token`,
          jwks_uri: `${issuer}/keys`,
        });
      else if (url === '/keys') json({ keys: [good.publicKey.export({ format: 'jwk' })] });
      else if (url === '/token') json({ token_type: 'Bearer', access_token: 'a', id_token: await fake.idToken });
      else response.writeHead(...fake.storage[0].slice(0, 2)).end(fake.storage.shift()[2]);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    atEnd(() => server.close().closeAllConnections());
    fake.issuer = `http://127.0.0.1:${server.address().port}`;
    config.tenants.fake = { issuer: fake.issuer, clientId: 'legate', clientSecret: 'x', domains: ['fake.example'] };
    config.storage.fake = { ...config.storage.main, endpoint: fake.issuer };
    config.buckets.fake = { ...config.buckets.archive, storage: 'fake' };
  },
});

test.serial('an ID token with a wrong signature, nonce, audience, issuer or age is refused', async (t) => {
  const signIn = async (changes, key = good.privateKey) => {
    const visitor = w.visitor();
    const asked = new URL((await visitor.fetch(`${w.url}/_/auth/login?tenant=fake`)).headers.location).searchParams;
    const claims = {
      iss: fake.issuer,
      aud: 'legate',
      sub: 's',
      nonce: asked.get('nonce'),
      exp: Date.now() / 1000 + 60,
      email: 'a@fake.example',
      email_verified: true,
    };
    fake.idToken = new SignJWT({ ...claims, ...changes }).setIssuedAt().setProtectedHeader({ alg: 'RS256' }).sign(key);
    return visitor.tries(`${w.url}/_/auth/callback/fake?code=c&state=${asked.get('state')}`);
  };
  t.is(await signIn({}), '302');
  t.is(await signIn({}, other.privateKey), '403 sign-in-refused');
  for (const changes of [{ nonce: 'other' }, { aud: 'other' }, { iss: w.providers.acme.issuer }, { exp: 1 }])
    t.is(await signIn(changes), '403 sign-in-refused');
});

test.serial(
  'what AWS says of archives, regions and load becomes the contract’s error, and a wrong range is never passed on',
  async (t) => {
    const { url } = await w.alice.share('f', w.bob, { bucket: 'fake' });
    const error = (status, code) => [
      status,
      {},
      `<Error><Code>${code}</Code><Message>private detail</Message></Error>`,
    ];
    const whole = (etag) => [200, { etag, 'content-length': 4 }, 'abcd'];
    const part = (etag, range) => [206, { etag, 'content-range': `bytes ${range}/4`, 'content-length': 2 }, 'cd'];
    const cases = [
      [[error(403, 'InvalidObjectState')], '409 archived'],
      [[error(403, 'AccessDenied')], '502 storage-denied'],
      [[error(301, 'PermanentRedirect')], '502 storage-denied'],
      [[error(503, 'SlowDown'), whole('"1"')], '200'],
      [[error(500, 'InternalError'), error(500, 'InternalError')], '502 storage-unavailable'],
      [[whole('"1"'), whole('"1"')], '200', { range: 'bytes=2-' }],
      [[whole('"1"'), part('"2"', '2-3'), whole('"2"'), whole('"2"')], '200', { range: 'bytes=2-', 'if-range': '"1"' }],
      [
        Array(3)
          .fill([whole('"1"'), part('"1"', '0-1')])
          .flat(),
        '502 storage-unavailable',
        { range: 'bytes=2-' },
      ],
    ];
    for (const [answers, expected, headers] of cases) {
      fake.storage = answers;
      const { outcome, text } = await w.bob.fetch(url, { headers });
      t.deepEqual([outcome, fake.storage], [expected, []]);
      t.notRegex(text, /private detail/);
    }
  },
);
