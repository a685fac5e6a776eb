import test from 'ava';
import { startProvider } from '../../dist/demo/provider.js';
import { atEnd, freePort } from '../support/processes.js';
import { useWorld } from '../support/world.js';

const w = useWorld(test, {
  async adjust(config, world) {
    await world.storage.put('one.txt', 'first');
    await world.storage.put('two.txt', 'second');
    await world.storage.put('secret plans.txt', 'third');
    const accounts = [{ email: 'sam@sample.example' }];
    const sample = await startProvider({
      name: 'sample',
      accounts,
      clientSecret: 'x',
      redirectUri: `${world.url}/_/auth/callback/sample`,
    });
    atEnd(() => sample.server.close().closeAllConnections());
    config.tenants.sample = {
      issuer: sample.issuer,
      clientId: 'legate',
      clientSecret: 'x',
      domains: ['sample.example'],
    };
    config.tenants.down = {
      issuer: `http://127.0.0.1:${await freePort()}`,
      clientId: 'legate',
      clientSecret: 'x',
      domains: ['down.example'],
    };
  },
});
const HTML = { headers: { accept: 'text/html' } };
const atCallback = (url) => url.includes('/_/auth/callback/');
const atProvider = (url) => !url.startsWith(w.url);
const throughPartner = (email) => w.visitor(email).open(`${w.url}/_/auth/login?tenant=partner&next=/_/api/v1/me`);

test('a link redirects to its recipient’s provider with PKCE, state and nonce, and only a long one hints at the address', async (t) => {
  const link = await w.alice.share('one.txt', w.bob);
  const [long, short] = await Promise.all(
    [link.url, link.shortUrl].map(async (url) => new URL((await w.visitor().fetch(url, HTML)).headers.location)),
  );
  t.is(short.origin, w.providers.partner.issuer);
  t.like(Object.fromEntries(long.searchParams), {
    response_type: 'code',
    code_challenge_method: 'S256',
    redirect_uri: `${w.url}/_/auth/callback/partner`,
    login_hint: w.bob.email,
  });
  for (const name of ['state', 'nonce', 'code_challenge'])
    t.not(long.searchParams.get(name), short.searchParams.get(name));
  t.notRegex(decodeURIComponent(short.href), /bob|one\.txt/);
  t.like(await w.bob.must('GET', '/me'), { email: w.bob.email, tenant: 'partner', groups: ['audit team'] });
});

test('two links opened signed out each reach their own file, and cookies do not pile up', async (t) => {
  const bob = w.visitor(w.bob.email);
  const [one, two] = [await w.alice.share('one.txt', w.bob), await w.alice.share('two.txt', w.bob)];
  const [first, second] = [await bob.open(one.url, atProvider), await bob.open(two.shortUrl, atProvider)];
  t.is((await bob.open(second.url)).body.toString(), 'second');
  t.is((await bob.open(first.url)).body.toString(), 'first');
  t.deepEqual([...bob.cookies.keys()].filter((name) => name.startsWith('legate')).sort(), [
    'legate_browser',
    'legate_session',
  ]);
});

test('a sign-in that another program began restarts once, and its cookieless callback is not accepted', async (t) => {
  const link = await w.alice.share('one.txt', w.bob);
  const { url: handedOver } = await w.visitor().open(link.shortUrl, atProvider);
  const browser = w.visitor(w.bob.email);
  const { url: callback } = await browser.open(handedOver, atCallback);
  const restart = await browser.fetch(callback, HTML);
  t.false(browser.cookies.has('legate_session'));
  t.is((await browser.open(restart.headers.location)).body.toString(), 'first');
});

test('with cookies blocked there is an explanation, not a loop', async (t) => {
  const browser = w.visitor(w.bob.email);
  browser.cookies.set = (name, value) =>
    name.startsWith('legate') || Map.prototype.set.call(browser.cookies, name, value);
  const { status, body } = await browser.open((await w.alice.share('one.txt', w.bob)).url);
  t.is(status, 400);
  t.regex(body.toString(), /Cookies are blocked/);
});

test('a callback works once, and only at its own tenant', async (t) => {
  const bob = w.visitor(w.bob.email);
  const begin = async () => (await bob.open(`${w.url}/_/auth/login?email=${w.bob.email}`, atCallback)).url;
  t.is(await bob.tries((await begin()).replace('callback/partner', 'callback/acme')), '403 sign-in-refused');
  t.is(await bob.tries((await begin()).replace(/code=[^&]+/, 'code=guess')), '403 sign-in-refused');
  t.is(await bob.tries((await begin()).replace(/iss=[^&]+/, `iss=${w.providers.acme.issuer}`)), '403 sign-in-refused');
  t.is(await bob.tries((await begin()).replace(/code=[^&]+/, 'error=access_denied')), '403 sign-in-refused');
  const callback = await begin();
  t.is(await bob.tries(callback), '302');
  t.is(await bob.tries(callback), '403 sign-in-refused');
});

test('the wrong person is told so, learns no name, and is offered another account', async (t) => {
  const link = await w.alice.share('secret plans.txt', w.bob);
  const browser = await w.signIn(w.carol.email);
  const { status, text } = await browser.fetch(link.shortUrl, HTML);
  t.is(status, 403);
  t.regex(text, /sent to another address\. You are signed in as carol@partner\.example/);
  t.notRegex(text, /bob|alice|secret/);

  const offer = /href="([^"]+)">Use another account/.exec(text)[1].replaceAll('&#38;', '&');
  const { url } = await browser.open(offer, atProvider);
  t.is(new URL(url).searchParams.get('prompt'), 'login');
  browser.email = w.bob.email;
  t.is((await browser.open(url)).body.toString(), 'third');
});

test('addresses compare with case folded and nothing else changed', async (t) => {
  const tax = await w.newPerson('bob+tax@partner.example');
  const { url } = await w.alice.share('one.txt', 'Bob+tax@Partner.Example');
  t.is(await tax.tries(url.replace('%2B', '+')), '200');
  t.is(await w.bob.tries(url), '403 wrong-recipient');
});

test('a provider is not believed about another tenant’s address, an unverified one, or a new subject', async (t) => {
  w.accounts.partner.push(
    { email: 'foreign', claims: { email: w.alice.email } },
    { email: 'unverified', claims: { email: 'new@partner.example', email_verified: false } },
    { email: 'impostor', claims: { email: w.carol.email } },
    { email: 'kelvin', claims: { email: '\u212Aim@partner.example' } },
  );
  for (const account of ['foreign', 'unverified', 'impostor', 'kelvin'])
    t.is((await throughPartner(account)).status, 403, account);
  const refused = (await w.ops.records({ event: 'sign-in', outcome: 'denied' })).filter(({ actor }) => actor === null);
  for (const subject of [w.alice.email, 'new@partner.example', w.carol.email])
    t.like(
      refused.find((record) => record.subject === subject),
      { reason: 'sign-in-refused' },
    );
});

test('legate serve never accepts a sample account', async (t) => {
  const { status, body } = await w.visitor('sam@sample.example').signIn();
  t.is(status, 403);
  t.regex(body.toString(), /Sample accounts work only in/);
});

test('a provider that is down stops only its own tenant', async (t) => {
  t.is(await w.visitor().tries(`${w.url}/_/auth/login?email=x@down.example`), '502 provider-unavailable');
  t.is((await throughPartner(w.bob.email)).status, 200);
});

test('sign-in leads nowhere but to Legate', async (t) => {
  t.is(
    await w.visitor().tries(`${w.url}/_/auth/login?tenant=partner&next=https://evil.example`),
    '400 invalid-request',
  );
  const { url } = await w
    .visitor(w.bob.email)
    .open(`${w.url}/_/auth/login?tenant=partner&next=//evil.example`, (next) => next.includes('evil.example'));
  t.is(new URL(url).origin, w.url);
});

test('the session cookie is small and guarded, its writes need Legate’s Origin, and signing out ends it', async (t) => {
  const bob = w.visitor(w.bob.email);
  const { headers } = await bob.fetch((await bob.open(`${w.url}/_/auth/login?email=${w.bob.email}`, atCallback)).url);
  t.regex(String(headers['set-cookie']), /^legate_session=[\w-]{43}; Path=\/; Max-Age=43200; HttpOnly; SameSite=Lax$/);

  const drop = await w.alice.share('drop/', w.bob, { can: 'w' });
  for (const origin of [undefined, 'null', 'http://evil.example']) {
    for (const [method, url] of [
      ['POST', `${w.url}/_/api/v1/keys`],
      ['POST', `${w.url}/_/auth/logout`],
      ['PUT', `${drop.shortUrl}/x`],
    ]) {
      t.is(await bob.tries(url, { method, headers: { origin } }), '403 not-permitted');
    }
  }
  const preflight = await bob.fetch(`${w.url}/_/api/v1/keys`, {
    method: 'OPTIONS',
    headers: { origin: 'http://evil.example' },
  });
  t.false(Object.keys(preflight.headers).some((name) => name.startsWith('access-control')));

  const cookie = bob.cookies.get('legate_session');
  t.is(await w.withToken(cookie).asks('GET', '/me'), '401 sign-in-required');
  await bob.post('/_/auth/logout');
  bob.cookies.set('legate_session', cookie);
  t.is(await bob.asks('GET', '/me'), '401 sign-in-required');
});

test('a token ends with the sign-in that it came from, and cannot make another', async (t) => {
  const carol = await w.newPerson('tokens@partner.example');
  const program = w.withToken(await carol.token());
  const { items } = await program.must('GET', '/sessions');
  t.deepEqual(items.map(({ kind }) => kind).sort(), ['browser', 'token']);
  t.is(items[0].expiresAt, items[1].expiresAt);

  const { userCode, deviceCode } = await w.visitor().must('POST', '/device', {});
  t.is((await program.post('/_/auth/device', { code: userCode })).status, 403);
  t.is((await w.visitor().must('POST', '/device/token', { deviceCode })).token, null);
  await carol.post('/_/auth/device', { code: userCode.toLowerCase() });
  t.is(await w.visitor().asks('POST', '/device/token', { deviceCode: `${userCode}.guess` }), '403 sign-in-refused');
  t.is(await w.visitor().asks('POST', '/device/token', { deviceCode }), '200');
  t.is(await w.visitor().asks('POST', '/device/token', { deviceCode }), '403 sign-in-refused');
});

test('a mail scanner uses nothing up and records no download; a cut URL gets a page that says so', async (t) => {
  const link = await w.alice.share('one.txt', w.bob);
  for (const method of ['HEAD', 'GET']) {
    t.is((await w.visitor().fetch(link.url, { method, ...HTML })).status, 302);
    t.is((await w.visitor().fetch(link.shortUrl, { method })).status, 401);
  }
  t.deepEqual(await w.alice.records({ link: link.code, event: 'access', outcome: 'allowed' }), []);
  t.is(await w.bob.tries(link.url), '200');
  for (const cut of [link.url.slice(0, -9), link.url.split('?')[0], link.shortUrl.slice(0, -3)])
    t.regex((await w.visitor().fetch(cut, HTML)).text, /link is incomplete/);
});

test.after('the log holds no secret', (t) => {
  const log = w.server.child.out + w.server.child.err;
  t.regex(log, /"path":"\/_\/auth\/callback\/partner"/);
  for (const secret of [
    w.config.secret,
    'client-secret-of',
    'test-admin-password',
    w.bob.cookies.get('legate_session'),
    'code=',
    'sig=',
  ])
    t.false(log.includes(secret), secret);
});
