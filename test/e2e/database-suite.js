import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { sql } from 'kysely';
import { Trail } from '../../dist/audit/trail.js';
import { Caches } from '../../dist/database/caches.js';
import { Database } from '../../dist/database/database.js';
import { collect } from '../../dist/sequences/paging.js';
import { crashUnderLoad } from '../support/crashes.js';
import { signOutside } from '../support/outside-signer.js';
import { until } from '../support/processes.js';
import { inSeconds, useWorld } from '../support/world.js';

/** What must hold on both engines. */
export function databaseSuite(test, engine) {
  const w = useWorld(
    test,
    { engine, adjust: (config) => (config.limits.refusalsPerMinute = 100_000) },
    { afresh: true },
  );
  const edit = async (...statements) => {
    const database = await Database.open(w.config.database);
    await database
      .write(async (tx) => {
        for (const statement of statements) await sql.raw(statement).execute(tx);
      })
      .finally(() => database.close());
  };
  const verify = async (...args) => JSON.parse((await w.server.command('audit', 'verify', '--json', ...args)).out);

  test.serial('the trail’s filters, paging, exports and totals agree', async (t) => {
    for (const key of ['t/=1+1', 't/<b>x\nline', 'T/other', 't_/other']) await w.storage.put(key, '12345');
    const [top, other] = [await w.alice.share('t/', w.bob), await w.alice.share('', w.dana)];
    const below = await w.bob.passOn(top, w.carol);
    for (const url of ['T/other', 't_/other']) await w.dana.tries(`${other.shortUrl}/${url}`);
    const middle = Date.parse((await w.ops.records({ order: 'desc', limit: 1 }))[0].time) + 1;
    await until(() => Date.now() > middle);
    await w.bob.tries(`${top.shortUrl}/=1+1`);
    await w.carol.tries(`${below.shortUrl}/%3Cb%3Ex%0Aline`);
    await w.carol.tries(`${below.shortUrl}/=1+1`, { headers: { range: 'bytes=3-' } });
    await w.carol.tries(`${below.shortUrl}/=1+1`, { method: 'HEAD' });

    const actors = async (reader, query) =>
      (await reader.records({ event: 'access', ...query })).map(({ actor }) => actor[0]).join('');
    const time = new Date(middle).toISOString();
    t.is(await actors(w.ops, {}), 'ddbccc');
    for (const query of [{ link: top.code }, { bucket: 'reports', prefix: 't/' }, { prefix: 't/' }, { since: time }])
      t.is(await actors(w.ops, query), 'bccc');
    t.is(await actors(w.alice, { until: time }), 'dd');
    t.is(await actors(w.alice, { actor: 'Bob@partner.example' }), 'b');
    t.is(await actors(w.bob, {}), 'ccc', 'a signer reads only what lies below their own links');
    t.is(await actors(w.carol, {}), '');

    const all = await w.ops.records();
    t.deepEqual(await collect((after) => w.ops.must('GET', `/audit?limit=3${after ? `&after=${after}` : ''}`)), all);
    const exported = async (query) => (await w.ops.fetch(`${w.url}/_/api/v1/audit/export?${query}`)).text;
    t.deepEqual((await exported('after=2')).trim().split('\n').map(JSON.parse), all.slice(2));
    t.true((await exported('format=csv')).includes(',"t/<b>x\nline",'));

    const totals = async (by) =>
      (await w.alice.must('GET', `/audit/totals?by=${by}`)).items.map(Object.values).join(' ');
    t.is(await totals('tenant'), 'acme,2,10 partner,2,12');
    t.is(await totals('person'), `${w.bob.email},1,5 ${w.carol.email},1,7 ${w.dana.email},2,10`);
    t.regex(await totals('link'), new RegExp(`${below.code},1,7`));
  });

  test.serial(
    'verifying names an edited, removed or reordered record, and a kept head shows a cut-off end',
    async (t) => {
      const { ok, head } = await verify();
      t.true(ok);
      const restore = ['delete from audit', 'insert into audit select * from saved'];
      await edit('create table saved as select * from audit');
      const cases = [
        [["update audit set content = replace(content, 'acme', 'evil') where seq = 3"], 3, /edited/],
        [["update audit set actor = 'nobody' where seq = 3"], 3, /edited/],
        [['update audit set content = null, salt = null where seq = 3'], 3, /edited/],
        [['delete from audit where seq = 4'], 4, /removed/],
        [
          [
            'update audit set seq = 0 where seq = 4',
            'update audit set seq = 4 where seq = 5',
            'update audit set seq = 5 where seq = 0',
          ],
          4,
          /reordered/,
        ],
        [[`delete from audit where seq > ${head.seq - 2}`], head.seq - 1, /cut off/],
      ];
      for (const [statements, seq, message] of cases) {
        await edit(...restore, ...statements);
        const { problem } = await verify('--head', `${head.seq}:${head.hash}`);
        t.is(problem.seq, seq);
        t.regex(problem.message, message);
      }
      await edit(...restore, 'drop table saved');
      t.like(await w.server.command('audit', 'verify', '--head', `${head.seq}:${'0'.repeat(64)}`), { code: 1 });
    },
  );

  test.serial('a link’s records page in order, however far away and scattered they lie', async (t) => {
    const top = await w.alice.share('t/', w.bob);
    const links = [top, ...(await Promise.all([1, 2, 3, 4].map(() => w.bob.passOn(top, w.carol))))];
    const database = await Database.open(w.config.database, { patient: true });
    const picks = fc.sample(fc.nat(6), { seed: 3, numRuns: 40 }).map((pick) => links[Math.min(pick, 4)].chain);
    const others = Array(3100).fill([]);
    await new Trail(database, new Caches(database), 1).change(async ({ record }) => {
      for (const chain of [...others, ...picks.slice(0, 20), ...others, ...picks.slice(20), ...others])
        record({ event: 'access', origin: { ip: null, method: 'GET' }, bucket: 'reports', key: 'far', chain });
    });
    await database.close();

    const all = await collect((after) => w.ops.must('GET', `/audit?limit=1000${after ? `&after=${after}` : ''}`));
    const expected = all.filter(({ chain }) => chain[0]?.code === top.code).map(({ seq }) => seq);
    t.is(expected.length, 45);
    for (const [order, limit] of [1, 2, 7, 100].flatMap((size) => [
      ['asc', size],
      ['desc', size],
    ])) {
      const path = `/audit?link=${top.code}&order=${order}&limit=${limit}`;
      const found = await collect((after) => w.alice.must('GET', path + (after ? `&after=${after}` : '')));
      t.deepEqual(
        found.map(({ seq }) => seq),
        order === 'asc' ? expected : expected.toReversed(),
        path,
      );
    }
  });

  test.serial('a writer whose last record is no longer the trail’s leaves no gap and no fork', async (t) => {
    await w.server.child.stop();
    const databases = await Promise.all([1, 2].map(() => Database.open(w.config.database)));
    t.teardown(() => Promise.all(databases.map((database) => database.close())));
    const [one, other] = databases.map((database) => new Trail(database, new Caches(database), 1));
    const record = (trail, count = 1) =>
      Promise.all(
        Array.from({ length: count }, () => trail.record({ event: 'access', origin: { ip: null, method: 'GET' } })),
      );
    const { seq } = (await verify()).head;
    const keepOn = async (trail, count) => {
      for (let turn = 0; turn < 100; turn++) await record(trail, count);
    };
    await Promise.all([keepOn(one, 3), keepOn(other, 2)]);
    await keepOn(one, 1);
    t.like(await verify(), { ok: true, head: { seq: seq + 600 } });
    if (engine === 'sqlite') return;

    // As after a failover to a standby that was behind.
    await edit(`delete from audit where seq > ${seq + 590}`);
    await record(one, 2);
    t.like(await verify(), { ok: true, head: { seq: seq + 592 } });
  });

  test.serial('a use is not recorded while someone else has the write lock', async (t) => {
    const link = await w.alice.share('locked', w.bob);
    await w.storage.put('locked', 'x');
    for (let use = 0; use < 3; use++) await w.bob.fetch(link.url);
    const database = await Database.open(w.config.database);
    t.teardown(() => database.close());
    const count = async (tx) => (await sql`select count(*) as count from audit`.execute(tx)).rows[0].count;
    const { waiting } = await database.write(async (tx) => {
      const [before, fetching] = [await count(tx), w.bob.fetch(link.url)];
      await sleep(500);
      t.is(await count(tx), before);
      return { waiting: fetching };
    });
    t.is((await waiting).status, 200);
  });

  test.serial('a dry run gives the same answer in pages of any size', async (t) => {
    const top = await w.alice.share('dry/', w.bob);
    for (const [key, to] of [
      ['dry/a', w.carol],
      ['dry/b', w.carol],
      ['dry/', w.alice],
      ['dry/a', w.mallory],
    ])
      await w.bob.passOn({ ...top, key }, to);
    const other = await w.alice.share('dry/b', 'domain:partner.example');
    await w.alice.must('DELETE', `/links/${(await w.alice.share('dry/', w.mallory)).code}`);
    for (const limit of [1, 3, 100]) {
      const lines = await collect(async (after) => {
        const { lose, keep, next } = await w.alice.must(
          'GET',
          `/links/${top.code}/revocation?limit=${limit}${after ? `&after=${after}` : ''}`,
        );
        return {
          items: [...lose, ...keep].map(
            ({ to, key, chain }) => `${to[0]} ${key} ${chain?.map(({ code }) => code) ?? 'loses'}`,
          ),
          next,
        };
      });
      t.deepEqual(lines.sort(), ['a dry/ ', 'b dry/ loses', 'c dry/a loses', `c dry/b ${other.code}`, 'm dry/a loses']);
    }
  });

  test.serial('a link that many open at once is stored once, and the trail stays whole', async (t) => {
    const link = signOutside(w.url, await w.alice.must('POST', '/keys', {}), 'reports/t/', { to: w.bob.email });
    t.deepEqual(await Promise.all(Array.from({ length: 40 }, () => w.bob.tries(link.url))), Array(40).fill('200'));
    t.is((await w.alice.records({ link: link.code })).length, 41);
    t.true((await verify()).ok);
  });

  test.serial(
    'revoking a link many times at once, among downloads, leaves one record and loses none of theirs',
    async (t) => {
      const [doomed, other] = [await w.alice.share('t/', w.bob), await w.alice.share('t/', w.carol)];
      const both = () => Promise.all([w.alice.asks('DELETE', `/links/${doomed.code}`), w.carol.tries(other.url)]);
      t.deepEqual(await Promise.all(Array.from({ length: 20 }, both)), Array(20).fill(['204', '200']));
      t.is((await w.alice.records({ event: 'link-revoked' })).length, 1);
      t.is((await w.alice.records({ link: other.code, event: 'access' })).length, 20);
      t.is(await w.bob.tries(doomed.url), '410 revoked');
      t.true((await verify()).ok);
    },
  );

  test.serial('killing the server under load loses nothing that was acknowledged', async (t) => {
    const { counts, faults } = await crashUnderLoad(w, { kills: 3, seed: 2 });
    t.deepEqual(faults, []);
    t.true(counts.downloads >= 3 && counts.links > 1);
  });

  test.serial('editing a stored link or its renewal gains nothing', async (t) => {
    const [one, two] = [await w.alice.share('t/', w.bob), await w.alice.share('t/', w.bob)];
    await w.alice.must('POST', `/links/${two.code}/renew`, { expiresAt: inSeconds(60) });
    await edit(
      `update links set target = replace(target, 'bob', 'mallory') where code = '${one.code}'`,
      `update links set renewed_until = renewed_until + 999 where code = '${two.code}'`,
      'update generations set generation = generation + 1',
    );
    await until(async () => (await w.bob.tries(one.url)) === '403 bad-signature');
    for (const [person, url] of [
      [w.mallory, one.shortUrl],
      [w.bob, two.url],
    ])
      t.is(await person.tries(url), '403 bad-signature');
    t.like(
      (await w.alice.must('GET', '/links?limit=2')).items.map(({ state }) => state),
      ['bad-signature', 'bad-signature'],
    );
  });

  test.serial('rekey moves everything to the newest secret, and links outlive the old one', async (t) => {
    const link = await w.alice.share('t/', w.bob);
    await w.bob.must('POST', '/credentials', {});
    const [old, fresh] = [w.config.secret, 'a-newer-secret-for-tests-0123456789abcdef'];
    w.config.secret = fresh;
    await t.throwsAsync(w.server.restart(), { message: /sealed with a secret that the config does not list/ });
    w.config.secret = [fresh, old];
    await w.server.start();
    t.regex((await w.server.command('rekey')).out, /newest secret: [1-9]/);
    t.regex((await w.server.command('rekey')).out, /newest secret: 0\./);
    w.config.secret = fresh;
    await w.server.restart();
    t.is(await w.bob.tries(link.url), '200');
  });

  test.serial('a database from a newer release is refused, untouched', async (t) => {
    await edit('insert into migrations values (999)');
    await t.throwsAsync(w.server.restart(), { message: /from a newer release/ });
    await t.throwsAsync(edit('select 1'), { message: /version 999/ });
  });
}
