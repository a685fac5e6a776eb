import { LegateError } from '../kernel/errors.js';

/** Who takes something: a person, and the owner's link at the top of their chain, below which there may be any number of people. */
export interface Taker {
  person: string;
  chain?: string;
}

type Bound = 'person' | 'chain' | 'all';

/** A bound on how much of something is in use at once in this process, of which nobody can have more than their share. */
export class Shares {
  readonly #people = new Map<string, number>();
  readonly #chains = new Map<string, number>();
  #all = 0;

  constructor(private readonly most: Partial<Record<Bound, number>>) {}

  usedBy({ person }: Taker): number {
    return this.#people.get(person) ?? 0;
  }

  /** Nobody waits for it: whoever gets none does without. */
  take(taker: Taker, amount = 1): boolean {
    if (this.#exceeded(taker, amount)) return false;
    this.#add(taker, amount);
    return true;
  }

  give(taker: Taker, amount = 1): void {
    this.#add(taker, -amount);
  }

  /** Takes one, or gives the refusal. `what` is in the plural. */
  takeOne(taker: Taker, what: string): LegateError | undefined {
    const bound = this.#exceeded(taker, 1);
    if (!bound) {
      this.#add(taker, 1);
      return undefined;
    }
    const who = { person: 'You have', chain: 'The people of this link have', all: 'This service has' }[bound];
    const message = `${who} ${this.most[bound] ?? 0} ${what} running. Try again when one has ended.`;
    return new LegateError('rate-limited', message, { headers: { 'Retry-After': '1' } });
  }

  async holding<T>(taker: Taker, what: string, work: () => Promise<T>): Promise<T> {
    const refusal = this.takeOne(taker, what);
    if (refusal) throw refusal;
    try {
      return await work();
    } finally {
      this.give(taker);
    }
  }

  #exceeded({ person, chain }: Taker, amount: number): Bound | undefined {
    const { most } = this;
    if ((this.#people.get(person) ?? 0) + amount > (most.person ?? Infinity)) return 'person';
    if (chain && (this.#chains.get(chain) ?? 0) + amount > (most.chain ?? Infinity)) return 'chain';
    return this.#all + amount > (most.all ?? Infinity) ? 'all' : undefined;
  }

  #add({ person, chain }: Taker, amount: number): void {
    this.#all += amount;
    addTo(this.#people, person, amount);
    if (chain) addTo(this.#chains, chain, amount);
  }
}

function addTo(counts: Map<string, number>, key: string, amount: number): void {
  const count = (counts.get(key) ?? 0) + amount;
  if (count > 0) counts.set(key, count);
  else counts.delete(key);
}
