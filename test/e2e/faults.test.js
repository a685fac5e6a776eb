import { finished } from 'node:stream/promises';
import test from 'ava';
import { startProvider } from '../../dist/demo/provider.js';
import { faultyWire } from '../support/faulty-wire.js';
import { atEnd, until } from '../support/processes.js';
import { MIB, noise, PASSWORD, useWorld } from '../support/world.js';

const portOf = (url) => Number(new URL(url).port);

const w = useWorld(test, {
  engine: 'postgres',
  async adjust(config, world) {
    const through = async (part, url) =>
      url.replace(portOf(url), (world.wires[part] = await faultyWire(portOf(url))).port);
    world.wires = { provider: await faultyWire(0) };
    config.storage.main.endpoint = await through('storage', config.storage.main.endpoint);
    config.database = await through('database', config.database);
    config.mail.url = await through('mail', config.mail.url);
    config.limits = { outboundTimeout: '2s', guestCodesPerHour: 100 };

    const issuer = `http://127.0.0.1:${world.wires.provider.port}`;
    const accounts = [{ email: 'fay@far.example' }];
    const { server } = await startProvider({
      name: 'far',
      issuer,
      accounts,
      clientSecret: 'x',
      password: PASSWORD,
      redirectUri: `${world.url}/_/auth/callback/far`,
    });
    atEnd(() => server.close().closeAllConnections());
    world.wires.provider.targetPort = server.address().port;
    config.tenants.far = { issuer, clientId: 'legate', clientSecret: 'x', domains: ['far.example'] };

    await world.storage.put('small', 'bytes');
    await world.storage.put('big/one', noise(48 * MIB));
  },
});
const broken = (link) => until(async () => (await w.alice.records({ link: link.code, event: 'transfer-broken' }))[0]);

// A pool may still hold a connection that the test before it cut.
test.beforeEach(() => until(async () => (await w.bob.tries(`${w.url}/_/readyz`)) === '200'));

for (const fault of ['stop', 'stall', 'cut']) {
  test.serial(`storage, ${fault}: reads, lists and writes answer 502, and recover`, async (t) => {
    const { shortUrl } = await w.alice.share('', w.bob, { can: 'rwd' });
    const asks = [
      ['/small'],
      [''],
      ['?zip'],
      ['/new', { method: 'PUT', body: 'x' }],
      ['/new2', { method: 'PUT', body: noise(MIB) }],
      ['/gone', { method: 'DELETE' }],
    ];
    w.wires.storage[fault]();
    t.deepEqual(
      await Promise.all(asks.map(([path, ask]) => w.bob.tries(shortUrl + path, ask))),
      asks.map(() => '502 storage-unavailable'),
    );
    await w.wires.storage.mend();
    t.is(await w.bob.tries(`${shortUrl}/small`), '200');
  });

  test.serial(
    `database, ${fault}: even a cached link is refused, a running download is cut, and all recovers`,
    async (t) => {
      const { shortUrl } = await w.alice.share('', w.bob, { can: 'rwd' });
      const running = await w.bob.begin(`${shortUrl}/big/one`).answer;
      w.wires.database[fault]();
      const outcomes = await Promise.all([
        w.bob.tries(`${shortUrl}/small`),
        w.bob.tries(`${shortUrl}/small`, { method: 'DELETE' }),
        w.bob.tries(`${w.url}/_/readyz`),
      ]);
      t.deepEqual(outcomes, Array(3).fill('503 database-unavailable'));
      t.is(await w.bob.tries(`${w.url}/_/healthz`), '200');
      await until(() => w.wires.storage.connections() === 0);
      await t.throwsAsync(finished(running.resume()));
      await w.wires.database.mend();
      await until(async () => (await w.bob.tries(`${shortUrl}/small`)) === '200');
    },
  );

  test.serial(`provider, ${fault}: the callback answers 502, other tenants go on, and it recovers`, async (t) => {
    const fay = w.visitor('fay@far.example');
    const { url } = await fay.open(`${w.url}/_/auth/login?tenant=far`, (next) => next.includes('/callback/'));
    w.wires.provider[fault]();
    t.is(await fay.tries(url), '502 provider-unavailable');
    await w.signIn(w.bob.email);
    await w.wires.provider.mend();
    await t.notThrowsAsync(w.signIn(fay.email));
  });

  test.serial(`mail, ${fault}: no link is lost, the sender and the guest are told, and it recovers`, async (t) => {
    const guest = w.visitor();
    await guest.open(`${w.url}/_/auth/guest`);
    w.wires.mail[fault]();
    const link = await w.alice.share('small', 'gus@guest.example', { notify: true });
    t.like(link, { mail: 'failed', state: 'active' });
    t.is((await guest.post('/_/auth/guest', { link: link.code })).status, 502);
    await w.wires.mail.mend();
    t.like(await w.alice.share('small', 'gus@guest.example', { notify: true }), { mail: 'sent' });
  });
}

for (const [what, key, query] of [
  ['an object', 'big/one', ''],
  ['a zip', 'big/', '?zip'],
]) {
  for (const fault of ['cut', 'stall']) {
    test.serial(
      `${what} that storage does not finish (${fault}) is a broken transfer, never a short file`,
      async (t) => {
        const link = await w.alice.share(key, w.bob);
        if (fault === 'cut') w.wires.storage.cut(MIB);
        const response = await w.bob.begin(link.shortUrl + query).answer;
        if (fault === 'stall') w.wires.storage.stall();
        await t.throwsAsync(finished(response.resume()));
        const record = await broken(link);
        t.like(record, { reason: 'storage-unavailable', expectedBytes: 48 * MIB });
        t.like((await w.alice.must('GET', `/audit/totals?by=link&link=${link.code}`)).items, [{ bytes: record.bytes }]);
        await w.wires.storage.mend();
      },
    );
  }

  test.serial(`${what} that is being sent is cut when a link above it is revoked`, async (t) => {
    const above = await w.alice.share(key, w.bob);
    const response = await w.carol.begin((await w.bob.passOn(above, w.carol)).shortUrl + query).answer;
    await w.alice.must('DELETE', `/links/${above.code}`);
    t.like(await broken(above), { reason: 'revoked', actor: w.carol.email });
    await t.throwsAsync(finished(response.resume()));
  });
}

test.serial('a reader who does not read holds storage back', async (t) => {
  // The kernel's buffers on the way can take some tens of megabytes.
  await w.storage.put('huge', noise(160 * MIB));
  const before = w.wires.storage.bytesDown;
  const request = w.bob.begin((await w.alice.share('huge', w.bob)).url);
  t.teardown(() => request.destroy());
  await request.answer;
  for (let round = 0; round < 20; round++) await w.bob.tries((await w.alice.share('small', w.bob)).url);
  t.true(w.wires.storage.bytesDown - before < 100 * MIB);
});

test.serial('200 abandoned downloads each close their request to storage', async (t) => {
  const link = await w.alice.share('big/one', w.bob);
  for (let round = 0; round < 10; round++) {
    await Promise.all(Array.from({ length: 20 }, async () => (await w.bob.begin(link.url).answer).destroy()));
  }
  await until(async () => (await w.alice.records({ link: link.code, event: 'transfer-broken' })).length === 200);
  await until(() => w.wires.storage.connections() === 0);
  t.is((await w.bob.fetch(link.url)).body.length, 48 * MIB);
});

test.afterEach.always(() => Promise.all(Object.values(w.wires).map((wire) => wire.mend())));

test.after('after all of that, it is the same process and the trail verifies', async (t) => {
  t.is(w.server.child.exitCode, null);
  t.notRegex(w.server.child.out, /"error":"internal"/);
  t.like(await w.server.command('audit', 'verify'), { code: 0 });
});

test.serial('an upload that the database’s restart has cut leaves its name free for the next try', async (t) => {
  const url = `${(await w.alice.share('cut/', w.bob, { can: 'w' })).shortUrl}/f`;
  const upload = w.bob.begin(url, { method: 'PUT', headers: { 'content-length': 2 } });
  upload.write('x');
  await until(async () => (await w.ops.records({ prefix: 'cut/f' })).length > 0);
  const logged = w.server.child.out.length;
  w.wires.database.stop();
  await until(() => w.server.child.out.slice(logged).includes('"method":"PUT"'));
  await w.wires.database.mend();
  await until(async () => (await w.bob.tries(`${w.url}/_/readyz`)) === '200');
  t.is(
    await until(async () =>
      ((outcome) => !outcome.startsWith('503') && outcome)(await w.bob.tries(url, { method: 'PUT', body: 'xy' })),
    ),
    '201',
  );
});
