// Loaded with `node --import`. The process dies at its n-th step that lasts: just before or after a commit or a rename.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { isMainThread } from 'node:worker_threads';

let left = Number(process.env.LEGATE_TEST_KILL_AT);
const step = () => --left === 0 && process.kill(process.pid, 'SIGKILL');

if (isMainThread) {
  const { prototype } = (await import('../../dist/database/driver.js')).PoolDriver;
  const commit = prototype.commitTransaction;
  prototype.commitTransaction = async (session) => (step(), await commit(session), step());
  for (const name of ['rename', 'link']) {
    const real = fs.promises[name];
    fs.promises[name] = async (...args) => (step(), await real(...args), step());
  }
  syncBuiltinESMExports();
}
