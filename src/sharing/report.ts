import type { Readings, ReadScope, Span } from '../audit/readings.js';
import type { Coverage } from '../audit/filters.js';
import type { Resource } from '../delegation/resource.js';
import { groupBy } from '../sequences/grouping.js';
import { allOf, toPage, type Page, type PageRequest } from '../sequences/paging.js';

export interface Reader extends Span {
  address: string;
  /** Every address that their records may have. */
  names: string[];
  /** Null if no terms bind them. */
  terms: 'accepted' | 'partly-accepted' | 'not-accepted' | null;
  /** The last time that they accepted any. */
  acceptedAt: string | null;
}

export interface Reading extends Resource {
  first: string;
  last: string;
  /** Reads from the first byte on. Someone who read only later ranges has none. */
  downloads: number;
}

export interface ReportRow extends Pick<Reader, 'address' | 'terms' | 'acceptedAt' | 'downloads'> {
  /** Null for someone who has read nothing. */
  first: string | null;
  last: string | null;
  readings: Reading[];
}

export interface ReportSummary extends Coverage {
  /** The files that anyone has read. */
  files: Resource[];
  /** For each day with a read, in UTC. */
  activity: { day: string; downloads: number; people: number }[];
  /** Groups, domains and others' lists that hold a link. Their members show only once they read. */
  unlisted: string[];
}

export type ReportPage = Page<ReportRow> & ReportSummary;

/** A page of people ends early where their readings could be more than this. */
const MOST_READINGS = 100_000;

const inNaturalOrder = new Intl.Collator('en', { numeric: true }).compare;
const pathOf = ({ bucket, key }: Resource): string => `${bucket}/${key}`;
const byPath = (left: Resource, right: Resource): number => inNaturalOrder(pathOf(left), pathOf(right));
const toTime = (ms: number): string => new Date(ms).toISOString();

export const hasRead = ({ first }: Reader): boolean => Number.isFinite(first);

/** People down the side, and files across. It reads the cells only for the people who are asked for. */
export class Report {
  readonly title: string;
  readonly readers: Reader[];
  readonly summary: ReportSummary;

  constructor(
    private readonly readings: Readings,
    private readonly scope: ReadScope,
    { title, readers, ...summary }: ReportSummary & { title: string; readers: Reader[] },
  ) {
    this.title = title;
    this.readers = readers.toSorted((left, right) => (left.address < right.address ? -1 : 1));
    this.summary = { ...summary, files: summary.files.toSorted(byPath) };
  }

  async page({ limit, after = '' }: PageRequest): Promise<Page<ReportRow>> {
    const rest = this.readers.filter(({ address }) => address > after);
    const size = Math.min(limit, Math.max(Math.floor(MOST_READINGS / this.summary.files.length), 1));
    const { items, next } = toPage(rest, size, ({ address }) => address);
    return { items: await this.rowsOf(items), next };
  }

  /** With `files`, the readings are of those alone. */
  async rowsOf(readers: readonly Reader[], files = this.summary.files): Promise<ReportRow[]> {
    const keys = files === this.summary.files ? undefined : files.map(({ key }) => key);
    const names = readers.filter(hasRead).flatMap((reader) => reader.names);
    const cells = names.length > 0 ? await this.readings.byActorAndObject(this.scope, names, keys) : [];
    const byActor = groupBy(cells, ({ actor }) => actor);
    const places = new Map(files.map((file, index) => [pathOf(file), index]));

    return readers.map((reader): ReportRow => {
      const { address, names: own, terms, acceptedAt, first, last, downloads } = reader;
      const theirs = own.flatMap((name) => byActor.get(name) ?? []);
      const readings = [...groupBy(theirs, ({ bucket, key }) => places.get(`${bucket ?? ''}/${key ?? ''}`) ?? -1)]
        .filter(([index]) => index >= 0)
        .sort(([left], [right]) => left - right)
        .map(([index, spans]) => ({ ...(files[index] as Resource), ...inWords(spans) }));
      const times = hasRead(reader) ? { first: toTime(first), last: toTime(last) } : { first: null, last: null };
      return { address, terms, acceptedAt, ...times, downloads, readings };
    });
  }

  rows(): AsyncGenerator<ReportRow> {
    return allOf((after) => this.page({ limit: Infinity, after }));
  }
}

function inWords(spans: readonly Span[]): Omit<Reading, keyof Resource> {
  const { first, last, downloads } = joined(spans);
  return { first: toTime(first), last: toTime(last), downloads };
}

/** Of no spans, the times are infinite. */
export function joined(spans: readonly Span[]): Span {
  return spans.reduce(
    (sum, { first, last, downloads }) => ({
      first: Math.min(sum.first, first),
      last: Math.max(sum.last, last),
      downloads: sum.downloads + downloads,
    }),
    { first: Infinity, last: -Infinity, downloads: 0 },
  );
}
