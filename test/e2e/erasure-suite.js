import { readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { LegateClient } from '../../dist/client.js';
import { query } from '../support/postgres.js';
import { freePort, until } from '../support/processes.js';
import { scimOf, withScim } from '../support/scim.js';
import { ask, changePerson, erasuresEnd, killedAt, newFile, tracesOf } from '../support/upkeep.js';
import { useWorld } from '../support/world.js';

export function erasureSuite(test, engine) {
  const w = useWorld(
    test,
    {
      engine,
      async adjust(config, { storage }) {
        withScim(config, false);
        config.trustedProxies = ['127.0.0.1'];
        config.buckets.reports.stewards = ['domain:partner.example'];
        for (const key of ['f', 'own/f']) await storage.put(key, 'x');
      },
    },
    { afresh: true },
  );
  const admin = (email, action) => changePerson(w, email, action);
  const verify = async (...args) => JSON.parse((await w.server.command('audit', 'verify', '--json', ...args)).out);
  const headOf = async () => (({ seq, hash }) => `${seq}:${hash}`)((await w.ops.must('GET', '/audit?limit=1')).head);
  const spellings = (...names) => names.flatMap((name) => [`${name}@partner.example`, `${name}%40partner.example`]);

  test.serial('afterwards their addresses are nowhere, others keep what is theirs, and the trail holds', async (t) => {
    const first = await w.newPerson('vera@partner.example', ['a group of her own']);
    const held = await w.alice.share('f', first, { message: 'for your eyes' });
    Object.assign(w.accounts.partner.at(-1), { claims: { sub: 'subject-of-vera' } });
    await admin(first.email, 'rebind');
    await w.signIn(first.email);
    w.accounts.partner.at(-1).email = 'vera.new@partner.example';
    const vera = await w.signIn('vera.new@partner.example');
    await vera.fetch(held.url, { headers: { 'x-forwarded-for': '203.0.113.77' } });
    await w.visitor().fetch(held.url, { headers: { 'x-forwarded-for': '203.0.113.77' } });
    const passed = await vera.passOn(held, w.carol, { message: 'what she wrote' });
    await vera.must('POST', '/owners', { bucket: 'reports', folder: 'own/', owner: vera.email });
    await vera.must('POST', '/owners', { bucket: 'reports', folder: 'own/', owner: w.bob.email });
    const adopted = await vera.share('own/f', w.carol, {
      controls: { maxDownloads: 9, terms: `Ask <Vera@Partner.example>.` },
    });
    await vera.must('POST', `/links/${adopted.code}/offer`, { to: w.bob.email });
    await w.bob.must('POST', `/links/${adopted.code}/adopt`, {});
    const mention = await w.alice.share('f', w.bob, {
      message: `cc ${vera.email}, not elvera.new@partner.example`,
      filename: `${vera.email}.txt`,
    });
    await w.alice.must('POST', `/links/${mention.code}/offer`, { to: vera.email });
    await w.alice.must('POST', '/keys', { name: `for ${vera.email}` });
    await vera.must('POST', '/keys', { name: 'her laptop' });
    const list = await vera.must('POST', '/lists', {
      name: `of ${vera.email}`,
      members: [vera.email, w.bob.email],
      editors: [w.bob.email],
    });
    await vera.must('POST', '/requests', { link: mention.code, message: 'her plea' });
    await w.carol.must('POST', '/requests', { link: mention.code, message: `${vera.email} sent me` });
    const scim = scimOf(w, 'partner');
    const user = await scim.user(vera.email, { displayName: 'Her Full Name' });
    await scim.user(w.bob.email, { title: `Reports to ${vera.email}`, emails: [{ value: vera.email }] });
    w.config.mail.url = `smtp://127.0.0.1:${await freePort()}`;
    await w.server.restart();
    await w.alice.share('f', vera, { notify: true });
    await vera.passOn(held, w.bob, { notify: true });
    w.config.auditors = [vera.email];
    await w.server.reload();
    t.regex((await w.server.command('people', 'erase', vera.email, '--yes')).err, /The config names them, at auditors/);
    w.config.auditors = [];
    await w.server.reload();
    await until(async () => (await ask(w, "select 1 from totals where name like 'vera%'")).length > 0);

    const client = new LegateClient({ url: w.url, token: await w.ops.token() });
    const preview = await client.previewErasure(first.email);
    t.like(preview, {
      addresses: [vera.email, first.email],
      known: true,
      links: 4,
      lists: 1,
      owns: [{ key: 'own/' }],
      namedInConfig: [],
    });
    t.deepEqual(preview.lose.map(({ to }) => to).sort(), [w.bob.email, w.carol.email]);
    t.like(await w.server.command('people', 'erase', vera.email), { code: 2 });
    const secrets = [
      ...spellings('"vera', '=vera', '<vera', ' vera.new', '"vera.new'),
      '203.0.113.77',
      'subject-of-vera',
      'her full name',
      'her plea',
      'what she wrote',
      'for your eyes',
      'her laptop',
      'a group of her own',
    ];
    t.true((await tracesOf(w, ...secrets)).length > 12);
    const [head, before] = [await headOf(), await w.ops.records()];

    const { placeholder } = await client.erasePerson(vera.email);
    await erasuresEnd(w);
    t.deepEqual(await client.listErasures(), { items: [], next: null });
    for (const url of [held.url, held.shortUrl, passed.url]) t.is(await w.carol.tries(url), '410 revoked');
    t.is(await w.carol.tries(adopted.url), '403 terms-required');
    t.like(await w.bob.must('GET', `/links/${adopted.code}`), {
      state: 'active',
      adoptedFrom: placeholder,
      controls: { terms: `Ask <${placeholder}>.` },
    });
    t.like(await w.alice.must('GET', `/links/${mention.code}`), {
      state: 'active',
      offeredTo: null,
      message: `cc ${placeholder}, not elvera.new@partner.example`,
    });
    t.like(await w.alice.must('GET', `/links/${passed.code}`), {
      chain: [{ to: placeholder }, { from: placeholder, to: w.carol.email }],
    });
    t.like(await w.bob.must('GET', `/lists/${list.id}`), { members: [w.bob.email], createdBy: placeholder });
    t.is((await scim('GET', `/Users/${user.id}`)).status, 404);
    t.is(await vera.asks('GET', '/me'), '401 sign-in-required');
    t.deepEqual((await w.ops.must('GET', '/audit/totals?by=person')).items, [
      { name: placeholder, downloads: 1, bytes: 1 },
    ]);
    await ask(w, "update links set message = null where message like '%elvera%'");
    t.deepEqual(await tracesOf(w, ...secrets), []);
    t.deepEqual(
      (await tracesOf(w, ...spellings('vera', 'vera.new'))).filter((trace) => !trace.includes('elvera')),
      [],
    );

    const after = (await w.ops.records()).slice(0, before.length);
    const changed = before.filter((record) => /vera(\.new)?@/i.test(JSON.stringify(record))).map(({ seq }) => seq);
    t.deepEqual(
      after.map(({ hash }) => hash),
      before.map(({ hash }) => hash),
    );
    t.deepEqual(
      after.filter(({ erased }) => !erased),
      before.filter(({ seq }) => !changed.includes(seq)),
    );
    t.true(changed.every((seq) => after[seq - 1].salt !== before[seq - 1].salt));
    const { ok, erasedSinceHead } = await verify('--head', head);
    t.deepEqual([ok, erasedSinceHead.flatMap(({ records }) => records)], [true, changed]);
    t.like(await verify('--head', await headOf()), { ok: true, erasedSinceHead: { length: 0 } });
  });

  test.serial(
    'an address that they lost to a newcomer goes from their own time, and nobody returns midway',
    async (t) => {
      const [old, account] = [w.carol.email, w.accounts.partner[1]];
      const link = await w.alice.share('f', old);
      await w.carol.fetch(link.url);
      await w.signIn(Object.assign(account, { claims: { sub: old }, email: 'zed@partner.example' }).email);
      await w.alice.share('f', w.bob, {
        message: '_zed@partner.example_ ZED@partner.example-she üzed@partner.example zed@partner.example.org',
      });
      await admin(old, 'reset');
      w.accounts.partner.push({ email: old, claims: { sub: 'newcomer' } });
      const [newcomer, hers] = [await w.signIn(old), await w.alice.share('f', old)];
      t.like(await w.ops.must('GET', `/people/${account.email}/erasure`), { past: [old] });
      const form = await w.ops.formOn(
        `${w.url}/_/people/zed%40partner.example/erase`,
        '/_/people/zed%40partner.example/erase',
      );
      // It has begun, and its process is dead.
      await w.server.child.stop();
      t.like(await killedAt(w, 4, 'people', 'erase', account.email, '--yes'), { code: null });
      t.is((await ask(w, 'update erasures set held_until = 9999999999 returning id')).length, 1);
      await w.server.start();
      await t.throwsAsync(w.signIn(account.email), { message: /403/ });
      t.is(await w.ops.asks('POST', `/people/${account.email}/suspend`, {}), '409 still-running');
      await ask(w, 'update erasures set held_until = 0');
      const { subject: placeholder } = await until(async () => (await w.ops.records({ event: 'erasure-finished' }))[0]);
      t.deepEqual(
        (await w.ops.records()).filter((record) => JSON.stringify(record).includes(old)).map(({ event }) => event),
        ['sign-in', 'link-created'],
      );
      t.deepEqual(
        [(await w.alice.must('GET', `/links/${link.code}`)).to, await newcomer.tries(hers.url)],
        [placeholder, '200'],
      );
      t.like((await w.bob.must('GET', '/links')).items, [
        { message: `_${placeholder}_ ${placeholder}-she üzed@partner.example zed@partner.example.org` },
      ]);
      await w.signIn(account.email);
      t.regex(
        (await w.ops.post('/_/people/zed%40partner.example/erase', form)).text,
        /Someone else has got this address/,
      );
    },
  );

  test.serial('any other edit shows, also one that passes itself off as an erasure', async (t) => {
    await w.carol.fetch((await w.bob.passOn(await w.alice.share('f', w.bob), w.carol)).url);
    await admin(w.bob.email, 'erase');
    const [{ seq, erased_by: by, content }] = await ask(w, "select * from audit where event = 'access'");
    const [voucher] = await ask(w, `select content from audit where seq = ${by}`);
    for (const [edit, undo, at] of [
      [`content = replace(content, '127.0.0.1', '127.0.0.2')`, `content = '${content}'`, seq],
      ['erased_by = null', `erased_by = ${by}`, seq],
      [
        `erased_by = ${by}, content = replace(content, '127.0.0.1', '127.0.0.2')`,
        `erased_by = null, content = replace(content, '127.0.0.2', '127.0.0.1')`,
        1,
      ],
    ]) {
      await ask(w, `update audit set ${edit} where seq = ${at}`);
      t.like(await verify(), { ok: false, problem: { seq: at } }, edit);
      await ask(w, `update audit set ${undo} where seq = ${at}`);
    }
    t.regex(voucher.content, /"mac":"[\da-f]{64}"/);
    // A second erasure builds on the first, and a change of secret leaves both provable.
    await admin(w.carol.email, 'erase');
    const fresh = 'a-fresh-secret-0123456789abcdefghijklm';
    w.config.secret = [fresh, w.config.secret];
    await w.server.restart();
    t.like(await w.server.command('rekey'), { code: 0 });
    w.config.secret = fresh;
    await w.server.restart();
    t.like(await verify(), { ok: true });

    // Nor does an erasure make good a record that was edited before it.
    await ask(w, `update audit set content = replace(content, '"GET"', '"PUT"') where actor = '${w.mallory.email}'`);
    await admin(w.mallory.email, 'erase');
    t.like(await verify(), { ok: false });
  });

  test.serial('a suspension stays under a keyed hash, until an admin lifts it', async (t) => {
    await w.alice.share('f', 'gus@guest.example');
    for (const email of [w.bob.email, 'gus@guest.example']) await admin(email, 'suspend');
    await Promise.all([w.bob.email, 'gus@guest.example', w.carol.email].map((email) => admin(email, 'erase')));
    t.deepEqual(await tracesOf(w, ...spellings('bob'), 'gus@guest'), []);
    t.like(await (await w.signIn(w.carol.email)).must('GET', '/links?role=received'), { items: { length: 0 } });
    const bob = w.accounts.partner[0];
    for (const account of [
      { claims: { sub: 'another' } },
      { claims: { sub: w.bob.email }, email: 'robert@partner.example' },
    ])
      await t.throwsAsync(w.signIn(Object.assign(bob, account).email), { message: /403/ });
    await admin(w.bob.email, 'resume');
    t.is(await (await w.signIn(bob.email)).asks('GET', '/me'), '200');
    t.is(await w.ops.asks('POST', `/people/${w.ops.email}/erase`, {}), '400 invalid-request');
    t.is(await w.ops.asks('POST', '/people/service:billing/erase', {}), '400 invalid-request');
  });

  test.serial(
    'a kill at any step leaves a trail that holds, and the rest is done by the next run or by the server',
    async (t) => {
      const link = await w.alice.share('f', w.bob);
      for (let count = 0; count < 450; count++) await w.bob.fetch(link.url);
      await w.server.child.stop();
      // Each run goes on from where the one before has died, and dies one step later.
      let step = 0;
      while ((await ask(w, 'select 1 from audit where erased_by is not null')).length <= 200) {
        t.like(await killedAt(w, ++step, 'people', 'erase', w.bob.email, '--yes'), { code: null });
        t.like(await verify(), { ok: true });
      }
      await ask(w, 'update erasures set held_until = 0');
      await w.server.start();
      await until(async () => (await w.ops.records({ event: 'erasure-finished' })).length > 0);
      t.is((await w.ops.records({ event: 'person-erased' })).length, 1);
      t.deepEqual(await tracesOf(w, ...spellings('bob')), []);
      t.like(await verify(), { ok: true, erased: 452 });
    },
  );

  test.serial('it works on what the first release stored', async (t) => {
    const read = (name) => gunzipSync(readFileSync(`test/fixtures/release-1/${name}`));
    await w.server.child.stop();
    w.config.database = w.postgres ? await w.postgres.newDatabase() : `sqlite:${newFile('legate.db')}`;
    if (w.postgres) await query(w.config.database, read('postgres.sql.gz').toString());
    else writeFileSync(w.config.database.slice('sqlite:'.length), read('sqlite.db.gz'));
    w.server.write();
    const { seq, hash } = JSON.parse(readFileSync(`test/fixtures/release-1/${engine}.json`)).records.at(-1);
    t.regex(
      (await w.server.command('people', 'erase', 'Bob@Partner.example', '--dry-run')).out,
      /carol@partner.example will lose the link/,
    );
    t.regex(
      (await w.server.command('people', 'erase', w.bob.email, '--yes')).out,
      /^Erased\. erased-\w+@erased.invalid stands in their place, in \d+ records/,
    );
    t.deepEqual(await tracesOf(w, ...spellings('bob')), []);
    t.regex(
      (await w.server.command('audit', 'verify', '--head', `${seq}:${hash}`)).out,
      /records hold[^]*Since your head, the erasure in record \d+ changed: \d+, /,
    );
  });
}
