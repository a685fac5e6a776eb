// Loaded with `node --import`. The process dies at its n-th step that lasts: just before or after a commit or a rename.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { isMainThread } from 'node:worker_threads';

let left = Number(process.env.LEGATE_TEST_KILL_AT);
const step = () => --left === 0 && process.kill(process.pid, 'SIGKILL');

if (isMainThread) {
  const { Database } = await import('../../dist/database/database.js');
  const { write } = Database.prototype;
  Database.prototype.write = async function (work) {
    const result = await write.call(this, (tx) => work(tx).finally(step));
    return (step(), result);
  };
  for (const name of ['rename', 'link']) {
    const real = fs.promises[name];
    fs.promises[name] = async (...args) => (step(), await real(...args), step());
  }
  syncBuiltinESMExports();
}
