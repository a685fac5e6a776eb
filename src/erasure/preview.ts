import { countActsOf } from '../audit/rows.js';
import type { Database } from '../database/database.js';
import type { LinkRow } from '../database/tables.js';
import { hasEnded } from '../delegation/chain.js';
import type { Recipient } from '../delegation/recipient.js';
import type { Resource } from '../delegation/resource.js';
import type { Accounts } from '../identity/accounts.js';
import type { ListStore } from '../identity/list-store.js';
import { isSuspended } from '../identity/people.js';
import type { StoredOwners } from '../identity/stored-owners.js';
import { unixNow } from '../kernel/time.js';
import type { Chains } from '../sharing/chains.js';
import type { LinkSearch } from '../sharing/link-search.js';
import type { Erasures } from './erasures.js';
import { Redactor } from './redactor.js';

const MOST_LISTED = 1000;

/** What erasing a person would do. */
export interface ErasurePreview {
  /** All that would go: theirs, and those that they had before a rename. */
  addresses: string[];
  /** Former addresses that were freed for others. They go only from what is older than that. */
  past: string[];
  /** The permanent ids of those who would be erased. */
  people: string[];
  /** Whether anyone has signed in, or been suspended or provisioned, with one of them. */
  known: boolean;
  /** A suspension stays, under a keyed hash. */
  suspended: boolean;
  /** It is refused until these places in the config no longer name them. */
  namedInConfig: string[];
  /** How many records they are the actor of. Others that name them are changed too. */
  records: number;
  /** How many lists they are a member or an editor of. */
  lists: number;
  /** The folders that stewards have named them an owner of. */
  owns: Resource[];
  /** How many links would end: those that they signed or that name them, and all below those. */
  links: number;
  /** Who else holds those links; the first 1,000. */
  lose: (Resource & { to: Recipient; link: string })[];
}

export class ErasurePreviews {
  constructor(
    private readonly database: Database,
    private readonly erasures: Erasures,
    private readonly accounts: Accounts,
    private readonly listStore: ListStore,
    private readonly storedOwners: StoredOwners,
    private readonly search: LinkSearch,
    private readonly chains: Chains,
    private readonly namedInConfig: (redactor: Redactor) => Promise<string[]>,
  ) {}

  async of(address: string): Promise<ErasurePreview> {
    const { read, scan } = this.database;
    const redactor = new Redactor(await this.erasures.subjectOf(address), '');
    const { addresses, people } = redactor.subject;
    const lists = [
      await this.listStore.listsOf(read, addresses),
      await this.listStore.listsOf(read, addresses, 'editor'),
    ];
    const owned = (await this.storedOwners.all()).filter(({ owner }) => redactor.isTheirs(owner));
    return {
      addresses,
      past: redactor.subject.past.map((each) => each.address),
      people,
      known: people.length > 0,
      suspended: (await this.accounts.everyone(read, [], people)).some(isSuspended),
      namedInConfig: await this.namedInConfig(redactor),
      records: await countActsOf(scan, addresses),
      lists: new Set(lists.flatMap((found) => [...found.values()].flat())).size,
      owns: owned.map(({ bucket, folder }) => ({ bucket, key: folder })),
      ...(await this.#ending(redactor)),
    };
  }

  async #ending(redactor: Redactor): Promise<Pick<ErasurePreview, 'links' | 'lose'>> {
    const ending: Pick<ErasurePreview, 'links' | 'lose'> = { links: 0, lose: [] };
    const seen = new Set<string>();
    const count = async (rows: LinkRow[]): Promise<void> => {
      for (const chain of await this.chains.of(rows)) {
        const { to, bucket, key, code } = chain.last;
        if (seen.has(code) || hasEnded(chain, unixNow())) continue;
        ending.links = seen.add(code).size;
        if (!redactor.isTheirs(to) && ending.lose.length < MOST_LISTED)
          ending.lose.push({ to, bucket, key, link: code });
      }
    };
    const { people, addresses } = redactor.subject;
    for (const sources of [{ recipients: addresses }, ...people.map((signerId) => ({ signerId }))])
      for await (const rows of this.search.live(sources)) {
        await count(rows);
        await count(await this.search.belowAny(rows.map(({ path }) => path)));
      }
    return ending;
  }
}
