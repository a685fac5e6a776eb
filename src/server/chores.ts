import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { explain } from '../kernel/errors.js';

export interface Chore {
  what: string;
  everyMs: number;
  /** True if it should run again at once. */
  run: (stopping: AbortSignal) => Promise<unknown>;
}

/** Runs each chore now and then again and again, none beside itself. The result stops them. */
export function startChores(chores: readonly Chore[], busy: { count: number }, log: Logger): () => void {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const repeat = async ({ what, everyMs, run }: Chore): Promise<void> => {
    while (!stopping.signal.aborted) {
      busy.count++;
      const result = await run(stopping.signal).catch((error: unknown) => {
        if (!stopping.signal.aborted) log.warn({ error: explain(error) }, `could not ${what}`);
        return 'failed';
      });
      busy.count--;
      const pause = result === true ? 0 : Math.max(everyMs, result === 'failed' ? 5000 : 0);
      await sleep(pause, undefined, { ref: false, signal: stopping.signal }).catch(() => undefined);
    }
  };
  for (const chore of chores) void repeat(chore);
  return () => stopping.abort();
}
