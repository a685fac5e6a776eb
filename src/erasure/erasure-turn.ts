import { setTimeout as sleep } from 'node:timers/promises';
import { candidates, eraseRecords, lastUsedBy, MOST_IN_A_VOUCHER, setLastUser } from '../audit/erasing.js';
import type { Pace } from '../audit/pace.js';
import { NO_REQUEST } from '../audit/record.js';
import { firstRecord } from '../audit/rows.js';
import type { RunningTotals } from '../audit/running-totals.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Database } from '../database/database.js';
import { lastNumber } from '../database/ordered-search.js';
import type { ErasureRow } from '../database/tables.js';
import type { TrailKeys } from '../database/trail-keys.js';
import type { Accounts } from '../identity/accounts.js';
import type { ErasedSuspensions } from '../identity/erased-suspensions.js';
import { holderOf } from '../identity/people.js';
import { unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import { counted } from '../text/display.js';
import type { ErasureStore } from './erasure-store.js';
import type { Redactor } from './redactor.js';
import type { TableErasure } from './table-erasure.js';

/** How long a process that was killed keeps the others from an erasure. */
const HELD_SECONDS = 15;
const RECORDS_IN_A_STEP = 10_000;
/** By then their transfers are cut on every replica (law 4), and have left their last records. */
const SETTLED_MS = 2500;

export interface TurnParts {
  database: Database;
  trail: Trail;
  keys: TrailKeys;
  store: ErasureStore;
  tables: TableErasure;
  totals: RunningTotals;
  accounts: Accounts;
  erasedSuspensions: ErasedSuspensions;
}

/** Another process has taken the erasure over, or has finished it. */
export class TakenOver extends Error {}

/** One process's turn at an erasure. Each step notes how far it has come, so any process can go on from there. */
export class ErasureTurn {
  readonly #holder = newId();
  #heldUntil = 0;

  constructor(
    private readonly parts: TurnParts,
    private row: ErasureRow,
    private readonly redactor: Redactor,
    private readonly pace: Pace,
  ) {}

  /** It returns how many records the erasure has changed. */
  async run(): Promise<number> {
    const { database, tables, store, erasedSuspensions } = this.parts;
    const { placeholder } = this.redactor;
    const isFresh = this.row.last === null && (unixNow() - this.row.started_at - 1) * 1000 < SETTLED_MS;
    const settling = sleep(isFresh ? SETTLED_MS : 0);
    await this.#step(() => Promise.resolve({}), this.row.holder);
    const rest = (): Promise<void> => this.#rest();
    if (this.row.reached < 0) {
      await tables.run(this.redactor, { read: database.scan, write: (work) => this.#write(work), rest });
      await this.#step(() => Promise.resolve({ reached: 0 }));
    }
    await this.#throughTrail();
    await settling;
    await this.#throughTrail();
    await this.#sums();
    await database.clearDeleted(rest);
    await this.#step(async ({ tx, record }) => {
      await store.remove(tx, placeholder);
      await erasedSuspensions.admit(tx, placeholder);
      record({
        event: 'erasure-finished',
        origin: NO_REQUEST,
        subject: placeholder,
        detail: `${counted(this.row.changed, 'record')} changed`,
      });
      return {};
    });
    return this.row.changed;
  }

  async #throughTrail(): Promise<void> {
    const { database, keys } = this.parts;
    const end = this.row.last ?? (await lastNumber(database.scan, 'audit'));
    const first = await firstRecord(database.scan);
    let found: number[] = [];
    for (let after = Math.max(this.row.reached, first - 1); after < end; await this.#rest()) {
      const last = Math.min(after + RECORDS_IN_A_STEP, end);
      found = [...found, ...(await candidates(database.scan, this.redactor, after, last))].slice(0, MOST_IN_A_VOUCHER);
      const isFull = found.length === MOST_IN_A_VOUCHER;
      const reached = (after = isFull ? Math.max(...found) : last);
      if (!isFull && after < end) continue;
      const seqs = found.splice(0);
      await this.#step(async (change) => ({
        reached,
        changed: this.row.changed + (seqs.length > 0 ? await eraseRecords(change, seqs, this.redactor, keys) : 0),
      }));
    }
  }

  /** What outlives the records. It goes by the address alone, so a past one that has had a new holder is left to them. */
  async #sums(): Promise<void> {
    const [{ database, totals, accounts }, { subject, placeholder }] = [this.parts, this.redactor];
    const names = [...subject.addresses];
    for (const { address } of subject.past)
      if (
        !(await holderOf(database.read, address)) &&
        (await accounts.everyone(database.read, [address], [])).length === 0
      )
        names.push(address);
    for (;;) {
      const links = await lastUsedBy(database.scan, names);
      if (links.length === 0) break;
      await this.#write(({ tx }) => setLastUser(tx, links, placeholder));
    }
    await this.#write(({ tx }) => totals.rename(tx, names, placeholder));
  }

  async #write(work: (change: Change) => Promise<unknown>): Promise<void> {
    await this.#step((change) => work(change).then(() => ({})));
    await this.#rest();
  }

  async #rest(): Promise<void> {
    await this.pace.rest();
    if (unixNow() > this.#heldUntil - HELD_SECONDS / 2) await this.#step(() => Promise.resolve({}));
  }

  async #step(
    work: (change: Change) => Promise<Partial<ErasureRow>>,
    holder: string | null = this.#holder,
  ): Promise<void> {
    const { trail, store } = this.parts;
    const held_until = unixNow() + HELD_SECONDS;
    this.row = await trail.change(async (change) => {
      const row = (await store.all(change.tx)).find(({ id }) => id === this.row.id);
      if (row?.holder !== holder) throw new TakenOver('Another process has taken this erasure over.');
      const news = { ...(await work(change)), holder: this.#holder, held_until };
      await store.update(change.tx, row.id, news);
      return { ...row, ...news };
    });
    this.#heldUntil = held_until;
  }
}
