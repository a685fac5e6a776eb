import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { signLink } from '../../dist/index.js';
import { HOOK_SECRET, startReceiver } from '../support/hosts.js';
import { query } from '../support/postgres.js';
import { run, until } from '../support/processes.js';
import { sendSigned } from '../support/s3-client.js';
import { scimOf, withScim } from '../support/scim.js';
import {
  ask,
  backUp,
  changePerson,
  exportTrail,
  follow,
  killedAt,
  linesIn,
  newFile,
  putBack,
  reopen,
  stateOf,
  tracesOf,
  withLittleRoom,
} from '../support/upkeep.js';
import { CLI, inSeconds, SERVICE_TOKEN, useWorld } from '../support/world.js';

export function restoreSuite(test, engine) {
  const w = useWorld(
    test,
    {
      engine,
      async adjust(config, { storage }) {
        withScim(config);
        config.tenants.partner.scim.groups = false;
        config.auditors = ['service:billing'];
        config.buckets.reports.stewards = ['alice@acme.example'];
        for (const key of ['f', 'g', 'dana/plan', 'audit/a']) await storage.put(key, 'x');
      },
    },
    { afresh: true },
  );
  const admin = (email, action) => changePerson(w, email, action);
  const control = (link, controls) => w.alice.must('PATCH', `/links/${link.code}/controls`, controls);
  const accountOf = (email) =>
    Object.values(w.accounts)
      .flat()
      .find((account) => account.email === email);
  const copyOf = (lines) => ((file) => (writeFileSync(file, lines.join('\n')), file))(newFile('copy.jsonl'));
  async function restored(t, backup, ...args) {
    const result = await w.server.command(...(await putBack(w, backup)), ...args);
    t.is(result.code, 0, result.err);
    return result.out;
  }

  test.serial('a replay arrives at the very state that was lost, for every kind of change', async (t) => {
    const scim = scimOf(w);
    const people = {};
    for (const name of ['rena', 'rebo', 'rese', 'susp']) people[name] = await w.newPerson(`${name}@partner.example`);
    const links = {};
    for (const name of ['revoked', 'paused', 'lifted', 'short', 'long', 'capped', 'terms', 'offered'])
      links[name] = await w.alice.share('f', w.bob, { controls: name === 'lifted' ? { paused: true } : {} });
    links.inbox = await w.alice.share('in/', w.bob, { can: 'w', controls: { maxUploadBytes: 10 } });
    links.gated = await w.alice.share('g', w.bob, { controls: { passOn: 'approved' } });
    const [approved, declined] = [await w.bob.passOn(links.gated, w.carol), await w.bob.passOn(links.gated, w.carol)];
    const top = await w.dana.share('dana/', w.carol);
    const middle = await w.carol.passOn(top, w.mallory, { controls: { maxDownloads: 5 } });
    const below = await w.mallory.passOn(middle, w.bob, { key: 'dana/plan' });
    await w.bob.passOn(below, w.carol);
    const byGroup = await w.bob.share('audit/a', w.carol);
    for (const person of Object.values(people)) await w.alice.share('f', person);
    const keys = [await w.alice.must('POST', '/keys', {}), await w.alice.must('POST', '/keys', {})];
    const list = await w.alice.must('POST', '/lists', { name: 'Old', members: [w.bob.email, w.carol.email] });
    const doomed = await w.alice.must('POST', '/lists', { name: 'Doomed', members: [w.bob.email] });
    const toList = await w.alice.share('g', list.recipient);
    const owner = await w.alice.must('POST', '/owners', { bucket: 'reports', folder: 'x/', owner: w.bob.email });
    const [alice, dana, nobody] = [
      await scim.user(w.alice.email),
      await scim.user(w.dana.email),
      await scim.user('nobody'),
    ];
    const [group, gone] = [await scim.group('Tax', alice, dana, nobody), await scim.group('Gone', alice)];
    const [token, credential] = [await w.bob.token(), await w.bob.must('POST', '/credentials', {})];
    const backup = await backUp(w);

    await w.alice.must('DELETE', `/links/${links.revoked.code}`);
    await control(links.paused, { paused: true, networks: ['10.0.0.0/8'] });
    await control(links.lifted, { paused: null });
    await w.alice.must('POST', `/links/${links.short.code}/renew`, { expiresAt: inSeconds(600) });
    await w.alice.must('POST', `/links/${links.long.code}/renew`, { expiresAt: inSeconds(2e6) });
    await control(links.capped, { maxDownloads: 1 });
    for (const url of [links.capped.url, links.capped.url, below.url]) t.is(await w.bob.tries(url), '200');
    t.is(await w.bob.tries(`${links.inbox.shortUrl}/up`, { method: 'PUT', body: '12345678' }), '201');
    await control(links.terms, { terms: 'Keep it' });
    await w.bob.must('POST', `/links/${links.terms.code}/accept`, { terms: 'Keep it' });
    await w.alice.must('POST', `/links/${links.offered.code}/offer`, { to: w.dana.email });
    await w.alice.must('POST', `/links/${approved.code}/approve`, {});
    await w.alice.must('POST', `/links/${declined.code}/decline`, {});
    // The adopter, their ownership and their key are all newer than the backup.
    const heir = await w.newPerson('heir@acme.example');
    await w.alice.must('POST', '/owners', { bucket: 'reports', folder: 'dana/', owner: heir.email });
    await admin(w.mallory.email, 'suspend');
    await heir.must('POST', `/links/${below.code}/adopt`, {});
    await w.alice.must('POST', `/keys/${keys[0].id}/retire`);
    await w.alice.must('DELETE', `/keys/${keys[1].id}`);
    await w.alice.must('PATCH', `/lists/${list.id}`, {
      name: 'New',
      add: [heir.email],
      remove: [w.carol.email],
      editors: [w.alice.email, heir.email],
    });
    await w.alice.must('DELETE', `/lists/${doomed.id}`);
    await w.alice.must('POST', '/lists', { name: 'Fresh', members: [w.carol.email] });
    await w.alice.must('DELETE', `/owners/${owner.id}`);
    Object.assign(accountOf(people.rena.email), {
      claims: { sub: people.rena.email },
      email: 'renamed@partner.example',
    });
    await w.signIn('renamed@partner.example');
    await admin(people.rebo.email, 'rebind');
    for (const action of ['suspend', 'reset']) await admin(people.rese.email, action);
    for (const action of ['suspend', 'resume']) await admin(people.susp.email, action);
    await admin('never@partner.example', 'suspend');
    accountOf(w.bob.email).groups = [];
    await w.signIn(w.bob.email);
    const newcomer = await scim.user(heir.email, { externalId: 'H' });
    await scim.patch(`/Groups/${group.id}`, {
      op: 'replace',
      value: { displayName: 'Taxes', members: [{ value: newcomer.id }] },
    });
    await scim('DELETE', `/Groups/${gone.id}`);
    await scim.group('Made', alice);
    await scim.setActive(dana, false);
    await scim('DELETE', `/Users/${dana.id}`);
    await w.ops.must('POST', '/tenants/partner/rebind', {});
    const [before, records] = [await stateOf(w), await w.ops.records()];

    const out = await restored(t, backup, '--replay', await exportTrail(w));
    t.deepEqual(await stateOf(w), before);
    t.regex(out, /Repeated: 1 × link-revoked\n[^]*2 × downloads counted on a cap/);
    t.notRegex(out, /Lost|Note/);
    const oldCookie = w.bob;
    await reopen(w);
    t.deepEqual((await w.ops.records()).slice(0, records.length), records);
    t.like((await w.ops.records())[records.length], { event: 'database-restored', seq: records.length + 1 });
    t.like(await w.server.command('audit', 'verify'), { code: 0 });
    const outcomes = {
      revoked: '410 revoked',
      paused: '403 paused',
      lifted: '200',
      short: '200',
      long: '200',
      capped: '410 used-up',
      terms: '200',
    };
    for (const [name, outcome] of Object.entries(outcomes)) t.is(await w.bob.tries(links[name].url), outcome, name);
    t.is(await w.bob.tries(below.url), '200');
    t.is(await w.bob.tries(`${links.inbox.shortUrl}/more`, { method: 'PUT', body: '123' }), '413 too-large');
    t.deepEqual(
      [await w.carol.tries(toList.url), await w.carol.tries(byGroup.url)],
      ['403 wrong-recipient', '403 not-owner'],
    );
    t.deepEqual(
      [await oldCookie.asks('GET', '/me'), await w.withToken(token).asks('GET', '/me')],
      Array(2).fill('401 sign-in-required'),
    );
    t.is((await sendSigned(w.url, credential, 'GET', '/')).status, 403);
    // The provider can still stop the user that it made after the backup.
    t.is((await scim.setActive(newcomer, false)).status, 200);
    t.is(await w.bob.tries(below.url), '403 suspended');
  });

  test.serial('links made since are lost for good, and their long URLs do not bring them back', async (t) => {
    await w.alice.share('f', w.bob);
    const signingKey = await w.alice.must('POST', '/keys', {});
    const backup = await backUp(w);
    const offline = signLink({
      publicUrl: w.url,
      signingKey,
      bucket: 'reports',
      key: 'g',
      to: w.bob.email,
      expiresIn: 600,
    });
    t.is(await w.bob.tries(offline), '200');
    const made = await w.alice.share('f', w.bob, { controls: { maxDownloads: 1 } });
    const [child, key] = [await w.bob.passOn(made, w.carol), await w.alice.must('POST', '/keys', {})];
    const out = await restored(t, backup, '--replay', await exportTrail(w));
    t.true(out.includes(`Lost: the link ${made.code} from alice@acme.example to bob@partner.example for reports/f`));
    t.true(out.includes(`Lost: the signing key ${key.id} of alice@acme.example`));
    await reopen(w);
    for (const url of [offline, made.url, made.shortUrl, child.url]) t.is(await w.bob.tries(url), '410 revoked');
    t.is(await w.alice.asks('POST', '/shorten', { url: made.url }), '410 revoked');
    t.is(await w.carol.tries((await w.bob.passOn(await w.alice.share('f', w.bob), w.carol)).url), '200');
  });

  for (const source of ['an export', 'a followed copy'])
    test.serial(`an erasure is repeated from ${source}, and spares the address’s next holder`, async (t) => {
      const eve = await w.newPerson('eve@partner.example');
      const link = await w.alice.share('f', eve);
      await eve.fetch((await w.alice.share('g', 'domain:partner.example')).url);
      // Zed is only a recipient in the backup, and Yan only in a record.
      const toZed = await w.alice.share('f', 'zed@partner.example');
      const list = await w.alice.must('POST', '/lists', { name: 'L', members: ['yan@partner.example', eve.email] });
      await w.alice.must('PATCH', `/lists/${list.id}`, { remove: ['yan@partner.example'] });
      const backup = await backUp(w);
      await (await w.newPerson('zed@partner.example')).fetch(toZed.url);
      await eve.fetch(link.url);
      await admin(eve.email, 'suspend');
      const early = linesIn(await exportTrail(w));
      await Promise.all(['eve', 'zed', 'yan'].map((name) => admin(`${name}@partner.example`, 'erase')));
      const again = await w.alice.must('PATCH', `/lists/${list.id}`, { add: ['zed@partner.example'], notify: false });
      const late = linesIn(await exportTrail(w));
      await restored(
        t,
        backup,
        '--replay',
        copyOf(source === 'an export' ? late : [...early, ...late.slice(early.length)]),
      );
      t.deepEqual(await tracesOf(w, 'eve@partner', 'eve%40', 'yan@partner'), []);
      await reopen(w);
      t.like(await w.server.command('audit', 'verify'), { code: 0 });
      t.deepEqual((await w.alice.must('GET', `/lists/${list.id}`)).members, again.members);
      t.like(
        (await w.ops.records())
          .filter((record) => JSON.stringify(record).includes('zed@'))
          .map(({ event }) => ({ event })),
        [{ event: 'list-member-added' }],
      );
      await t.throwsAsync(w.signIn(eve.email), { message: /403/ });
      t.is(await (await w.signIn('zed@partner.example')).tries(toZed.url), '410 revoked');
    });

  test.serial(
    'restoring the same backup again and again spares an erased address’s next holder, and their suspension',
    async (t) => {
      const [link, backup] = [await w.alice.share('f', 'domain:partner.example'), await backUp(w)];
      await admin(w.bob.email, 'erase');
      accountOf(w.bob.email).claims = { sub: 'the next Bob' };
      await (await w.signIn(w.bob.email)).fetch(link.url);
      await admin(w.bob.email, 'suspend');
      for (let count = 0; count < 3; count++) {
        await restored(t, backup, '--replay', await exportTrail(w));
        await reopen(w, ['ops']);
        t.like(await w.ops.records({ downloads: true }), [{ actor: w.bob.email, ip: '127.0.0.1' }]);
        t.like(await w.ops.must('GET', `/people/${w.bob.email}`), { suspended: true });
      }
    },
  );

  test.serial('a follower whose disk is full says so, and goes on later with nothing lost or cut', async (t) => {
    const [cursor, copy] = [newFile('cursor'), newFile('copy.jsonl')];
    const env = { LEGATE_URL: w.url, LEGATE_TOKEN: SERVICE_TOKEN, COPY: copy };
    const take = (blocks, ...args) =>
      run(
        'sh',
        [
          '-c',
          `trap "" XFSZ; ulimit -f ${blocks}; exec "$@" >> "$COPY"`,
          'sh',
          process.execPath,
          CLI,
          'audit',
          '--json',
          ...args,
        ],
        { env },
      );
    t.regex((await take(2, '--cursor', cursor)).err, /The output could not be written/);
    t.like(await take('unlimited', '--cursor', cursor), { code: 0 });
    t.deepEqual(linesIn(copy), linesIn(await exportTrail(w)));
    rmSync(copy);
    t.regex((await take(2)).err, /The output could not be written/);
  });

  test.serial('without a replay it says what may be back, and followers and webhooks learn of it', async (t) => {
    const receiver = await startReceiver();
    w.config.webhooks = { siem: { url: receiver.url, secret: HOOK_SECRET, events: ['link-revoked'] } };
    await w.server.reload();
    const link = await w.alice.share('f', w.bob);
    const [backup, last] = [await backUp(w), (await w.ops.records()).at(-1)];
    await w.alice.must('DELETE', `/links/${link.code}`);
    await w.bob.fetch(link.url);
    const cursor = newFile('cursor');
    const follower = follow(w, SERVICE_TOKEN, '--follow', '--cursor', cursor);
    await until(() => follower.out.includes('"revoked"') && receiver.messages.length === 1 && existsSync(cursor));
    t.regex(
      await restored(t, backup),
      /Nothing was replayed, so .* may have come back: links and keys that were revoked/,
    );
    await reopen(w);
    const { code, err } = await follower.ended;
    t.is(code, 1);
    t.regex(
      err,
      new RegExp(`is not in this trail. The database was restored .* go on after ${last.seq}\\.\n.*remove `),
    );
    t.like(await follow(w, SERVICE_TOKEN, '--cursor', cursor).ended, { code: 1, out: '' });
    await w.alice.must('DELETE', `/links/${link.code}`);
    await until(() => receiver.messages.length === 3);
    t.like(receiver.messages, [
      { type: 'link-revoked' },
      { type: 'database-restored', data: { seq: last.seq + 1 } },
      { type: 'link-revoked' },
    ]);
    t.is(await w.ops.asks('GET', `/audit?after=${last.seq}&afterHash=${last.hash}`), '200');
    t.is(await w.ops.asks('GET', `/audit?after=9999&afterHash=${last.hash}`), '409 trail-diverged');
    t.is(await w.ops.asks('GET', `/audit?afterHash=${last.hash}`), '400 invalid-request');
  });

  test.serial('a follower keeps its place, and its copy replays as users save it', async (t) => {
    const [link, cursor] = [await w.alice.share('f', w.bob), newFile('cursor')];
    const backup = await backUp(w);
    const take = async () =>
      (await follow(w, SERVICE_TOKEN, '--after', '2', '--cursor', cursor).ended).out.split('\n').filter(Boolean);
    const first = await take();
    await w.alice.must('DELETE', `/links/${link.code}`);
    await w.bob.fetch(link.url);
    const second = await take();
    t.deepEqual([...first, ...second, ...(await take())], linesIn(await exportTrail(w)).slice(2));
    const asMessage = (line) => JSON.stringify({ type: 'x', timestamp: '', data: JSON.parse(line) });
    const lines = [`\uFEFF${first[0]}`, ...first.slice(1), second[0], '', ...second.map(asMessage)];
    await restored(t, backup, '--replay', copyOf(lines.map((line) => `${line}\r`)));
    await reopen(w);
    t.is(await w.bob.tries(link.url), '410 revoked');
    t.like(
      (await take()).map((line) => JSON.parse(line)),
      [{ event: 'database-restored' }],
    );
  });

  test.serial('what does not hold is refused, names the first bad record, and changes nothing', async (t) => {
    const link = await w.alice.share('f', w.bob);
    const [backup, { length: end }] = [await backUp(w), await w.ops.records()];
    await w.alice.must('DELETE', `/links/${link.code}`);
    for (let count = 0; count < 3; count++) await w.bob.fetch(link.url);
    const [lines, csv] = [linesIn(await exportTrail(w)), await exportTrail(w, '?format=csv')];
    const ofOwner = (await w.alice.records({ after: end })).map((record) => JSON.stringify(record));
    t.regex(
      (await w.server.command('restore', ...(w.postgres ? [] : [backup]))).err,
      /A server, or another command, is using the database/,
    );
    await w.startAfresh();
    for (let count = 0; count < 4; count++) await w.alice.share('f', w.bob);
    const others = linesIn(await exportTrail(w));
    const restore = await putBack(w, backup);
    const before = await stateOf(w);
    const edit = (index) => lines.with(index, lines[index].replace('127.0.0.1', '127.0.0.2'));
    for (const [file, message] of [
      [copyOf(lines.toSpliced(end + 1, 1)), `Record ${end + 2} is missing`],
      [copyOf(lines.slice(end + 1)), `Record ${end + 1} is missing`],
      [copyOf(edit(end + 2)), `Record ${end + 3} .* was edited`],
      [copyOf(edit(1)), `Record 2 .* was edited`],
      [copyOf(others), `Record 1 .* belongs to another trail`],
      [copyOf(others.slice(end)), `Record ${end + 1} .* belongs to another trail`],
      [
        copyOf([...lines, lines[0].slice(0, 50)]),
        `Line ${lines.length + 1} .* after record ${lines.length}, is not a record`,
      ],
      [copyOf(ofOwner), `Record ${end + 1} .* has no "salt"`],
      [csv, 'Line 1 .* not JSON Lines'],
      [copyOf([]), 'holds no records'],
    ])
      t.like(
        ((result) => ({ ...result, says: new RegExp(message).test(result.err) || result.err }))(
          await w.server.command(...restore, '--replay', file),
        ),
        { code: 1, says: true },
      );
    w.config.secret = 'another-secret-0123456789abcdefghijklm';
    w.server.write();
    t.regex((await w.server.command(...restore)).err, /sealed with a secret that the config does not list/);
    t.deepEqual(await stateOf(w), before);
    t.deepEqual(await ask(w, "select seq from audit where event = 'database-restored'"), []);
  });

  test.serial(
    'a kill at any step leaves the database as it was or wholly restored, and it can be run again',
    async (t) => {
      const link = await w.alice.share('f', w.bob);
      const backup = await backUp(w);
      await w.alice.must('DELETE', `/links/${link.code}`);
      const [trail, after] = [await exportTrail(w), await stateOf(w)];
      let step = 0;
      for (let code = null; code === null;) {
        const restore = await putBack(w, backup);
        const before = await stateOf(w);
        ({ code } = await killedAt(w, ++step, ...restore, '--replay', trail));
        const isRestored = (await ask(w, 'select id from sessions')).length === 0;
        t.deepEqual(await stateOf(w), isRestored ? after : before);
        t.not(code, 1);
      }
      t.true(step > 2);
      await reopen(w);
      t.is(await w.bob.tries(link.url), '410 revoked');
    },
  );

  test.serial('the first release’s export needs --unverified, and is acted on but not appended', async (t) => {
    const read = (name) => readFileSync(`test/fixtures/release-1/${name}`);
    const { records, links, limits } = JSON.parse(read(`${engine}.json`));
    const [top, child] = [links.at(-1), links.at(-2)];
    const later = [
      { event: 'link-renewed', chain: child.chain, expiresAt: '2101-01-01T00:00:00.000Z' },
      { event: 'link-renewed', chain: top.chain, expiresAt: '2099-01-01T00:00:00.000Z' },
      { event: 'person-suspended', subject: w.mallory.email },
      { event: 'link-revoked', chain: child.chain },
    ].map((fields, index) => ({
      ...records.at(-1),
      ...fields,
      seq: records.length + 1 + index,
      hash: String(index).repeat(64),
    }));
    const trail = copyOf([...records, ...later].map((record) => JSON.stringify(record)));
    await w.server.child.stop();
    w.config.limits = limits;
    const restore = ['restore', '--replay', trail];
    if (w.postgres)
      await query((w.config.database = await w.postgres.newDatabase()), gunzipSync(read('postgres.sql.gz')).toString());
    else writeFileSync(restore[restore.push(newFile('old.db')) - 1], gunzipSync(read('sqlite.db.gz')));
    w.server.write();
    t.regex((await w.server.command(...restore)).err, /the first release’s needs --unverified/);
    t.regex(
      (await w.server.command(...restore, '--unverified')).out,
      /without checking[^]*Lost: the later expiry of the link/,
    );
    await w.server.start();
    const find = async ({ code }) =>
      (await ask(w, `select renewed_until, revoked_at from links where code = '${code}'`))[0];
    t.is((await find(top)).renewed_until, Date.parse('2099-01-01T00:00:00Z') / 1000);
    t.truthy((await find(child)).revoked_at);
    t.like(await ask(w, `select suspended from people where address = '${w.mallory.email}'`), [{ suspended: 1 }]);
    t.like(await ask(w, `select event from audit where seq > ${records.length} order by seq`), [
      { event: 'database-restored' },
    ]);
    t.like(await w.server.command('audit', 'verify'), { code: 0 });
  });

  if (engine === 'postgres') {
    test.serial('a dump, and a database that has none in it, are refused', async (t) => {
      t.like(await w.server.command('restore', 'legate.dump'), { code: 2 });
      w.config.database = await w.postgres.newDatabase();
      w.server.write();
      t.regex((await w.server.command('restore')).err, /Put the backup into it with pg_restore first/);
    });
    return;
  }

  test.serial('a bad backup or a full disk touches nothing, and the database that is replaced is kept', async (t) => {
    const path = w.config.database.slice('sqlite:'.length);
    const [backup, newer] = [await backUp(w), newFile('newer')];
    const link = await w.alice.share('f', w.bob);
    await w.server.child.stop('SIGTERM');
    copyFileSync(backup, newer);
    await ask({ config: { database: `sqlite:${newer}` } }, 'insert into migrations values (999)');
    const cut = (length) =>
      ((file) => (writeFileSync(file, readFileSync(backup).subarray(0, length)), file))(newFile('cut'));
    const bytes = readFileSync(path);
    for (const file of [cut(0), cut(50), cut(8192), cut(-4096), cut(-1), w.server.file])
      t.regex((await w.server.command('restore', file)).err, /is cut short, damaged, or not from "legate backup"/);
    t.regex((await w.server.command('restore', newer)).err, /from a newer release/);
    t.like(await withLittleRoom(w, statSync(backup).size - 1, 'restore', backup), { code: 1 });
    t.true(bytes.equals(readFileSync(path)));
    t.deepEqual(readdirSync(dirname(path)), ['legate.db']);

    const { kept } = JSON.parse(await restored(t, backup, '--json'));
    t.is(statSync(path).mode & 0o777, 0o600);
    writeFileSync(path, 'damaged');
    await restored(t, backup);
    rmSync(path);
    await restored(t, kept);
    await reopen(w);
    t.is(await w.bob.tries(link.shortUrl), '200');
  });
}
