import type { Readings, ReadScope } from '../audit/readings.js';
import type { RecordPlace } from '../audit/filters.js';
import type { Settings } from '../config/settings.js';
import { awaitedBy, inForce } from '../delegation/controls.js';
import { allows } from '../delegation/decide.js';
import { addressesOf, type Person } from '../delegation/person.js';
import { apartFromLinks } from '../delegation/question.js';
import { isHolder } from '../delegation/recipient.js';
import { demand } from '../delegation/refusal.js';
import { edits, touches } from '../delegation/relations.js';
import { isFolder, type Resource } from '../delegation/resource.js';
import type { ListStore } from '../identity/list-store.js';
import type { People } from '../identity/people.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { DAY, toRfc3339, unixNow } from '../kernel/time.js';
import { groupBy } from '../sequences/grouping.js';
import { collect, MAX_PAGE } from '../sequences/paging.js';
import type { Chains, StoredChain } from './chains.js';
import type { RowFilter } from './link-search.js';
import type { Lists } from './lists.js';
import type { Records } from './records.js';
import { joined, Report, type Reader } from './report.js';
import type { LinkFilter, Tree } from './tree.js';

/** One of a folder or file, a list and a link; and a period. */
export interface ReportQuery extends Partial<Resource> {
  link?: string;
  list?: string;
  since?: Date;
  until?: Date;
}

interface Subject extends ReadScope {
  title: string;
  chains: StoredChain[];
}

const MOST_LINKS = 20_000;
const MOST_PLACES = 200_000;

function tooLarge(what: string): LegateError {
  return new LegateError('too-large', `A report covers at most ${what}. Ask for a smaller folder, or for one link.`);
}

/** Gathers who has read what, from the records and links that the viewer may read. */
export class Reports {
  constructor(
    private readonly settings: Settings,
    private readonly people: People,
    private readonly listStore: ListStore,
    private readonly chains: Chains,
    private readonly tree: Tree,
    private readonly lists: Lists,
    private readonly records: Records,
    private readonly readings: Readings,
  ) {}

  async open(viewer: Person, query: ReportQuery): Promise<Report> {
    const report = await this.#gather(viewer, query);
    if (!query.bucket || isFolder(query.key ?? '') || report.summary.files.length > 0) return report;
    // A folder without its final slash would pass for a file that nobody has read.
    const ofFolder = await this.#gather(viewer, { ...query, key: `${query.key}/` });
    return ofFolder.summary.files.length > 0 ? ofFolder : report;
  }

  async #gather(viewer: Person, query: ReportQuery): Promise<Report> {
    const { title, chains, ...where } = await this.#subjectOf(viewer, query);
    const candidates = { ...where, since: query.since, until: query.until };
    const places = await this.readings.places(candidates, MOST_PLACES + 1);
    if (places.length > MOST_PLACES) throw tooLarge(`${MOST_PLACES.toLocaleString('en')} pairs of a file and a link`);
    const [files, without] = [new Map<string, Resource>(), [] as RecordPlace[]];
    for (const place of places) {
      const [bucket, key] = [place.bucket ?? '', place.key ?? ''];
      if (await this.records.mayRead(viewer, place)) files.set(`${bucket}/${key}`, { bucket, key });
      else without.push(place);
    }
    const scope = { ...candidates, without };
    const spans = await this.readings.byActorAndDay(scope);
    const { invited, unlisted } = await this.#recipientsOf(chains, viewer);
    const actors = groupBy(spans, ({ actor }) => actor ?? '');
    const holders = await this.people.holdersOf([...invited, ...actors.keys()]);
    const everyone = groupBy(new Set([...invited, ...actors.keys()]), (name) => holders.get(name)?.address ?? name);
    const termsOf = termsFinder(chains);
    const readers = [...everyone].map(([address, names]): Reader => {
      const person = holders.get(address) ?? holders.get(names[0]);
      const theirs = names.flatMap((name) => actors.get(name) ?? []);
      return { address, names: person ? addressesOf(person) : names, ...joined(theirs), ...termsOf(address, person) };
    });
    const activity = [...groupBy(spans, ({ day }) => day)]
      .sort(([left], [right]) => left - right)
      .map(([day, theirs]) => ({
        day: toRfc3339(day * DAY).slice(0, 10),
        downloads: joined(theirs).downloads,
        people: theirs.length,
      }));
    const summary = { files: [...files.values()], activity, unlisted, ...(await this.records.coverage(query)) };
    return new Report(this.readings, scope, { title, readers, ...summary });
  }

  async #subjectOf(viewer: Person, { link, list, bucket, key = '' }: ReportQuery): Promise<Subject> {
    if ([link, list, bucket].filter(Boolean).length !== 1)
      throw invalid('Name one of "bucket" (with "key"), "link" and "list".');
    const through = (title: string, chains: StoredChain[]): Subject => ({
      title,
      chains,
      links: chains.map(({ last }) => last.code),
    });
    if (link) {
      const top = await this.chains.getFor('inspect', viewer, link);
      return through(
        `The link to ${top.last.bucket}/${top.last.key}, and those below it`,
        await this.#trees(viewer, [top]),
      );
    }
    if (list) {
      const { id, name } = await this.lists.getFor(viewer, list.replace(/^list:/, ''));
      const tops = await this.#managed(viewer, { to: `list:${id}` });
      return through(`The links to the list “${name}”, and those below them`, await this.#trees(viewer, tops));
    }
    const resource = { bucket: bucket ?? '', key };
    const chains = (await this.#managed(viewer, { touching: resource })).filter((chain) => touches(chain, resource));
    const [title, question] = [`${resource.bucket}/${key}`, apartFromLinks(this.settings.directory, viewer, resource)];
    if (chains.length === 0) demand('oversee', question, unixNow());
    return allows('oversee', question, unixNow())
      ? { title, chains, resource }
      : { ...through(title, chains), resource };
  }

  async #trees(viewer: Person, tops: StoredChain[]): Promise<StoredChain[]> {
    const chains = [...tops];
    for (const { last } of tops) {
      for (const chain of await this.#managed(viewer, { under: last.code })) chains.push(chain);
      if (chains.length > MOST_LINKS) throw tooLarge(`${MOST_LINKS.toLocaleString('en')} links`);
    }
    return chains;
  }

  async #managed(viewer: Person, filter: LinkFilter & RowFilter): Promise<StoredChain[]> {
    const chains = await collect(
      (after) => this.tree.find(viewer, { ...filter, role: 'managed' }, { limit: MAX_PAGE, after }),
      MOST_LINKS + 1,
    );
    if (chains.length > MOST_LINKS) throw tooLarge(`${MOST_LINKS.toLocaleString('en')} links`);
    return chains;
  }

  /** A list's members are named only to its editors. Someone whose link was never approved was never invited. */
  async #recipientsOf(chains: StoredChain[], viewer: Person): Promise<{ invited: string[]; unlisted: string[] }> {
    const [invited, unlisted] = [[] as string[][], [] as string[]];
    const given = chains.filter((chain) => awaitedBy(chain).length === 0);
    for (const [to, [{ last }]] of groupBy(given, (chain) => chain.last.to)) {
      if (isHolder(to)) invited.push([to]);
      else if (last.list && edits(viewer, last.list))
        invited.push(await this.listStore.entries(last.list.id, 'member'));
      else unlisted.push(to);
    }
    return { invited: invited.flat(), unlisted };
  }
}

/** How each person stands to the terms that are in force on their links. One who has no link left keeps what they accepted. */
function termsFinder(
  chains: readonly StoredChain[],
): (address: string, person: Person | undefined) => Pick<Reader, 'terms' | 'acceptedAt'> {
  const idsOf = (some: readonly StoredChain[]): string[] => [
    ...new Set(some.flatMap((chain) => inForce(chain, 'terms').map(({ id }) => id))),
  ];
  const byRecipient = new Map([...groupBy(chains, ({ last }) => last.to)].map(([to, some]) => [to, idsOf(some)]));
  const all = new Set(idsOf(chains));
  return (address, person) => {
    const theirs = [...(person?.names ?? [address])].flatMap((name) => byRecipient.get(name) ?? []);
    const times = [...(person?.accepted ?? [])].filter(([id]) => all.has(id)).map(([, time]) => time);
    const acceptedAt = times.length > 0 ? toRfc3339(Math.max(...times)) : null;
    if (theirs.every((id) => person?.accepted?.has(id))) return { terms: acceptedAt ? 'accepted' : null, acceptedAt };
    return { terms: acceptedAt ? 'partly-accepted' : 'not-accepted', acceptedAt };
  };
}
