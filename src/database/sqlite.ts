import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Answer, Connection, Pool } from './driver.js';
import type { Reply, Request, Statement } from './sqlite-worker.js';

const MOST_BUSY_MS = 120_000;

/** One SQLite connection on a thread of its own, so that neither a commit nor a long read stops the server. */
export class SqlitePool implements Pool {
  readonly begin = 'begin immediate';
  #worker: Worker | undefined;
  #closed = false;
  #taken = false;
  readonly #waiting = new Set<() => void>();
  readonly #unanswered: ((reply: Reply) => void)[] = [];
  readonly #connection: Connection = {
    query: (sql, parameters = []) => this.#query({ sql, parameters }),
    release: () => {
      const [next] = this.#waiting;
      this.#taken = next !== undefined;
      next?.();
    },
  };

  constructor(
    private readonly path: string,
    private readonly timeoutMs: number,
  ) {}

  acquire(): Promise<Connection> {
    if (!this.#taken) {
      this.#taken = true;
      return Promise.resolve(this.#connection);
    }
    return new Promise((resolve, reject) => {
      const take = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(take);
        resolve(this.#connection);
      };
      const timer = setTimeout(() => {
        this.#waiting.delete(take);
        reject(new Error('timed out waiting for the SQLite connection'));
      }, this.timeoutMs);
      this.#waiting.add(take);
    });
  }

  runTogether(statements: readonly Statement[]): Promise<boolean> {
    return this.runWhole(statements.map(({ sql, parameters }) => ({ sql, parameters })));
  }

  /** Work that is a transaction of its own. */
  async runWhole(request: Exclude<Request, Statement | 'close'>): Promise<boolean> {
    const connection = await this.acquire();
    try {
      return (await this.#query(request)).changed > 0;
    } finally {
      connection.release();
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    if (!this.#worker) return;
    this.#worker.postMessage('close' satisfies Request);
    await once(this.#worker, 'exit');
  }

  #query(request: Request): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new Error('the database is closed');
      // The slot stays queued after a timeout, so that a late reply is not taken for a later query's.
      const timer = setTimeout(() => reject(new Error('SQLite did not answer in time')), this.timeoutMs + 1000);
      this.#unanswered.push((reply) => {
        clearTimeout(timer);
        if ('error' in reply) reject(Object.assign(new Error(reply.error), { code: reply.code }));
        else resolve(reply);
      });
      (this.#worker ??= this.#start()).postMessage(request);
    });
  }

  #start(): Worker {
    const worker = new Worker(new URL('sqlite-worker.js', import.meta.url), {
      workerData: { path: this.path, busyMs: Math.min(this.timeoutMs, MOST_BUSY_MS) },
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    let error = 'the SQLite thread ended';
    worker.on('message', (reply: Reply) => this.#unanswered.shift()?.(reply));
    worker.on('error', (cause) => (error = cause.message));
    worker.on('exit', () => {
      this.#worker = undefined;
      for (const answer of this.#unanswered.splice(0)) answer({ error });
    });
    return worker;
  }
}
