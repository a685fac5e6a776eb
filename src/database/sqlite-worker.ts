import { parentPort, workerData } from 'node:worker_threads';
import Sqlite from 'libsql';
import { LRUCache } from 'lru-cache';
import { Checkpoints } from './checkpoints.js';
import { clearDeadSpace, type Clearing } from './dead-space.js';
import type { Answer } from './driver.js';

export interface Statement {
  sql: string;
  parameters: readonly unknown[];
}

export type Request = Statement | Statement[] | Clearing | 'empty log' | 'close';
export type Reply = Answer | { error: string; code?: string };

const { path, busyMs } = workerData as { path: string; busyMs: number };

function connect(): Sqlite.Database {
  const connection = new Sqlite(path);
  // FULL makes a commit wait for the disk, which is what "durable" means for the trail.
  connection.exec(`pragma busy_timeout = ${busyMs}; pragma synchronous = full; pragma foreign_keys = on`);
  connection.exec('pragma secure_delete = on');
  Checkpoints.takeOver(connection);
  return connection;
}

let database = connect();
const checkpoints = new Checkpoints(path);

const statements = new LRUCache<string, { statement: Sqlite.Statement; reads: boolean }>({
  max: 200,
  memoMethod(sql) {
    const statement = database.prepare(sql);
    return { statement, reads: statement.reader };
  },
});

// A prepared statement that gave up waiting for a lock counts as still running, and its connection commits nothing from
// then on. libsql cannot reset one. So what usually waits is not prepared, and otherwise the connection is replaced.
function run(sql: string, parameters: readonly unknown[]): Answer {
  if (/^(begin|commit|rollback)\b/.test(sql)) {
    database.exec(sql);
    return { rows: [], changed: 0 };
  }
  try {
    const { statement, reads } = statements.memo(sql);
    return reads
      ? { rows: statement.all(parameters), changed: 0 }
      : { rows: [], changed: statement.run(parameters).changes };
  } catch (error) {
    statements.delete(sql);
    if (String((error as { code?: unknown }).code).startsWith('SQLITE_BUSY')) reconnect();
    throw error;
  }
}

/** One transaction. If any of its statements changes no row, none of them counts. */
function runTogether(all: Statement[]): boolean {
  return inTransaction(() => all.every(({ sql, parameters }) => run(sql, parameters).changed > 0), false);
}

function inTransaction(work: () => boolean, alwaysCommits: boolean): boolean {
  run('begin immediate', []);
  try {
    const result = work();
    if (result || alwaysCommits) run('commit', []);
    return result;
  } finally {
    if (database.inTransaction) run('rollback', []);
  }
}

function runWhole(request: Statement[] | Clearing | 'empty log'): boolean {
  if (request === 'empty log') return checkpoints.emptyLog(database);
  return Array.isArray(request) ? runTogether(request) : inTransaction(() => clearDeadSpace(database, request), true);
}

const isStatement = (request: Request): request is Statement => typeof request === 'object' && 'sql' in request;

function reconnect(): void {
  const fresh = connect();
  if (database.inTransaction) database.exec('rollback');
  statements.clear();
  database.close();
  database = fresh;
}

function answer(request: Exclude<Request, 'close'>): Reply {
  try {
    return isStatement(request)
      ? run(request.sql, request.parameters)
      : { rows: [], changed: Number(runWhole(request)) };
  } catch (error) {
    const { message = 'SQLite failed', code } = error as { message?: string; code?: string };
    return { error: message, code };
  }
}

parentPort?.on('message', (request: Request) => {
  if (request !== 'close') {
    parentPort?.postMessage(answer(request));
    if (!isStatement(request) || request.sql === 'commit') checkpoints.runIfDue(database);
    return;
  }
  checkpoints.close();
  database.close();
  parentPort?.close();
});
