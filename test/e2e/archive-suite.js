import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { toRow } from '../../dist/audit/record.js';
import { Database } from '../../dist/database/database.js';
import { HOOK_SECRET, startReceiver } from '../support/hosts.js';
import { freePort, run, tempFolder, until } from '../support/processes.js';
import {
  ask,
  backUp,
  exportTrail,
  follow,
  killedAt,
  linesIn,
  newFile,
  putBack,
  reopen,
  withLittleRoom,
} from '../support/upkeep.js';
import { CLI, serve, useWorld } from '../support/world.js';

const MONTHS = ['2019-12', '2020-01', '2020-02'];
const EACH_MONTH = 400;
const sha256 = (...parts) => createHash('sha256').update(parts.join('\n')).digest('hex');
const seqsIn = (lines) => lines.flatMap((line) => JSON.parse(line).seq ?? []);
const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1);

export function archiveSuite(test, engine) {
  const w = useWorld(
    test,
    {
      engine,
      async adjust(config, { storage }) {
        await storage.client.makeBucket('trail');
        await storage.put('f', 'xyz');
      },
    },
    { afresh: true },
  );
  const archive = (file, before = new Date(Date.now() + 1000).toISOString()) =>
    w.server.command('audit', 'archive', '--before', before, file);
  const verify = async (...args) => JSON.parse((await w.server.command('audit', 'verify', '--json', ...args)).out);
  const totals = (query, person = w.ops) => person.must('GET', `/audit/totals?${query}`);

  /** A trail that begins with three months of downloads by three people, up to each month's last millisecond. */
  async function withPast() {
    await w.server.child.stop();
    w.config.database = w.postgres ? await w.postgres.newDatabase() : `sqlite:${newFile('legate.db')}`;
    const database = await Database.open(w.config.database);
    let head = { seq: 0, hash: '0'.repeat(64) };
    for (const month of MONTHS) {
      const end = new Date(month).setUTCMonth(new Date(month).getUTCMonth() + 1) - 1;
      const rows = upTo(EACH_MONTH).map((index) => {
        const by = { address: `p${index % 3}@partner.example`, tenant: index % 4 ? 'partner' : null };
        const read = { operation: 'read', status: 200, bytes: 10, bucket: 'reports', key: 'f' };
        const time = new Date(index === 1 ? month : end).toISOString();
        return (head = toRow({ event: 'access', by, origin: { ip: null, method: 'GET' }, ...read }, head, time));
      });
      await database.write((tx) => tx.insertInto('audit').values(rows).execute());
    }
    await database.close();
    await reopen(w);
  }

  test.serial(
    'totals, counts and last uses outlive their records, and other answers say what is left out',
    async (t) => {
      await withPast();
      const link = await w.alice.share('f', w.bob, { controls: { maxDownloads: 1 } });
      await w.bob.fetch(link.url);
      const queries = ['person', 'tenant', 'link', 'month'].flatMap((by) => [
        `by=${by}`,
        `by=${by}&since=2020-01-01T00:00:00Z&until=2020-02-01T00:00:00Z`,
        `by=${by}&limit=1&after=2`,
      ]);
      // With a filter, the same sums come from the trail.
      const expected = await Promise.all(queries.map((query) => totals(`${query}&bucket=reports`)));
      t.like(expected[9].items, [
        ...MONTHS.map((name) => ({ name, downloads: EACH_MONTH, bytes: 4000 })),
        { downloads: 1, bytes: 3 },
      ]);
      const [view, [early], records] = [
        await w.alice.must('GET', `/links/${link.code}`),
        await w.ops.records({ limit: 1 }),
        linesIn(await exportTrail(w)),
      ];
      const same = async () => t.deepEqual(await Promise.all(queries.map((query) => totals(query))), expected);
      await same();

      const [one, two] = [newFile('one.jsonl'), newFile('two.jsonl.gz')];
      t.regex((await archive(one, '2020-01-15T00:00Z')).out, /^Moved records 1 to 401 into/);
      await same();
      t.like(await totals('by=month&bucket=reports'), {
        archivedUntil: '2020-01-01T00:00:00.000Z',
        items: [{ name: '2020-01', downloads: 399 }],
      });
      t.like(await totals('by=month', w.alice), { archivedUntil: '2020-01-01T00:00:00.000Z' });
      t.like(await totals('by=month&since=2020-01-02T00:00:00Z'), { archivedUntil: null });
      t.regex((await archive(one)).err, /exists already/);
      t.regex((await archive(two, '2999-01-01')).err, /is in the future/);
      await archive(two);
      await same();
      t.deepEqual(await w.alice.must('GET', `/links/${link.code}`), view);
      t.like(await w.ops.must('GET', '/audit'), { items: [{ event: 'trail-archived', seq: records.length + 2 }] });
      t.truthy((await w.alice.must('GET', `/report?link=${link.code}`)).archivedUntil);
      t.deepEqual(
        [...linesIn(one).slice(1, -1), ...gunzipSync(readFileSync(two)).toString().split('\n').slice(1, -3)],
        records,
      );
      t.is(await w.ops.asks('GET', `/audit?after=1&afterHash=${early.hash}`), '409 trail-diverged');
      const token = await w.ops.token();
      for (const args of [[], ['--cursor', newFile('cursor')]])
        t.regex((await follow(w, token, ...args).ended).err, /are archived, and are left out/);
      await w.bob.fetch((await w.alice.share('f', w.bob)).url);
      t.like((await totals('by=person')).items, [{ name: w.bob.email, downloads: 2 }]);

      t.like(await verify('--archive', two, one, '--head', `1:${early.hash}`), {
        ok: true,
        after: 0,
        head: { seq: (await w.ops.records()).at(-1).seq },
      });
      t.like(await verify(), { ok: true, after: records.length + 1 });
      t.regex((await verify('--head', `1:${early.hash}`)).problem.message, /is archived/);
      t.regex((await verify('--archive', one)).problem.message, /^Record 402 and those up to \d+ are missing/);
      const alone = await run(process.execPath, [CLI, 'audit', 'verify', '--archive', one, two], { cwd: tempFolder() });
      t.regex(alone.out + alone.err, /^All \d+ records hold[^]*No database was read/);
    },
  );

  test.serial('an export’s hashes can be computed again by an admin or an auditor, and by nobody else', async (t) => {
    await w.bob.fetch((await w.alice.share('f', w.bob, { message: '日 "\ud83d\ude00\u2028' })).url);
    let previous = '0'.repeat(64);
    for (const line of linesIn(await exportTrail(w))) {
      const { seq, salt, hash, ...content } = JSON.parse(line);
      t.is((previous = sha256(previous, seq, sha256(salt, JSON.stringify(content)))), hash);
    }
    const [seen] = await w.alice.records({ downloads: true });
    t.deepEqual([seen.salt, seen.facts], [undefined, undefined]);
    t.is(seen.actorId, (await w.ops.records({ actor: w.bob.email, event: 'sign-in' }))[0].actorId);
    t.regex(seen.actorId, /^[\da-f]{24}$/);
  });

  test.serial('an archive carries its erasures, and an edit of it or of the database shows', async (t) => {
    await w.bob.fetch((await w.alice.share('f', w.bob)).url);
    const [before, file] = [new Date(Date.now() + 1).toISOString(), newFile('a.jsonl')];
    await w.server.command('people', 'erase', w.bob.email, '--yes');
    await archive(file, before);
    t.like(await verify('--archive', file, '--no-live'), { ok: true, erased: 3 });
    t.regex(
      (await run(process.execPath, [CLI, 'audit', 'verify', '--archive', file], { cwd: tempFolder() })).out,
      /could not be checked.* whose secret is not at hand/,
    );
    const lines = linesIn(file);
    const erased = lines.findLastIndex((line) => line.includes('"event":"access"'));
    for (const [edited, seq] of [
      [lines.with(2, lines[2].replace('127.0.0.1', '127.0.0.2')), 2],
      [lines.with(erased, lines[erased].replace('"bytes":3', '"bytes":4')), erased],
      [lines.toSpliced(3, 1), 3],
      [lines.slice(0, 3), 3],
      [lines.toSpliced(-2, 1), 4],
    ]) {
      const copy = newFile('copy.jsonl');
      writeFileSync(copy, edited.join('\n'));
      t.like(await verify('--archive', copy), { ok: false, problem: { seq } });
    }
    // Removing records, and moving the mark to match, takes the secret.
    const [{ seq, hash }] = await ask(w, 'select seq, hash from audit order by seq limit 1');
    const [{ archived }] = await ask(w, 'select archived from trail_marks');
    await ask(w, `delete from audit where seq = ${seq}`);
    t.like(await verify(), { problem: { seq, message: `Record ${seq} was removed.` } });
    await ask(w, `update trail_marks set archived = '${JSON.stringify({ ...JSON.parse(archived), seq, hash })}'`);
    t.regex((await verify()).problem.message, /were removed, and not by an archive/);
  });

  test.serial('a kill at any step, or a full disk, loses and doubles nothing', async (t) => {
    await withPast();
    const [folder, expected] = [tempFolder(), await totals('by=month')];
    const full = await withLittleRoom(
      w,
      w.postgres ? 1000 : 400_000,
      'audit',
      'archive',
      '--before',
      '1s',
      join(folder, 'full'),
    );
    t.deepEqual([full.code, readdirSync(folder)], [1, []]);
    await w.server.child.stop();
    let step = 0;
    for (let code = null; code === null;) {
      // The record of the archive before is there to be archived.
      const before = new Date(Date.now() + 60_000).toISOString();
      ({ code } = await killedAt(w, ++step, 'audit', 'archive', '--before', before, join(folder, `killed-${step}`)));
      t.like(await archive(join(folder, `after-${step}`)), { code: 0 });
    }
    t.true(step > 8);
    const files = readdirSync(folder).map((name) => join(folder, name));
    const all = [
      ...files.flatMap((file) => seqsIn(linesIn(file))),
      ...(await ask(w, 'select seq from audit')).map(({ seq }) => seq),
    ];
    t.deepEqual(
      all.sort((left, right) => left - right),
      upTo(all.length),
    );
    t.like(await verify('--archive', ...files), { ok: true, after: 0, head: { seq: all.length } });
    await w.server.start();
    t.deepEqual(await totals('by=month'), expected);
  });

  test.serial('retention archives unattended, and waits for a webhook with a warning', async (t) => {
    await withPast();
    const receiver = await startReceiver();
    receiver.answer = (response) => response.writeHead(500).end();
    w.config.webhooks = { siem: { url: receiver.url, secret: HOOK_SECRET } };
    w.config.metrics = { listen: `127.0.0.1:${await freePort()}` };
    await w.server.restart();
    const waiting = (await w.ops.records({ event: 'config-changed' }))[0].seq;
    w.config.audit = { retention: '1s', archive: { storage: 'main', bucket: 'reports' } };
    await w.server.reload();
    t.regex(w.server.child.out, /is served as \\"reports\\"/);
    Object.assign(w.config.audit.archive, { bucket: 'trail', folder: `${engine}/` });
    await w.server.reload();
    if (w.postgres)
      await serve({ ...w.config, metrics: undefined, listen: `127.0.0.1:${await freePort()}` }).then((second) =>
        t.teardown(() => second.child.stop()),
      );
    const first = async () => (await ask(w, 'select min(seq) as seq from audit'))[0].seq;
    await until(async () => (await first()) === waiting && w.server.child.out.includes('wait for a webhook'));
    t.regex(
      await (await fetch(`http://${w.config.metrics.listen}/metrics`)).text(),
      /\nlegate_archive_overdue_seconds [1-9]/,
    );
    const file = newFile('a');
    t.regex((await archive(file)).err, /the webhook siem has yet to get \d+ records/);
    t.false(existsSync(file));

    receiver.answer = undefined;
    await w.ops.must('POST', '/webhooks/siem/test', {});
    await until(async () => (await first()) > waiting);
    t.is(receiver.messages.find(({ type }) => type !== 'test').data.seq, waiting);
    delete w.config.audit;
    await w.server.reload();
    const files = [];
    for await (const { name } of w.storage.client.listObjectsV2('trail', `${engine}/`))
      writeFileSync(files[files.push(newFile(name.split('/')[1])) - 1], await w.storage.get(name, 'trail'));
    t.like(await verify('--no-live', '--archive', ...files), { ok: true, after: 0 });
    t.like(
      (await totals('by=month')).items,
      MONTHS.map((name) => ({ name, downloads: EACH_MONTH })),
    );
  });

  test.serial('a restore takes the records that were archived since the backup from their archive', async (t) => {
    const link = await w.alice.share('f', w.bob);
    const [backup, file] = [await backUp(w), newFile('a.jsonl.gz')];
    await w.bob.fetch(link.url);
    await w.alice.must('DELETE', `/links/${link.code}`);
    await archive(file);
    const trail = await exportTrail(w);
    const restore = await putBack(w, backup);
    t.regex((await w.server.command(...restore, '--replay', trail)).err, /is missing from/);
    t.like(await w.server.command(...restore, '--replay', file, '--replay', trail), { code: 0 });
    await reopen(w);
    t.is(await w.bob.tries(link.url), '410 revoked');
    t.like(await verify('--archive', file), { ok: true, after: 0 });
    t.like((await totals('by=link')).items, [{ name: link.code, downloads: 1 }]);
  });
}
