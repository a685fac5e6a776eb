import type { Trail } from '../audit/trail.js';
import { LIST_HAS_NO_ROLE } from '../config/fields.js';
import type { Settings } from '../config/settings.js';
import type { Caches } from '../database/caches.js';
import type { LinkRow, OwnerRow } from '../database/tables.js';
import { allows } from '../delegation/decide.js';
import { Directory } from '../delegation/directory.js';
import { isCode } from '../delegation/link.js';
import type { Person } from '../delegation/person.js';
import { isList, type Recipient } from '../delegation/recipient.js';
import { demand } from '../delegation/refusal.js';
import type { Resource } from '../delegation/resource.js';
import type { Act, People } from '../identity/people.js';
import type { Standing } from '../identity/standing.js';
import type { StoredOwners } from '../identity/stored-owners.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { toRfc3339, unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import { siftedPage, type Page, type PageRequest } from '../sequences/paging.js';
import type { Chains } from './chains.js';
import { stoppedBy, type Stopped } from './impact.js';
import type { LinkSearch } from './link-search.js';
import type { LinkStore } from './link-store.js';
import type { LinkViews } from './link-view.js';

export interface OwnerView {
  /** Null for one that the config names, which only the config can remove. */
  id: string | null;
  bucket: string;
  folder: string;
  owner: Recipient;
  namedBy: string | null;
  createdAt: string | null;
}

export type NewOwner = Pick<OwnerView, 'bucket' | 'folder' | 'owner'>;

const MOST_STORED = 10_000;

/** Stewards name and remove owners while Legate runs. */
export class Stewardship {
  constructor(
    private readonly settings: Settings,
    private readonly caches: Caches,
    private readonly trail: Trail,
    private readonly people: People,
    private readonly standing: Standing,
    private readonly storedOwners: StoredOwners,
    private readonly linkStore: LinkStore,
    private readonly search: LinkSearch,
    private readonly chains: Chains,
    private readonly views: LinkViews,
  ) {}

  /** The buckets whose owners this person may read. */
  bucketsFor(person: Person): string[] {
    const { directory } = this.settings;
    return directory.readsAll(person) ? directory.buckets : directory.stewardedBy(person);
  }

  async list(asker: Person, bucket: string | undefined, { limit, after = '0' }: PageRequest): Promise<Page<OwnerView>> {
    const readable = this.bucketsFor(asker);
    if (bucket === undefined ? readable.length === 0 : !readable.includes(bucket)) this.#demand(asker, bucket ?? '');
    if (!/^\d{1,9}$/.test(after)) throw invalid('"after" must be the "next" of an earlier page.', 'after');
    const stored = await this.storedOwners.all();
    const all = (bucket === undefined ? readable : [bucket]).flatMap((name) => [
      ...stored.filter((row) => row.bucket === name).map(toView),
      ...Object.entries(this.settings.config.buckets[name]?.owners ?? {}).flatMap(([folder, owners]) =>
        owners.map((owner) => ({ id: null, bucket: name, folder, owner, namedBy: null, createdAt: null })),
      ),
    ]);
    const end = Number(after) + limit;
    return { items: all.slice(Number(after), end), next: end < all.length ? String(end) : null };
  }

  /** Naming the same owner again changes nothing. */
  async name({ bucket, folder, owner }: NewOwner, act: Act): Promise<OwnerView> {
    this.#demand(act.by, bucket);
    if (isList(owner)) throw invalid(`An owner ${LIST_HAS_NO_ROLE}.`, 'owner');
    if (!this.settings.directory.canProve(owner))
      throw invalid(`${owner} could never sign in here. Check the spelling.`, 'owner');
    if (((await this.people.byAddress(owner))?.address ?? owner) !== owner)
      throw invalid(`${owner} is no longer in use: its holder has a new address.`, 'owner');
    const row = await this.trail.change(async (change) => {
      const all = await this.storedOwners.all(change.tx);
      const known = all.find((each) => each.bucket === bucket && each.folder === folder && each.owner === owner);
      if (known) return known;
      if (all.length >= MOST_STORED)
        throw new LegateError('too-large', `Stewards can name ${MOST_STORED} owners in all. Name a group.`);
      const named = { id: newId(), bucket, folder, owner, named_by: act.by.address, created_at: unixNow() };
      await this.storedOwners.add(change, named);
      change.record({ ...act, event: 'owner-named', bucket, key: folder, subject: owner, facts: { id: named.id } });
      return named;
    });
    await this.caches.catchUp();
    return toView(row);
  }

  /** A dry run: the links that would stop. */
  async removal(
    asker: Person,
    id: string,
    { limit, after }: PageRequest,
  ): Promise<Page<Stopped> & { owner: OwnerView }> {
    const row = await this.#find(asker, id);
    if (after !== undefined && !isCode(after)) throw invalid('"after" must be the "next" of an earlier page.', 'after');
    const directory = new Directory(
      this.settings.config,
      this.settings.storedOwners.filter((other) => other.id !== id),
    );
    const filter = { bucket: row.bucket, prefix: row.folder.split('{email}')[0], live: true };
    const start = after === undefined ? undefined : (await this.chains.get(after)).last.row.id;
    const page = await siftedPage<LinkRow, Stopped>(
      limit,
      (last, size) => this.search.newest({ managed: 'all' }, filter, last?.id ?? start, size),
      async (rows) => {
        const { views } = this;
        const chains = await this.chains.of(rows);
        const without = chains.map((chain) => ({ ...chain, directory }));
        const stopped = await stoppedBy({ chains, views }, { chains: without, views });
        return stopped.map((link) => ({ ...link, key: this.#keyShownTo(asker, link) }));
      },
      ({ code }) => code,
    );
    return { owner: toView(row), ...page };
  }

  async remove(id: string, act: Act): Promise<void> {
    await this.#find(act.by, id);
    await this.trail.change(async (change) => {
      for (const { bucket, folder, owner } of await this.storedOwners.remove(change, 'id', id))
        change.record({ ...act, event: 'owner-removed', bucket, key: folder, subject: owner });
      await this.standing.askForReview(change.tx, this.linkStore.signers);
    });
    await this.caches.catchUp();
  }

  /** Of a link in a private folder, a steward who does not own it is shown only that folder. */
  #keyShownTo(person: Person, resource: Resource): string {
    const oversees = allows('oversee', { chain: this.chains.direct(resource.bucket), person, resource }, unixNow());
    return oversees ? resource.key : (this.settings.directory.ownership.privateFolderOf(resource) ?? resource.key);
  }

  async #find(asker: Person, id: string): Promise<OwnerRow> {
    const row = (await this.storedOwners.all()).find((each) => each.id === id);
    if (!row || !this.bucketsFor(asker).includes(row.bucket))
      throw new LegateError('not-found', 'There is no such owner among those whom stewards have named.');
    this.#demand(asker, row.bucket);
    return row;
  }

  #demand(person: Person, bucket: string): void {
    demand('steward', { chain: this.chains.direct(bucket), person }, unixNow());
  }
}

function toView({ id, bucket, folder, owner, named_by, created_at }: OwnerRow): OwnerView {
  return { id, bucket, folder, owner, namedBy: named_by, createdAt: toRfc3339(created_at) };
}
