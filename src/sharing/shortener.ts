import { NO_REQUEST, type AuditEvent } from '../audit/record.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { Caches } from '../database/caches.js';
import { hopsOf, lastLink, termsOf, type Chain } from '../delegation/chain.js';
import { allows } from '../delegation/decide.js';
import type { Link } from '../delegation/link.js';
import type { Person } from '../delegation/person.js';
import { badSignature, demand, lostLink } from '../delegation/refusal.js';
import type { Act } from '../identity/people.js';
import { MINUTE, toRfc3339, unixNow } from '../kernel/time.js';
import { RateLimit } from '../network/rate-limit.js';
import { isStored, type Chains, type StoredChain } from './chains.js';
import { controlled } from './control-view.js';
import type { Draft, LinkStore } from './link-store.js';
import type { Notifications } from './notifications.js';

const EVENTS = { create: 'link-created', store: 'link-stored' } as const;

/** Work that shares a change's transaction, and can refuse it. */
export type Alongside = (change: Change) => Promise<void>;

/** The fields that tie an event to a link. */
export function about(chain: Chain): Pick<AuditEvent, 'bucket' | 'key' | 'chain'> {
  const { bucket, key } = lastLink(chain);
  return { bucket, key, chain: hopsOf(chain.links) };
}

/** Puts links into the tree. */
export class Shortener {
  readonly #rate: RateLimit;

  constructor(
    settings: Settings,
    private readonly caches: Caches,
    private readonly trail: Trail,
    private readonly linkStore: LinkStore,
    private readonly chains: Chains,
    private readonly notifications: Notifications,
  ) {
    this.#rate = new RateLimit(settings.limits.linksPerMinute, MINUTE, 'new links');
  }

  /** The chain of a link that someone opens. A new link is stored if it holds; otherwise the gate will refuse it. */
  async open(link: Link, act: Act<Person | undefined>): Promise<Chain> {
    const chain = await this.#chainOf(link);
    if (isStored(chain) || !allows('store', { chain }, unixNow())) return chain;
    await this.add([{ chain }], 'store', act);
    return this.chains.get(link.code);
  }

  async shorten(link: Link, act: Act): Promise<StoredChain> {
    const chain = await this.#chainOf(link);
    for (const purpose of ['store', 'see'] as const) demand(purpose, { chain, person: act.by }, unixNow());
    if (!isStored(chain)) await this.add([{ chain }], 'store', act);
    return this.chains.get(link.code);
  }

  /** Stores all of the links, or none. Each is decided once more under the write lock, where its facts cannot change. */
  async add(
    drafts: readonly Draft[],
    purpose: keyof typeof EVENTS,
    act: Act<Person | undefined>,
    alongside?: Alongside,
  ): Promise<void> {
    for (const { chain } of drafts) this.#rate.spend(lastLink(chain).signer.id);
    await this.trail.change(async (change) => {
      const { tx, record } = change;
      await alongside?.(change);
      await this.caches.catchUp();
      const chains: Chain[] = [];
      for (const draft of drafts) {
        const chain = await this.chains.ifStored(lastLink(draft.chain));
        demand(purpose, { chain }, unixNow());
        if (!(await this.linkStore.insert(tx, { ...draft, chain }))) continue;
        const { signer } = lastLink(chain);
        const expiresAt = toRfc3339(termsOf(chain).expiresAt);
        // The record is in the signer's name, and whoever brought the link may be someone else.
        const origin = act.by?.id === signer.id ? act.origin : { ...NO_REQUEST, requestId: act.origin.requestId };
        record({ event: EVENTS[purpose], by: signer, origin, ...about(chain), expiresAt });
        if (draft.set?.change) record({ ...controlled(chain, draft.set.change, signer), ...about(chain), origin });
        chains.push(chain);
      }
      await this.notifications.stored(tx, chains);
    });
  }

  async #chainOf(link: Link): Promise<Chain> {
    const stored = await this.chains.find(link.code);
    const isAnother = stored?.last.target !== link.target || stored.last.sig !== link.sig;
    if (stored && isAnother && !stored.last.row.erased) throw badSignature();
    if (stored) return stored;
    if (await this.linkStore.isLost(link.code)) throw lostLink();
    // Its signer may have signed in on another replica a moment ago.
    await this.caches.catchUp();
    return this.chains.ifStored(link);
  }
}
