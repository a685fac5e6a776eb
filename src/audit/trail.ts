import { setImmediate } from 'node:timers/promises';
import type { CompiledQuery } from 'kysely';
import type { Caches, Subject } from '../database/caches.js';
import type { Database, Queries } from '../database/database.js';
import type { RecordRow } from '../database/tables.js';
import { DAY } from '../kernel/time.js';
import { RateLimit } from '../network/rate-limit.js';
import { quickAppend } from './quick-append.js';
import { START, toRow, type AuditEvent } from './record.js';
import { insertRows, lastRecord } from './rows.js';

const MAX_BATCH = 64;

/** One transaction, with its events. */
export interface Change {
  tx: Queries;
  record: (event: AuditEvent) => void;
  /** Names what has changed, of the things that a cache may hold. */
  invalidate: (subject: Subject) => void;
}

/** A change of one row that needs no look at the database first. */
export interface Edit {
  statement: CompiledQuery;
  subject: Subject;
}

interface Waiting {
  event: AuditEvent;
  edit: Edit | undefined;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/** Writes the audit trail. */
export class Trail {
  #waiting: Waiting[] = [];
  #draining: Promise<void> | undefined;
  /** The last record that this process committed, if nothing is known to follow it. */
  #last: Last | undefined;
  /** Another process wrote just before the last commit, and will probably write before the next. */
  #isShared = false;
  #usedAt = -Infinity;
  readonly #anonymous: RateLimit;

  constructor(
    private readonly database: Database,
    private readonly caches: Caches,
    anonymousRecordsPerDay: number,
  ) {
    this.#anonymous = new RateLimit(anonymousRecordsPerDay, DAY, 'anonymous refusals');
  }

  /** Whether downloads and the like are being recorded just now. Work that can wait makes room for them. */
  get isBusy(): boolean {
    return performance.now() - this.#usedAt < 500;
  }

  /**
   * Resolves once the record is durable. Those that arrive during one commit share the next. So does an `edit`, which
   * thereby holds up no download. If it changes nothing, nothing is recorded.
   */
  record(event: AuditEvent, edit?: Edit): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ event, edit, resolve, reject });
      this.#draining ??= this.#drain();
    });
  }

  /** Anyone can cause a refusal, so those of unidentified callers have a daily allowance. One record marks its end. */
  async recordRefusal(event: AuditEvent): Promise<void> {
    const over = event.by ? 0 : this.#anonymous.count('') - this.#anonymous.most;
    if (over <= 0) await this.record({ ...event, outcome: 'denied' });
    if (over === 1) await this.record({ event: 'anonymous-records-paused', origin: event.origin, outcome: 'denied' });
  }

  /** Makes a change and its records durable together, or neither. */
  async change<T>(work: (change: Change) => Promise<T>): Promise<T> {
    const made = { events: [] as AuditEvent[], stale: [] as Subject[], last: undefined as Last | undefined };
    try {
      const outcome = await this.database.write(async (tx) => {
        const result = await work({
          tx,
          record: (event) => made.events.push(event),
          invalidate: (subject) => made.stale.push(subject),
        });
        await this.#announce(tx, made.stale);
        made.last = await append(tx, made.events);
        return result;
      });
      this.#last = made.last ?? this.#last;
      return outcome;
    } finally {
      // Also after an error: a commit whose answer was lost may have happened.
      this.caches.forget(made.stale);
    }
  }

  async flush(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) {
      // The other answers that this turn of the event loop brings share the commit.
      await setImmediate();
      this.#usedAt = performance.now();
      const batch = this.#waiting.splice(0, MAX_BATCH);
      try {
        await this.#commit(batch);
        for (const { resolve } of batch) resolve();
      } catch (error) {
        // Those queued behind fail too, or each batch would wait out a timeout of its own.
        for (const { reject } of [...batch, ...this.#waiting.splice(0)]) reject(error);
      }
    }
    this.#draining = undefined;
  }

  async #commit(batch: readonly Waiting[]): Promise<void> {
    const edits = batch.flatMap(({ edit }) => edit ?? []);
    const subjects = edits.map(({ subject }) => subject);
    const known = this.#last;
    this.#last = undefined;
    try {
      if (known && !this.#isShared) {
        const rows = toRows(
          batch.map(({ event }) => event),
          known,
        );
        const statements = [...edits.map(({ statement }) => statement), ...this.caches.announcement(subjects)];
        if (await quickAppend(this.database, known, rows, statements)) {
          this.#last = rows.at(-1);
          return;
        }
      }
      this.#last = await this.database.write(async (tx) => {
        const events: AuditEvent[] = [];
        for (const { event, edit } of batch)
          if (!edit || (await tx.executeQuery(edit.statement)).numAffectedRows) events.push(event);
        await this.#announce(tx, subjects);
        return append(tx, events);
      });
      this.#isShared = known !== undefined && (this.#last?.seq ?? 0) > known.seq + batch.length;
    } finally {
      this.caches.forget(subjects);
    }
  }

  async #announce(tx: Queries, subjects: readonly Subject[]): Promise<void> {
    for (const statement of this.caches.announcement(subjects)) await tx.executeQuery(statement);
  }
}

type Last = Pick<RecordRow, 'seq' | 'hash' | 'time'>;

function toRows(events: readonly AuditEvent[], last: Last | undefined): RecordRow[] {
  // Time never runs backwards along the trail, whatever the replicas' clocks say, so a period is a range of `seq`.
  const time = new Date(Math.max(Date.now(), last?.time ?? 0)).toISOString();
  let head = last ?? START;
  return events.map((event) => (head = toRow(event, head, time)));
}

async function append(tx: Queries, events: readonly AuditEvent[]): Promise<Last | undefined> {
  if (events.length === 0) return undefined;
  const rows = toRows(events, await lastRecord(tx));
  for (let start = 0; start < rows.length; start += MAX_BATCH)
    await insertRows(tx, rows.slice(start, start + MAX_BATCH));
  return rows.at(-1);
}
