import { Shares } from './shares.js';

/** Lets each person have a few pieces of work at once. Their others wait behind those, and not in front of anyone else's. */
export class Turns {
  readonly #begun: Shares;
  readonly #waiting = new Map<string, (() => void)[]>();

  constructor(
    private readonly atOnce: number,
    mostBegun: number,
  ) {
    this.#begun = new Shares({ person: mostBegun });
  }

  take<T>(person: string, work: () => Promise<T> | T): Promise<T> {
    return this.#begun.holding({ person }, 'requests', async () => {
      const queue = this.#waiting.get(person) ?? [];
      this.#waiting.set(person, queue);
      // The first `atOnce` entries of the queue are those that run.
      const turn = new Promise<void>((resolve) => queue.push(resolve) <= this.atOnce && resolve());
      try {
        await turn;
        return await work();
      } finally {
        queue.shift();
        queue[this.atOnce - 1]?.();
        if (queue.length === 0) this.#waiting.delete(person);
      }
    });
  }
}
