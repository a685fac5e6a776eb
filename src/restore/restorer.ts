import { Pace } from '../audit/pace.js';
import { NO_REQUEST, START, type AuditRecord, type Head } from '../audit/record.js';
import { insertRows, lastRecord } from '../audit/rows.js';
import type { Change, Trail } from '../audit/trail.js';
import type { WebhookStore } from '../audit/webhook-store.js';
import type { Settings } from '../config/settings.js';
import { endEverySignIn } from '../database/upkeep.js';
import type { EventName } from '../kernel/event-names.js';
import { LaterRecords } from './later-records.js';
import { REPEATED, type Outcome, type Replaying, type ReplayParts } from './replaying.js';
import { RULES } from './rules.js';

export interface ReplayOptions {
  /** Exports, followed copies or archives, the oldest first. */
  replay?: readonly string[];
  unverified?: boolean;
}

type Moment = Head & { time: string | null };

export interface Restored {
  /** The backup's last record. */
  backup: Moment;
  /** The last record that is known after the replay; null without one. */
  replayed: Moment | null;
  /** How many records of each kind were repeated. */
  repeated: Partial<Record<EventName, number>>;
  lost: string[];
  attention: string[];
  /** The record of this restore. */
  record: number;
}

export interface RestorerParts extends ReplayParts {
  settings: Settings;
  trail: Trail;
  webhookStore: WebhookStore;
}

/** Makes a database that has been put back fit to be served, in one transaction. */
export class Restorer {
  constructor(private readonly parts: RestorerParts) {}

  async run(options: ReplayOptions): Promise<Restored> {
    const { database, trail, erasures, archiver } = this.parts;
    const restored = await trail.change((change) => this.#restore(change, options));
    // If these are cut short, the server goes on with them.
    await erasures.finishAll(new Pace(database));
    await archiver.removeArchived(new Pace(database));
    return restored;
  }

  async #restore(
    { tx, record, invalidate }: Change,
    { replay = [], unverified = false }: ReplayOptions,
  ): Promise<Restored> {
    const { settings, webhookStore, trailKeys, standing, linkStore } = this.parts;
    const last = await lastRecord(tx);
    const backup = { ...START, ...last, time: last ? new Date(last.time).toISOString() : null };
    const result = { repeated: {} as Restored['repeated'], lost: new Set<string>(), attention: new Set<string>() };
    // One that was added since the backup would otherwise begin after all this.
    await webhookStore.enrolIn(tx, Object.keys(settings.config.webhooks));

    const silent = { tx, record: () => undefined, invalidate: () => undefined };
    const replaying: Replaying = { ...this.parts, change: silent, isUnverified: unverified };
    const later = new LaterRecords(tx, backup, await trailKeys.all(tx), unverified);
    let { time } = backup;
    for await (const batch of later.of(replay)) {
      if (!unverified)
        await insertRows(
          tx,
          batch.map(({ row }) => row),
        );
      for (const { record: each } of batch) {
        const outcome = await repeat(each, replaying);
        if (outcome === REPEATED) result.repeated[each.event] = (result.repeated[each.event] ?? 0) + 1;
        else if (outcome && 'lost' in outcome) result.lost.add(outcome.lost);
        else if (outcome) result.attention.add(outcome.attention);
        time = each.time;
      }
    }

    await endEverySignIn(tx);
    await standing.askForReview(tx, linkStore.signers);
    invalidate('directory');
    const replayed = replay.length > 0 ? { seq: later.head.seq, hash: later.head.hash, time } : null;
    const how = replayed
      ? `${unverified ? 'acted on an unverified file' : 'replayed'} up to record ${replayed.seq}`
      : 'nothing replayed';
    record({
      event: 'database-restored',
      origin: NO_REQUEST,
      detail: `from a backup that ends with record ${backup.seq}; ${how}`,
      facts: {
        restored: { backup: { seq: backup.seq, hash: backup.hash }, replayedTo: replayed?.seq ?? null, unverified },
      },
    });
    return {
      backup,
      replayed,
      ...result,
      lost: [...result.lost],
      attention: [...result.attention],
      record: (unverified ? backup : later.head).seq + 1,
    };
  }
}

async function repeat(record: AuditRecord, replaying: Replaying): Promise<Outcome> {
  const { seq, event } = record;
  if (!Object.hasOwn(RULES, event))
    throw new Error(`Record ${seq} is a "${event}", which this release cannot repeat. Upgrade Legate.`);
  try {
    return await RULES[event](record, replaying);
  } catch (cause) {
    throw new Error(`Record ${seq} could not be repeated`, { cause });
  }
}
