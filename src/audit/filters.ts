import { sql, type RawBuilder } from 'kysely';
import type { Database } from '../database/database.js';
import { inFolders } from '../database/in-folders.js';
import { scattered, type Condition, type Scattered } from '../database/ordered-search.js';
import { inFolder, startsWith } from '../database/prefix.js';
import type { RecordRow } from '../database/tables.js';
import type { Resource } from '../delegation/resource.js';
import { marksOf, type Archived } from './marks.js';
import { ofLinks, type LinkSet } from './of-links.js';
import { START, type Head } from './record.js';
import { lastRecord } from './rows.js';

export interface RecordFilter {
  links?: LinkSet;
  actor?: string;
  /** The person acted on. */
  subject?: string;
  /** Only the records that count as downloads. */
  downloads?: boolean;
  bucket?: string;
  prefix?: string;
  event?: string;
  outcome?: 'allowed' | 'denied';
  since?: Date;
  until?: Date;
}

/** Where to look: everywhere, or at the records of some links and some folders. */
export type RecordSources = 'all' | { links: LinkSet; folders: readonly Resource[] };

export type RecordPlace = Pick<RecordRow, 'bucket' | 'key' | 'link'>;

/** What an answer says of the archive. */
export interface Coverage {
  /** If archived records are left out: the time of the last of them. */
  archivedUntil: string | null;
}

/** Turns what is asked of the trail into conditions and a range of records. */
export class Filters {
  constructor(private readonly database: Database) {}

  conditionsOf({
    links,
    actor,
    subject,
    downloads,
    bucket,
    prefix,
    event,
    outcome,
  }: RecordFilter): (Condition | Scattered)[] {
    const conditions: (Condition | Scattered)[] = [];
    if (actor) conditions.push(sql`actor = ${actor}`);
    // The literals let a planner see that the partial indexes apply.
    if (event)
      conditions.push(event === 'access' ? sql`event = 'access'` : sql`event <> 'access' and event = ${event}`);
    if (outcome) conditions.push(outcome === 'denied' ? sql`outcome = 'denied'` : sql`outcome = 'allowed'`);
    if (downloads) conditions.push(sql`downloads > 0`);
    if (subject) {
      // In JSON a quote inside a user's text is escaped, so these match only the field, and only a chain's last link.
      const [named, sentTo] = [`"subject":${JSON.stringify(subject)}`, `"to":${JSON.stringify(subject)}}]`];
      conditions.push(
        sql`event <> 'access' and (${this.find(named)} > 0 or (event like 'link-%' and ${this.find(sentTo)} > 0))`,
      );
    }
    if (bucket) conditions.push(scattered(inFolder({ bucket, key: prefix ?? '' })));
    else if (prefix) conditions.push(startsWith('key', prefix));
    if (links) conditions.push(ofLinks(links));
    return conditions;
  }

  /** Where the text begins in a record's content, counted from 1. */
  find(text: string): RawBuilder<number> {
    return sql`${sql.raw(this.database.engine === 'sqlite' ? 'instr' : 'strpos')}(content, ${text})`;
  }

  eachOf(scope: RecordSources): Scattered[][] {
    if (scope === 'all') return [[]];
    return [ofLinks(scope.links), ...inFolders(this.database.engine, 'audit', scope.folders)].map((source) => [source]);
  }

  /** The period as a range of `seq`, from the archive's end or `floor` to the last record that is there now. */
  async period({ since, until }: RecordFilter, floor?: number): Promise<{ above: number; below: number; head: Head }> {
    const { scan } = this.database;
    const { seq, hash } = (await lastRecord(scan)) ?? START;
    const [start, end] = [(floor ?? (await marksOf(scan)).archived.seq) + 1, seq + 1];
    return {
      head: { seq, hash },
      above: (since ? await this.#firstAt(since, start, end) : start) - 1,
      below: until ? await this.#firstAt(until, start, end) : end,
    };
  }

  /** Bisects, since time rises with `seq`. An index on time would cost every download a write. */
  async #firstAt(time: Date, start: number, end: number): Promise<number> {
    const records = this.database.scan.selectFrom('audit').select('time').orderBy('seq').limit(1);
    let [low, high] = [start, end];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const found = await records.where('seq', '>=', middle).executeTakeFirst();
      if (found && found.time < time.getTime()) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export function leftOut({ seq, time }: Archived, { since }: Pick<RecordFilter, 'since'>): string | null {
  return seq > 0 && (since?.getTime() ?? 0) <= time ? new Date(time).toISOString() : null;
}
