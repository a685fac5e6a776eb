import type { Change, Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { RequestRow } from '../database/tables.js';
import { aboveLast, endOf, lapsedSigners } from '../delegation/chain.js';
import { allows } from '../delegation/decide.js';
import { isCode } from '../delegation/link.js';
import { addressesOf, type Person } from '../delegation/person.js';
import { demand } from '../delegation/refusal.js';
import { edits } from '../delegation/relations.js';
import type { Resource } from '../delegation/resource.js';
import type { Act, People } from '../identity/people.js';
import { LegateError } from '../kernel/errors.js';
import { HOUR, toRfc3339, unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import { RateLimit } from '../network/rate-limit.js';
import { siftedPage, type Page, type PageRequest } from '../sequences/paging.js';
import type { Chains, StoredChain } from './chains.js';
import type { Invitations } from './invitations.js';
import type { LinkChanges } from './link-changes.js';
import type { LinkViews } from './link-view.js';
import type { CreatedLink, Links } from './links.js';
import type { Notifications } from './notifications.js';
import type { RequestStore } from './request-store.js';
import { about } from './shortener.js';

export interface AccessRequest extends Resource {
  id: string;
  /** Who asks. */
  from: string;
  /** The code of the link that they tried. */
  link: string;
  /** That link's recipient. */
  to: string;
  /** If that is a list. A link that is granted stands apart from it. */
  listName: string | null;
  /** The signers above who must renew before this can be granted. */
  awaitsRenewalBy: string[];
  message: string | null;
  createdAt: string;
  /** What granting does: renew that link, or make a like one for them. */
  grant: 'renew' | 'share';
  /** The expiry that granting gives, unless it names one. */
  expiresAt: string;
}

interface Open {
  row: RequestRow;
  chain: StoredChain;
  asker: Person;
}

const isTheirs = ({ chain, asker }: Open): boolean => addressesOf(asker).includes(chain.last.to);

const awaitedAbove = (chain: StoredChain): string[] => lapsedSigners(aboveLast(chain), unixNow());

function noSuchRequest(): LegateError {
  return new LegateError('not-found', 'You have no such request. It may have been answered already.');
}

/** Asking a link's signer for access, and their answer. */
export class Requests {
  readonly #rate: RateLimit;

  constructor(
    private readonly settings: Settings,
    private readonly trail: Trail,
    private readonly people: People,
    private readonly store: RequestStore,
    private readonly chains: Chains,
    private readonly links: Links,
    private readonly linkChanges: LinkChanges,
    private readonly views: LinkViews,
    private readonly invitations: Invitations,
    private readonly notifications: Notifications,
  ) {
    this.#rate = new RateLimit(settings.limits.requestsPerHour, HOUR, 'requests for access');
  }

  /** It says nothing of what follows, and every request takes a turn at the write lock (law 7). */
  async ask(code: string, message: string | undefined, act: Act): Promise<void> {
    const { by: person } = act;
    this.#rate.spend(person.id);
    const chain = isCode(code) ? await this.chains.find(code) : undefined;
    await this.trail.change(async ({ tx, record }) => {
      if (!chain || !allows('ask', { chain, person }, unixNow())) return;
      // An id starts with its time, so that requests are listed in order.
      const id = unixNow().toString(16).padStart(9, '0') + newId(8).slice(1);
      const row = { id, link_code: code, person_id: person.id, created_at: unixNow(), declined: 0 };
      if (!(await this.store.add(tx, { ...row, message: message ?? null }))) return;
      record({ ...act, event: 'request-made', ...about(chain) });
      await this.notifications.asked(tx, chain, person, message);
    });
  }

  /** Oldest first. */
  async list(signer: Person, { limit, after = '' }: PageRequest): Promise<Page<AccessRequest>> {
    const sift = async (rows: RequestRow[]): Promise<AccessRequest[]> => {
      const found = await Promise.all(rows.map((row) => this.#answerable(row, signer)));
      return found.flatMap((open) => (open ? [this.#view(open)] : []));
    };
    const candidates = (last: RequestRow | undefined, size: number): Promise<RequestRow[]> =>
      this.store.openFor(signer.id, last?.id ?? after, size);
    return siftedPage(limit, candidates, sift, ({ id }) => id);
  }

  async grant(id: string, until: Date | undefined, act: Act): Promise<CreatedLink> {
    const open = await this.#get(id, act.by);
    const { chain, asker } = open;
    const late = awaitedAbove(chain).join(' and ');
    if (late) throw new LegateError('expired', `A link above yours has expired. ${late} must renew it first.`);
    const expiresAt = until ?? new Date(this.#usualEnd(open) * 1000);
    const alongside = (change: Change): Promise<void> => this.#close(change, open, 'granted', act);
    if (isTheirs(open)) {
      // A renewal alone could leave it dead below a link that does not work.
      demand('pass-on', { chain: aboveLast(chain), person: act.by, resource: chain.last }, unixNow());
      const renewed = await this.linkChanges.one({ action: 'renew', expiresAt }, chain.last.code, act, alongside);
      return { ...(await this.views.one(act.by, renewed)), mail: await this.invitations.again(renewed) };
    }
    const { bucket, key, via, nbf, filename, row, signed = chain.last } = chain.last;
    const like = {
      ...{ bucket, key, via, filename, expiresAt, can: signed.can, only: signed.only && [...signed.only] },
      hops: signed.hops === undefined ? undefined : Math.max(signed.hops, 0),
      notBefore: nbf === undefined ? undefined : new Date(nbf * 1000),
      watch: row.watched === 1,
      timeZone: row.time_zone ?? undefined,
    };
    const request = { ...like, to: asker.address, notify: true };
    return (await this.links.create([request], act, { controlsOf: chain, alongside }))[0] as CreatedLink;
  }

  async decline(id: string, act: Act): Promise<void> {
    const open = await this.#get(id, act.by);
    await this.trail.change((change) => this.#close(change, open, 'declined', act));
  }

  async #close(change: Change, { row, chain, asker }: Open, how: 'granted' | 'declined', act: Act): Promise<void> {
    if (!(await this.store.close(change.tx, row.id, how))) throw noSuchRequest();
    change.record({
      ...act,
      event: `request-${how}`,
      ...about(chain),
      subject: asker.address,
      subjectId: asker.id,
      facts: { id: row.id },
    });
  }

  async #get(id: string, signer: Person): Promise<Open> {
    const row = /^[0-9a-f]{24}$/.test(id) ? await this.store.open(id) : undefined;
    const open = row && (await this.#answerable(row, signer));
    if (!open) throw noSuchRequest();
    return open;
  }

  /** A request that has answered itself, as by a renewal, is no longer one. */
  async #answerable(row: RequestRow, signer: Person): Promise<Open | undefined> {
    const [chain, asker] = [await this.chains.get(row.link_code), await this.people.byId(row.person_id)];
    const isOpen =
      allows('answer', { chain, person: signer }, unixNow()) && allows('ask', { chain, person: asker }, unixNow());
    return asker && isOpen ? { row, chain, asker } : undefined;
  }

  /** A like link ends with the original, if that is still to come. */
  #usualEnd({ chain: { last, policy } }: Open): number {
    const [end, now] = [endOf(last, policy), unixNow()];
    return end > now ? end : now + Math.min(this.settings.limits.defaultLifetime, policy.maxLifetime);
  }

  #view(open: Open): AccessRequest {
    const { row, chain, asker } = open;
    const { code: link, bucket, key, to, list, signer } = chain.last;
    return {
      ...{ id: row.id, from: asker.address, link, bucket, key, to, message: row.message },
      listName: list && edits(signer, list) ? list.name : null,
      awaitsRenewalBy: awaitedAbove(chain),
      createdAt: toRfc3339(row.created_at),
      grant: isTheirs(open) ? 'renew' : 'share',
      expiresAt: toRfc3339(this.#usualEnd(open)),
    };
  }
}
