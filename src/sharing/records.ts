import type { Coverage, RecordFilter, RecordPlace, RecordSources } from '../audit/filters.js';
import { withoutProof, type AuditRecord, type Head } from '../audit/record.js';
import type { TotalsBy } from '../audit/running-totals.js';
import type { RecordPage, RecordPaging, TrailSearch } from '../audit/search.js';
import type { Totals, TotalsPage } from '../audit/totals.js';
import type { Settings } from '../config/settings.js';
import { allows } from '../delegation/decide.js';
import type { Person } from '../delegation/person.js';
import { apartFromLinks } from '../delegation/question.js';
import { demand } from '../delegation/refusal.js';
import { scopeOf } from '../delegation/scope.js';
import { signInEnded, type Caller, type Sessions } from '../identity/sessions.js';
import { LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { allOf, MAX_PAGE, type PageRequest } from '../sequences/paging.js';
import type { Chains } from './chains.js';
import { treeAt, treesOf } from './link-search.js';

export type RecordQuery = Omit<RecordFilter, 'links'> & { link?: string };

/** The trail as one person may read it: all of it for an admin or an auditor, else what they own and the links that they manage. */
export class Records {
  constructor(
    private readonly settings: Settings,
    private readonly sessions: Sessions,
    private readonly chains: Chains,
    private readonly search: TrailSearch,
    private readonly sums: Totals,
  ) {}

  async page(reader: Person, query: RecordQuery, paging: RecordPaging): Promise<RecordPage> {
    return this.search.page(...(await this.#narrow(reader, query)), paging, (records) =>
      this.#readable(reader, records),
    );
  }

  /** For a follower, whose last record is `from`. It is checked last, so that no archive can slip in between. */
  async pageAfter(reader: Person, query: RecordQuery, from: Head, limit: number): Promise<RecordPage> {
    const page = await this.page(reader, query, { limit, after: from.seq });
    await this.search.requireContinuity(from);
    return page;
  }

  coverage(period: Pick<RecordFilter, 'since'>): Promise<Coverage> {
    return this.search.coverage(period);
  }

  /** Each page is decided anew, so an export stops once its reader may not have it, or an archive overtakes it. */
  all(caller: Caller, query: RecordQuery, from?: number): AsyncIterable<AuditRecord> {
    return allOf(async (after) => {
      const reader = (await this.sessions.again(caller))?.person;
      if (!reader) throw signInEnded();
      demand('enter', apartFromLinks(this.settings.directory, reader), unixNow());
      const page = await this.page(reader, query, { limit: MAX_PAGE, after: after ? Number(after) : from });
      if (after && page.archivedUntil)
        throw new LegateError('trail-diverged', 'Records were archived while they were being exported. Ask again.');
      return page;
    });
  }

  /** The candidates are the answer, unless there are private folders: sums are then kept by key and link, to be sifted. */
  async totals(reader: Person, query: RecordQuery, by: TotalsBy, paging: PageRequest): Promise<TotalsPage> {
    const { directory } = this.settings;
    const needsSifting = directory.ownership.hasPrivate() && !directory.readsAll(reader);
    const sift = needsSifting ? (row: RecordPlace): Promise<boolean> => this.mayRead(reader, row) : undefined;
    return this.sums.page(...(await this.#narrow(reader, query)), by, paging, sift);
  }

  /** For records that the reader has: how the downloads among them ended, where that was early. */
  breaksOf(records: readonly AuditRecord[]): Promise<AuditRecord[]> {
    return this.search.breaksOf(records.filter(({ event, bytes }) => event === 'access' && bytes));
  }

  async #narrow(reader: Person, { link, ...filter }: RecordQuery): Promise<[RecordSources, RecordFilter]> {
    if (link)
      return ['all', { ...filter, links: treeAt((await this.chains.getFor('inspect', reader, link)).last.row.path) }];
    const scope = scopeOf(reader, this.settings.directory);
    return [scope === 'all' ? scope : { links: treesOf(scope.signerId), folders: scope.folders }, filter];
  }

  async #readable(person: Person, records: readonly AuditRecord[]): Promise<AuditRecord[]> {
    const readable: AuditRecord[] = [];
    for (const record of records) {
      const { bucket, key, chain } = record;
      if (await this.mayRead(person, { bucket, key, link: chain.at(-1)?.code ?? null })) readable.push(record);
    }
    return this.settings.directory.readsAll(person) ? readable : readable.map(withoutProof);
  }

  async mayRead(person: Person, { bucket, key, link }: RecordPlace): Promise<boolean> {
    const resource = bucket === null || key === null ? undefined : { bucket, key };
    if (allows('oversee', apartFromLinks(this.settings.directory, person, resource), unixNow())) return true;
    const chain = link === null ? undefined : await this.chains.find(link);
    return chain !== undefined && allows('inspect', { chain, person, resource }, unixNow());
  }
}
