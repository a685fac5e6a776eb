import { parentPort, workerData } from 'node:worker_threads';
import Sqlite from 'libsql';
import { LRUCache } from 'lru-cache';
import type { Answer } from './driver.js';

export type Request = { sql: string; parameters: readonly unknown[] } | 'close';
export type Reply = Answer | { error: string };

const { path, busyMs } = workerData as { path: string; busyMs: number };
const database = new Sqlite(path);
// FULL makes a commit wait for the disk, which is what "durable" means for the trail.
database.exec(`pragma busy_timeout = ${busyMs}; pragma synchronous = full; pragma foreign_keys = on`);

const statements = new LRUCache<string, { statement: Sqlite.Statement; reads: boolean }>({
  max: 200,
  memoMethod(sql) {
    const statement = database.prepare(sql);
    return { statement, reads: statement.reader };
  },
});

function run(sql: string, parameters: readonly unknown[]): Reply {
  try {
    const { statement, reads } = statements.memo(sql);
    return reads
      ? { rows: statement.all(parameters), changed: 0 }
      : { rows: [], changed: statement.run(parameters).changes };
  } catch (error) {
    statements.delete(sql);
    return { error: error instanceof Error ? error.message : 'SQLite failed' };
  }
}

parentPort?.on('message', (request: Request) => {
  if (request !== 'close') {
    parentPort?.postMessage(run(request.sql, request.parameters));
    return;
  }
  database.close();
  parentPort?.close();
});
