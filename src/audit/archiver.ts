import { basename } from 'node:path';
import { sql } from 'kysely';
import type { Settings } from '../config/settings.js';
import type { Database, Queries } from '../database/database.js';
import { lastNumber } from '../database/ordered-search.js';
import type { TrailKeys } from '../database/trail-keys.js';
import { hasCode } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import type { Bucket } from '../storage/bucket.js';
import { archiveText, checkArchive } from './archive-format.js';
import { filePlace, objectPlace, type ArchivePlace } from './archive-places.js';
import { archivedText } from './facts.js';
import { isErasing, marksOf, setMarks, type Archived, type Archiving } from './marks.js';
import type { Pace } from './pace.js';
import { NO_REQUEST, type Head } from './record.js';
import { firstRecord } from './rows.js';
import type { RunningTotals } from './running-totals.js';
import type { TrailSearch } from './search.js';
import { TrailCheck } from './trail-check.js';
import type { Trail } from './trail.js';
import type { WebhookStore } from './webhook-store.js';

/** How long other replicas leave an archive to the one that began it. A failure waits as long. */
const HELD_SECONDS = 60;
const REMOVED_AT_ONCE = 500;

/** The records that have moved. */
export interface Archive {
  place: string;
  first: number;
  last: Head;
}

export interface Due {
  /** The last record that may go. */
  last: number;
  /** The webhooks that keep older records back, with how many. */
  waitingFor: { webhook: string; records: number }[];
}

/** Moves the oldest records out: note the intent, write, read back, commit, and only then remove. */
export class Archiver {
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly keys: TrailKeys,
    private readonly search: TrailSearch,
    private readonly totals: RunningTotals,
    private readonly webhooks: WebhookStore,
    private readonly bucket: () => Bucket | undefined,
  ) {}

  async due(before: Date): Promise<Due> {
    const wanted = await this.search.lastBefore(before);
    const behind = (await this.webhooks.all()).rows.filter(
      ({ name, delivered }) => Object.hasOwn(this.settings.config.webhooks, name) && delivered < wanted,
    );
    return {
      last: Math.min(wanted, ...behind.map(({ delivered }) => delivered)),
      waitingFor: behind.map(({ name, delivered }) => ({ webhook: name, records: wanted - delivered })),
    };
  }

  /** Takes up an archive whose writer died. If it was written whole, it counts. */
  async finishBegun(pace: Pace): Promise<Archive | undefined> {
    const { archived, archiving } = await marksOf(this.database.read);
    const place = archiving && this.#placeOf(archiving.place);
    if (!place) return undefined;
    await place.tidy?.();
    return this.#commit(place, archived, archiving.last, pace);
  }

  /** Undefined if another has begun since `seen` was read. */
  async archive(
    where: Archiving['place'],
    last: number,
    seen: Archiving | null,
    pace: Pace,
  ): Promise<Archive | undefined> {
    const place = this.#placeOf(where);
    const after = await this.database.write(async (tx) => {
      if (await isErasing(tx)) throw new Error('An erasure is running. Archive once it has finished.');
      const { archived, archiving } = await marksOf(tx);
      if (archiving?.heldUntil !== seen?.heldUntil || last <= archived.seq) return undefined;
      await setMarks(tx, { archiving: { place: where, last, heldUntil: unixNow() + HELD_SECONDS } });
      return archived;
    });
    if (!place || !after) return undefined;
    // It is there already if a restore has brought back records that had been archived.
    await place.write(archiveText(this.database.scan, after, last, pace)).catch((error: unknown) => {
      if (!hasCode(error, 'already-exists')) throw error;
    });
    const archive = await this.#commit(place, after, last, pace);
    if (!archive) throw new Error(`${place.name} is gone since it was written. No record was removed.`);
    return archive;
  }

  /** Also for a restore that repeats an archive. */
  async mark(tx: Queries, archived: Archived): Promise<void> {
    await setMarks(tx, { archived, archiving: null });
    await this.webhooks.skipTo(tx, archived.seq);
  }

  /** Removes the records that are in an archive. Their totals and last uses stay. */
  async removeArchived(pace: Pace): Promise<void> {
    const { read } = this.database;
    const { archived } = await marksOf(read);
    let first = await firstRecord(read);
    if (first > archived.seq || !(await this.totals.catchUp(pace))) return;
    for (; first <= archived.seq; first += REMOVED_AT_ONCE) {
      const last = Math.min(first + REMOVED_AT_ONCE - 1, archived.seq);
      if (!(await this.database.write((tx) => remove(tx, first, last)))) return;
      await pace.rest();
    }
  }

  async #commit(place: ArchivePlace, after: Head, last: number, pace: Pace): Promise<Archive | undefined> {
    const input = await place.read();
    if (!input) return undefined;
    const check = new TrailCheck(after, await this.keys.all(this.database.read));
    await checkArchive(input, place.name, check, pace);
    const { seq, hash } = check.head;
    await this.trail.change(async ({ tx, record }) => {
      const { archived } = await marksOf(tx);
      if (archived.seq === seq) return;
      const row = await tx.selectFrom('audit').select(['hash', 'time']).where('seq', '=', last).executeTakeFirst();
      if (archived.seq !== after.seq || row?.hash !== hash)
        throw new Error(
          `${place.name} does not hold the oldest records, or another archive has taken them. None was removed for it.`,
        );
      const end = { seq, hash, time: row.time };
      const seal = (await this.keys.use(tx)).seal(archivedText(end));
      const detail = `records ${after.seq + 1} to ${seq}, in ${basename(place.name)}`;
      record({ event: 'trail-archived', origin: NO_REQUEST, detail, facts: { archived: { ...end, ...seal } } });
      await this.mark(tx, { ...end, by: (await lastNumber(tx, 'audit')) + 1 });
    });
    return { place: place.name, first: after.seq + 1, last: check.head };
  }

  #placeOf(place: Archiving['place']): ArchivePlace | undefined {
    if ('file' in place) return filePlace(place.file);
    const bucket = this.bucket();
    return bucket && objectPlace(bucket, place.key);
  }
}

async function remove(tx: Queries, first: number, last: number): Promise<boolean> {
  if (await isErasing(tx)) return false;
  // `|| ''` keeps the planner from the index of links.
  await sql`insert into last_uses (link, time, actor) select link, time, actor from audit where seq in (
      select max(seq) from audit where seq >= ${first} and seq <= ${last} and link || '' is not null
        and event = 'access' and outcome = 'allowed' group by link || '')
    on conflict (link) do update set time = excluded.time, actor = excluded.actor`.execute(tx);
  await tx.deleteFrom('audit').where('seq', '>=', first).where('seq', '<=', last).execute();
  return true;
}
