import { LRUCache } from 'lru-cache';
import type { AuditEvent } from '../audit/record.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Chain } from '../delegation/chain.js';
import { inForce, leftOf, readingOf, withTallies, type Control } from '../delegation/controls.js';
import { decide, type Objection } from '../delegation/decide.js';
import type { Person } from '../delegation/person.js';
import type { Question } from '../delegation/question.js';
import { refusal } from '../delegation/refusal.js';
import type { Resource } from '../delegation/resource.js';
import { HOUR, unixNow } from '../kernel/time.js';
import { metersOf, type Meters } from '../sharing/meters.js';

/** One person's reads of one object count as one for this long after the first. */
const PAID_FOR = HOUR;
const MOST_IN_A_COMMIT = 64;

export type Asked = Question & { person: Person; resource: Resource };

interface Waiting {
  question: Asked;
  event: AuditEvent;
  resolve: (objection: Objection | undefined) => void;
  reject: (error: unknown) => void;
}

/** Spends caps. Each spending is decided under the write lock, from the counts there, so replicas cannot overshoot. */
export class Caps {
  /** Until when a reading is known to be paid for, which spares a repeat the lock's questions. */
  readonly #paid = new LRUCache<string, number>({ max: 50_000 });
  readonly #waiting: Waiting[] = [];
  #isSpending = false;

  constructor(
    private readonly trail: Trail,
    private readonly meters: Meters,
  ) {}

  /** Writes a download's record, and pays for it in the same transaction. With an objection it has done neither. */
  download(question: Asked, event: AuditEvent): Promise<Objection | undefined> {
    const [now, reading] = [unixNow(), readingOf(question.person.id, question.resource.key)];
    const isPaid = ({ meter }: Control): boolean => now < (this.#paid.get(`${meter} ${reading}`) ?? 0);
    if (inForce(question.chain, 'maxDownloads').every(isPaid)) return this.trail.record(event).then(() => undefined);
    return new Promise((resolve, reject) => {
      this.#waiting.push({ question, event, resolve, reject });
      if (!this.#isSpending) void this.#spendAll();
    });
  }

  /** Counts objects off against the caps, without spending. Its result turns false at the first that would be refused. */
  async rehearse(chain: Chain, person: Person): Promise<(key: string) => boolean> {
    const tallies = await this.meters.talliesOf(inForce(chain, 'maxDownloads'), { personId: person.id });
    const caps = inForce(withTallies(chain, tallies), 'maxDownloads').map((cap) => ({ cap, left: leftOf(cap) }));
    return (key) => caps.every((each) => each.cap.tally?.paid?.has(readingOf(person.id, key)) || each.left-- > 0);
  }

  /** The chain with the bytes that are spent now. */
  async withBytesNow(chain: Chain): Promise<Chain> {
    const caps = inForce(chain, 'maxUploadBytes');
    return caps.length > 0 ? withTallies(chain, await this.meters.counts(caps)) : chain;
  }

  /** Spends `visit.adds` bytes, or throws the refusal. Its result gives them back. */
  async upload(question: Question): Promise<() => Promise<void>> {
    const [caps, bytes] = [inForce(question.chain, 'maxUploadBytes'), question.visit?.adds ?? 0];
    if (caps.length === 0 || bytes === 0) return () => Promise.resolve();
    await this.trail.change(async (change) => {
      const chain = withTallies(question.chain, await this.meters.counts(caps, change.tx));
      const verdict = decide('use', { ...question, chain }, unixNow());
      if (!verdict.allowed) throw refusal(verdict);
      await this.#add(change, inForce(chain, 'maxUploadBytes'), bytes);
    });
    return () => this.trail.change((change) => this.#add(change, caps, -bytes));
  }

  async #spendAll(): Promise<void> {
    this.#isSpending = true;
    while (this.#waiting.length > 0) {
      const [batch, paid] = [[] as Waiting[], new Map<string, number>()];
      try {
        const objections = await this.trail.change(async (change) => {
          batch.push(...this.#waiting.splice(0, MOST_IN_A_COMMIT));
          const all: (Objection | undefined)[] = [];
          for (const waiting of batch) all.push(await this.#spend(change, waiting, paid));
          return all;
        });
        for (const [reading, until] of paid) this.#paid.set(reading, until);
        for (const [index, { resolve }] of batch.entries()) resolve(objections[index]);
      } catch (error) {
        for (const { reject } of [...batch, ...this.#waiting.splice(0)]) reject(error);
      }
    }
    this.#isSpending = false;
  }

  async #spend(
    change: Change,
    { question, event }: Waiting,
    paid: Map<string, number>,
  ): Promise<Objection | undefined> {
    const [{ id: personId }, { key }, now] = [question.person, question.resource, unixNow()];
    const tallies = await this.meters.talliesOf(inForce(question.chain, 'maxDownloads'), { personId, key }, change.tx);
    const chain = withTallies(question.chain, tallies);
    const verdict = decide('use', { ...question, chain }, now);
    if (!verdict.allowed) return verdict;
    const [caps, reading] = [inForce(chain, 'maxDownloads'), readingOf(personId, key)];
    const unpaid = caps.filter(({ tally }) => !tally?.paid?.has(reading));
    await this.#add(change, unpaid, 1);
    for (const meter of metersOf(unpaid)) await this.meters.noteRead(change.tx, meter, personId, key, now + PAID_FOR);
    for (const { meter, tally } of caps) paid.set(`${meter} ${reading}`, tally?.paid?.get(reading) ?? now + PAID_FOR);
    change.record(unpaid.length > 0 ? { ...event, facts: { meters: metersOf(unpaid) } } : event);
    return undefined;
  }

  /** Cached chains need to know only whether a cap is used up. */
  async #add(
    { tx, invalidate }: Change,
    caps: readonly Control<'maxDownloads' | 'maxUploadBytes'>[],
    amount: number,
  ): Promise<void> {
    for (const meter of metersOf(caps)) await this.meters.add(tx, meter, amount);
    for (const meter of metersOf(caps.filter((cap) => amount < 0 || leftOf(cap) <= amount)))
      invalidate(`meter ${meter}`);
  }
}
