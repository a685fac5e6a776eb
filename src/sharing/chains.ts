import type { Settings } from '../config/settings.js';
import type { Cache, Caches, Subject } from '../database/caches.js';
import type { LinkRow } from '../database/tables.js';
import { adoptionText, type Statement } from '../delegation/adoption.js';
import { hopsOf, withoutLinks, type Chain, type ChainLink, type Hop } from '../delegation/chain.js';
import { allInForce, withControls, type Control } from '../delegation/controls.js';
import { isCode, parseLinkTarget, signedText, type Link } from '../delegation/link.js';
import type { Person } from '../delegation/person.js';
import type { Purpose } from '../delegation/question.js';
import { approvalsNeeded } from '../delegation/ranks.js';
import { recipientParts } from '../delegation/recipient.js';
import { badSignature, demand, lostLink, unknownLink } from '../delegation/refusal.js';
import { erasedText, renewalText, signatureHolds } from '../delegation/signature.js';
import type { Keys } from '../identity/keys.js';
import type { ListStore } from '../identity/list-store.js';
import type { People } from '../identity/people.js';
import { unixNow } from '../kernel/time.js';
import type { LinkStore } from './link-store.js';
import { metersOf, type Meters } from './meters.js';

export interface StoredLink extends ChainLink {
  readonly row: LinkRow;
}

/** A chain whose links are all in the shortener. */
export interface StoredChain extends Chain {
  readonly links: readonly StoredLink[];
  readonly last: StoredLink;
  /** One array for all its uses, which lets the trail reuse its JSON. */
  readonly hops: readonly Hop[];
}

export function isStored(chain: Chain): chain is StoredChain {
  return 'last' in chain;
}

/** What can change the facts about a chain, besides the config. */
export function subjectsOfChain(chain: Chain): Subject[] {
  const ofLinks = chain.links.flatMap(
    ({ code, by, signer, to }) => [`link ${code}`, `key ${by}`, `person ${signer.id}`, `recipient ${to}`] as const,
  );
  return [...ofLinks, ...metersOf(allInForce(chain)).map((meter) => `meter ${meter}` as const)];
}

/** Gathers the facts about a chain. It decides nothing. */
export class Chains {
  readonly #cache: Cache<StoredChain>;

  constructor(
    private readonly settings: Settings,
    private readonly linkStore: LinkStore,
    private readonly keys: Keys,
    private readonly people: People,
    private readonly listStore: ListStore,
    private readonly meters: Meters,
    caches: Caches,
  ) {
    this.#cache = caches.create<StoredChain>(10_000, subjectsOfChain);
  }

  find(code: string): Promise<StoredChain | undefined> {
    return this.#cache(code, async () => {
      const row = await this.linkStore.byCode(code);
      return row && this.#build(row);
    });
  }

  async get(code: string): Promise<StoredChain> {
    const chain = isCode(code) ? await this.find(code) : undefined;
    if (!chain) throw unknownLink();
    return chain;
  }

  /** For a visitor, whom a link that a restore has lost tells so. */
  async getToOpen(code: string): Promise<StoredChain> {
    const chain = isCode(code) ? await this.find(code) : undefined;
    if (chain) return chain;
    throw isCode(code) && (await this.linkStore.isLost(code)) ? lostLink() : unknownLink();
  }

  /** The chain, if the decision allows the person this purpose. */
  async getFor(purpose: Purpose, person: Person, code: string): Promise<StoredChain> {
    const chain = await this.get(code);
    demand(purpose, { chain, person }, unixNow());
    return chain;
  }

  /** As the database has them now, in the order of the codes. */
  async getMany(codes: readonly string[]): Promise<StoredChain[]> {
    const rows = new Map((await this.linkStore.byCodes(codes)).map((row) => [row.code, row]));
    return this.of(
      codes.map((code) => {
        const row = rows.get(code);
        if (!row) throw unknownLink();
        return row;
      }),
    );
  }

  /** For rows that were just read. They stay out of the cache, which may have learnt of a change since. */
  async of(rows: readonly LinkRow[]): Promise<StoredChain[]> {
    const chains: StoredChain[] = [];
    for (const row of rows) chains.push(await this.#build(row));
    return chains;
  }

  /** The chain that a link would have if it were stored now. */
  async ifStored(link: Link): Promise<Chain> {
    const holder = recipientParts(link.to).kind === 'address' ? await this.people.byAddress(link.to) : undefined;
    const facts = { ...(await this.#facts(link)), toFormerAddress: holder !== undefined && holder.address !== link.to };
    const parent = link.via && facts.authentic ? await this.find(link.via) : undefined;
    const { directory, policy, links } = parent ?? this.direct(link.bucket);
    const awaits = approvalsNeeded({ directory, policy, links: [...links, facts] });
    return { directory, policy, links: [...links, { ...facts, awaits }] };
  }

  /** An owner's own use. */
  direct(bucket: string): Chain {
    return withoutLinks(this.settings.directory, bucket);
  }

  async #build(row: LinkRow): Promise<StoredChain> {
    const parsed = parseLinkTarget(`${row.target}&sig=${row.sig}`);
    const link = row.erased ? { ...parsed, code: row.code } : parsed;
    const facts = await this.#facts(link, row);
    const plain = { ...facts, code: row.code, authentic: facts.authentic && link.code === row.code, row };
    const own = row.controls ? withControls(plain, await this.#controlsOf(row.controls)) : plain;
    // A code covers its `via`, and an adoption or an erasure signs it, so no edit of the table can make a chain loop.
    const isSound = row.adoption === null && !row.erased ? link.code === row.code : own.authentic;
    const parent = own.via && isSound ? await this.find(own.via) : undefined;
    const last = { ...own, filename: row.filename ?? parent?.last.filename };
    const { directory, policy } = parent ?? this.direct(link.bucket);
    const links = [...(parent?.links ?? []), last];
    return { directory, policy, links, last, hops: [...(parent?.hops ?? []), ...hopsOf([last])] };
  }

  async #controlsOf(json: string): Promise<Control[]> {
    const controls = JSON.parse(json) as Control[];
    const tallies = await this.meters.tallies(controls);
    return controls.map((control) => (control.meter ? { ...control, tally: tallies.get(control.meter) } : control));
  }

  async #facts(link: Link, row?: LinkRow): Promise<ChainLink> {
    const adoption = row?.adoption;
    const key = await this.keys.find(adoption ? row.key_id : link.by);
    if (!key) throw badSignature();
    // The statement names the code, which covers the link and its first signature.
    const [text, sig] = adoption
      ? [adoptionText(link.code, adoption), row.adoption_sig ?? '']
      : [row?.erased ? erasedText(link) : signedText(link), link.sig];
    const isSigned = signatureHolds(key.secret, text, sig);
    const [expiresAt, startedAt] = [row?.renewed_until ?? link.exp, row?.renewed_at ?? row?.stored_at ?? unixNow()];
    const renewed = Boolean(row?.renewed_until ?? row?.renewed_at);
    const recipient = recipientParts(link.to);
    return {
      ...link,
      ...(adoption && isSigned && { via: undefined, ...(JSON.parse(adoption) as Statement), by: key.id }),
      signer: key.signer,
      authentic:
        isSigned &&
        (!renewed || signatureHolds(key.secret, renewalText(link.code, expiresAt, startedAt), row?.renewal_sig ?? '')),
      revoked: key.state === 'revoked' || Boolean(row?.revoked_at) || row?.erased === 1,
      stored: row !== undefined,
      retired: key.state === 'retired',
      recipientReset: row?.recipient_reset === 1,
      storedSuspended: row?.stored_suspended === 1,
      offeredTo: row?.offered_to ?? undefined,
      awaits: row?.awaits ? (JSON.parse(row.awaits) as string[]) : undefined,
      list: recipient.kind === 'list' ? await this.listStore.find(recipient.id) : undefined,
      expiresAt,
      startedAt,
    };
  }
}
