import type { Settings } from '../config/settings.js';
import { allOf, type Page, type PageRequest } from '../paging.js';
import { hopsOf, owns, type Hop } from '../delegation/chain.js';
import { objectionTo } from '../delegation/decide.js';
import type { Person } from '../delegation/person.js';
import { domainOf, parseAddress, recipientParts, type Recipient } from '../delegation/recipient.js';
import { covers, type Resource } from '../delegation/resource.js';
import type { People } from '../identity/people.js';
import { unixNow } from '../time.js';
import type { Chains, StoredChain } from './chains.js';
import { stateOf, type LinkView } from './link-view.js';
import type { LinkFilter, Tree } from './tree.js';

export interface Holder extends Resource {
  to: Recipient;
}

/** What revoking a link would do. Other chains count only if the asker may see them. */
export interface Revocation {
  /** How many working links would end, this one included. */
  links: number;
  lose: Holder[];
  /** `chain` is the other way in; it is empty for an owner. */
  keep: (Holder & { chain: Hop[] })[];
}

export interface Access extends Page<LinkView> {
  /** Whom the config names; shown to owners and admins. */
  owners: Recipient[];
}

/** Answers who can get at what. */
export class Reach {
  constructor(
    private readonly settings: Settings,
    private readonly people: People,
    private readonly chains: Chains,
    private readonly tree: Tree,
  ) {}

  /** The working links that lead to a resource, or into it. */
  async access(asker: Person, resource: Resource, request: PageRequest): Promise<Access> {
    const page = await this.tree.find(asker, { touching: resource }, request);
    const items: LinkView[] = [];
    for (const chain of page.items) {
      const barred = (await this.people.byAddress(chain.last.to))?.suspended;
      if (stateOf(chain) === 'active' && !barred) items.push(await this.tree.view(asker, chain));
    }
    const privy = this.settings.isAdmin(asker) || owns(asker, resource, this.settings.rules(resource.bucket));
    return { items, next: page.next, owners: privy ? this.#owners(resource) : [] };
  }

  async revocation(asker: Person, code: string): Promise<Revocation> {
    const top = await this.chains.managedBy(asker, code);
    const holders = new Map<string, Holder>();
    const others = new Map<Recipient, StoredChain[]>();
    let links = 0;
    // Whatever lies below the link touches its resource, so one walk finds both sides.
    for await (const chain of this.#all(asker, { touching: top.last })) {
      const { to, bucket, key } = chain.last;
      if (chain.links.some((link) => link.code === code)) {
        if (objectionTo(chain, unixNow(), ['suspended', 'not-yet-valid'])) continue;
        links++;
        holders.set(`${to}\n${key}`, { to, bucket, key });
      } else if (stateOf(chain) === 'active') {
        others
          .set(to, others.get(to) ?? [])
          .get(to)
          ?.push(chain);
      }
    }

    const result: Revocation = { links, lose: [], keep: [] };
    for (const holder of [...holders.values()].reverse()) {
      const person = await this.people.byAddress(holder.to);
      const parts = recipientParts(holder.to);
      const names = person?.names ?? [holder.to, ...(parts.kind === 'address' ? [`domain:${parts.domain}`] : [])];
      const other = [...names].flatMap((name) => others.get(name) ?? []).find(({ last }) => covers(last, holder));
      const isOwner = this.#owners(holder).some((owner) => [...names].includes(owner));
      if (isOwner) result.keep.push({ ...holder, chain: [] });
      else if (other) result.keep.push({ ...holder, chain: hopsOf(other.links) });
      else result.lose.push(holder);
    }
    return result;
  }

  #all(asker: Person, filter: LinkFilter): AsyncGenerator<StoredChain> {
    return allOf((after) => this.tree.find(asker, filter, { limit: 1000, after }));
  }

  #owners({ bucket, key }: Resource): Recipient[] {
    const found = Object.entries(this.settings.rules(bucket).owners).flatMap(([folder, owners]) => {
      const place = folder.split('/').indexOf('{email}');
      if (place < 0) return key.startsWith(folder) ? owners : [];
      // The key itself says whose folder it is in.
      const address = parseAddress(key.split('/')[place] ?? '');
      if (!address || !key.startsWith(folder.split('{email}').join(address))) return [];
      const mayOwn = owners.some(
        (owner) => [address, `domain:${domainOf(address)}`].includes(owner) || owner.startsWith('group:'),
      );
      return mayOwn ? [address] : [];
    });
    return [...new Set(found)];
  }
}
