import { join } from 'node:path';
import test from 'ava';
import { PoolDriver } from '../../dist/database/driver.js';
import { SqlitePool } from '../../dist/database/sqlite.js';
import { tempFolder, until } from '../support/processes.js';

test('a begin that runs after its caller has given up leaves no transaction open', async (t) => {
  const path = join(tempFolder(), 'test.db');
  const [pool, other] = [new SqlitePool(path, 5000), new SqlitePool(path, 5000)];
  const connection = await pool.acquire();
  const late = (sql) =>
    sql === pool.begin
      ? connection.query(sql).then(() => Promise.reject(new Error('timed out')))
      : connection.query(sql);
  const driver = new PoolDriver({ begin: pool.begin, acquire: async () => ({ query: late }) });
  await t.throwsAsync(driver.beginTransaction(await driver.acquireConnection()), { code: 'database-unavailable' });

  await connection.query('create table written_later (x)');
  t.deepEqual((await (await other.acquire()).query('select name from sqlite_master')).rows, [
    { name: 'written_later' },
  ]);
  await Promise.all([pool.close(), other.close()]);
});

for (const waiter of ['begin immediate', 'insert into t values (0)', 'insert into t values (0) returning x']) {
  test(`after "${waiter}" has waited in vain for another process’s lock, writes are committed again`, async (t) => {
    const path = join(tempFolder(), 'test.db');
    const pools = [new SqlitePool(path, 1000), new SqlitePool(path, 5000)];
    const [ours, theirs] = await Promise.all(pools.map((pool) => pool.acquire()));
    for (const sql of ['pragma journal_mode = wal', 'create table t (x)', 'begin immediate']) await theirs.query(sql);
    // The thread starts with its first query. A slow start would use up the wait that is meant for the lock.
    await until(() => ours.query('select 1').catch(() => false));
    await t.throwsAsync(ours.query(waiter), { code: 'SQLITE_BUSY' });
    await theirs.query('commit');

    for (const sql of ['insert into t values (1)', 'begin immediate', 'insert into t values (2)', 'commit'])
      await ours.query(sql);
    t.deepEqual((await theirs.query('select x from t where x > 0')).rows, [{ x: 1 }, { x: 2 }]);
    await Promise.all(pools.map((pool) => pool.close()));
  });
}
