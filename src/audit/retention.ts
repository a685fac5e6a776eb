import type { Logger } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Database } from '../database/database.js';
import { DAY, HOUR, unixNow } from '../kernel/time.js';
import type { Archiver } from './archiver.js';
import { isErasing, marksOf } from './marks.js';
import type { Pace } from './pace.js';
import { firstRecord } from './rows.js';

/** About 12 MB, compressed. */
const MOST_RECORDS = 100_000;

const padded = (seq: number): string => String(seq).padStart(12, '0');

/** In the background: moves records that are past `audit.retention` to `audit.archive`. */
export class Retention {
  #first: number | undefined;
  #warnedAt = -Infinity;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly archiver: Archiver,
    private readonly log: Logger,
  ) {}

  /** True if there may be more. */
  async run(pace: Pace): Promise<boolean> {
    // While the first record moves, another process is removing them.
    const [before, first] = [this.#first, await firstRecord(this.database.read)];
    this.#first = first;
    if (first === before) await this.archiver.removeArchived(pace);
    const { audit } = this.settings.config;
    // Records gather for up to a day, so that archives are few.
    if (!audit || (await this.overdue()) <= Math.min(audit.retention / 10, DAY)) return false;
    const { archived, archiving } = await marksOf(this.database.read);
    if (unixNow() < (archiving?.heldUntil ?? 0) || (await isErasing(this.database.read))) return false;
    let archive = await this.archiver.finishBegun(pace);
    if (!archive) {
      const due = await this.archiver.due(new Date((unixNow() - audit.retention) * 1000));
      if (due.waitingFor.length > 0 && unixNow() > this.#warnedAt + HOUR) {
        this.#warnedAt = unixNow();
        this.log.warn({ waitingFor: due.waitingFor }, 'records past their retention wait for a webhook');
      }
      // A write that was taken for dead may still arrive, and must then be this same archive.
      const last = Math.min(
        due.last,
        archiving && 'key' in archiving.place ? archiving.last : archived.seq + MOST_RECORDS,
      );
      if (last <= archived.seq) return false;
      const key = `${audit.archive.folder}legate-trail-${padded(archived.seq + 1)}-${padded(last)}-${await this.#tagOf(last)}.jsonl.gz`;
      archive = await this.archiver.archive({ key }, last, archiving, pace);
    }
    if (!archive) return false;
    this.log.info({ archive }, 'records were archived');
    await this.archiver.removeArchived(pace);
    return true;
  }

  /** For how many seconds the oldest record has been past its retention. */
  async overdue(): Promise<number> {
    const [{ audit }, { read }] = [this.settings.config, this.database];
    if (!audit) return 0;
    const records = read
      .selectFrom('audit')
      .select('time')
      .where('seq', '>', (await marksOf(read)).archived.seq);
    const oldest = await records.orderBy('seq').limit(1).executeTakeFirst();
    return oldest ? Math.max(unixNow() - Math.floor(oldest.time / 1000) - audit.retention, 0) : 0;
  }

  /** Keeps a name apart from that of other records with these numbers, as after a restore. */
  async #tagOf(seq: number): Promise<string> {
    const row = this.database.read.selectFrom('audit').select('hash').where('seq', '=', seq);
    return (await row.executeTakeFirstOrThrow()).hash.slice(0, 8);
  }
}
