import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../database/database.js';

const BUSY_FOR_MS = 2000;
const LOOK_EVERY_MS = 200;
/** The rest after a step, as a multiple of its time. SQLite's writers poll for the lock, so it must often be free. */
const REST = { busy: 3, writing: 0.7, reading: 0 };

/** Spaces out the steps of a long job, so that downloads on any replica keep most of the machine and the write lock. */
export class Pace {
  #began = performance.now();
  #lookedAt = -Infinity;
  #isBusy = false;

  constructor(
    private readonly database: Database,
    private readonly signal?: AbortSignal,
  ) {}

  /** Call it between steps. It throws once the job is to stop. */
  async rest(after: 'writing' | 'reading' = 'writing'): Promise<void> {
    const now = performance.now();
    if (now - this.#lookedAt > LOOK_EVERY_MS) [this.#lookedAt, this.#isBusy] = [now, await this.#hasUses()];
    const ms = Math.min((now - this.#began) * REST[this.#isBusy ? 'busy' : after], BUSY_FOR_MS);
    this.signal?.throwIfAborted();
    if (ms >= 1) await sleep(ms, undefined, { signal: this.signal });
    this.#began = performance.now();
  }

  async #hasUses(): Promise<boolean> {
    const latest = this.database.read.selectFrom('audit').select(['event', 'time']).orderBy('seq', 'desc').limit(20);
    return (await latest.execute()).some(({ event, time }) => event === 'access' && Date.now() - time < BUSY_FOR_MS);
  }
}
