import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { sql } from 'kysely';
import { Database } from '../../dist/database/database.js';
import { tempFolder } from '../support/processes.js';

test('what was deleted leaves the file and its log, and what is written meanwhile stays whole', async (t) => {
  const folder = tempFolder();
  const [database, other] = [
    await Database.open(`sqlite:${folder}/a.db`),
    await Database.open(`sqlite:${folder}/a.db`),
  ];
  const run = (query, on = database) => on.write((tx) => query.execute(tx)).then(({ rows }) => rows);
  const traces = () => readdirSync(folder).filter((name) => readFileSync(join(folder, name)).includes('gone-'));
  const rows = fc
    .sample(fc.tuple(fc.boolean(), fc.nat(1e6), fc.nat(3000)), { numRuns: 4000, seed: 18, unbiased: true })
    .map(([isGone, order, length], id) => ({
      id,
      name: `${order} ${isGone ? 'gone' : 'kept'}-${id}`,
      rest: 'x'.repeat(length),
    }));
  await run(sql`create table t (id integer primary key, name text unique, rest text)`);
  // As the first release wrote.
  await database.write(async (tx) => {
    await sql`pragma secure_delete = off`.execute(tx);
    for (const row of rows) await tx.insertInto('t').values(row).execute();
    await sql`delete from t where name like '%gone-%'`.execute(tx);
    await sql`create table big as select 'gone-' || rest || rest || rest as rest from t`.execute(tx);
    await sql`drop table big`.execute(tx);
    await sql`pragma secure_delete = on`.execute(tx);
  });
  t.notDeepEqual(traces(), []);

  const kept = rows.filter(({ name }) => name.includes('kept'));
  let steps = 0;
  await database.clearDeleted(async () => {
    if (++steps > 6) return;
    const row = { id: 1e4 + kept.length, name: `new ${kept.length}`, rest: 'y'.repeat(9000) };
    await run(sql`insert into t values (${row.id}, ${row.name}, ${row.rest})`, other);
    kept.push(row);
  });
  t.deepEqual(traces(), []);
  t.deepEqual(await run(sql`pragma integrity_check`, other), [{ integrity_check: 'ok' }]);
  t.deepEqual(await run(sql`select * from t order by id`, other), kept);
  await Promise.all([database.close(), other.close()]);
});
