import { join } from 'node:path';
import test from 'ava';
import { PoolDriver } from '../../dist/database/driver.js';
import { SqlitePool } from '../../dist/database/sqlite.js';
import { tempFolder } from '../support/processes.js';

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
