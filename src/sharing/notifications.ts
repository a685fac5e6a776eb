import { NO_REQUEST } from '../audit/record.js';
import type { Site } from '../config/site.js';
import type { Database, Queries } from '../database/database.js';
import { lastLink, type Chain, type ChainLink } from '../delegation/chain.js';
import { awaitedBy } from '../delegation/controls.js';
import type { Person } from '../delegation/person.js';
import { mayApprove } from '../delegation/ranks.js';
import { baseName, type Resource } from '../delegation/resource.js';
import type { People } from '../identity/people.js';
import { HOUR, toRfc3339 } from '../kernel/time.js';
import type { Letter } from '../mail/letter.js';
import { RateLimit } from '../network/rate-limit.js';
import { groupBy } from '../sequences/grouping.js';
import type { StoredChain, StoredLink } from './chains.js';
import * as letters from './letters.js';
import type { Mail, Post } from './post.js';

/** Of one link, in an hour. Otherwise whoever holds it could fill its signer's inbox. */
const INFECTIONS_TOLD = 5;

const asMail = (to: string, letter: Letter, sender?: Person): Mail => ({
  to,
  senderId: sender?.id,
  content: { kind: 'letter', letter },
});

/** Who is told of what. Those that take a transaction store their mail with the change that it tells of. */
export class Notifications {
  readonly #infections = new RateLimit(INFECTIONS_TOLD, HOUR, 'infected files');

  constructor(
    private readonly site: Site,
    private readonly database: Database,
    private readonly people: People,
    private readonly post: Post,
  ) {}

  /** New links are news to those who watch above them, and may wait for someone's approval. */
  async stored(tx: Queries, chains: readonly Chain[]): Promise<void> {
    const waiting: { to: string; chain: Chain }[] = [];
    for (const chain of chains) for (const to of await this.#approversOf(chain)) waiting.push({ to, chain });
    const asks = [...groupBy(waiting, ({ to }) => to)].map(([to, [first, ...rest]]) => {
      const letter = letters.approvalWanted(this.site, [first.chain, ...rest.map(({ chain }) => chain)]);
      return asMail(to, letter, lastLink(first.chain).signer);
    });
    const news = chains.flatMap((chain) => {
      const link = lastLink(chain);
      const did = awaitedBy(chain).length > 0 ? 'wants to pass' : 'passed';
      const label = `${link.signer.address} ${did} ${baseName(link)} on to ${link.to}`;
      const told = waiting.filter((each) => each.chain === chain).map(({ to }) => to);
      return this.#news(chain.links.slice(0, -1), link.signer, label).filter(({ to }) => !told.includes(to));
    });
    await this.post.queue(tx, [...asks, ...news]);
  }

  ruled(tx: Queries, chains: readonly Chain[], verb: 'approved' | 'declined', by: Person): Promise<void> {
    const mails = [...groupBy(chains, (chain) => lastLink(chain).signer.address)]
      .filter(([to]) => to !== by.address)
      .map(([to, theirs]) => asMail(to, letters.ruling(this.site, theirs, verb, by), by));
    return this.post.queue(tx, mails);
  }

  /** It has no sender, since the asker may not learn whether it went, or to whom. */
  asked(tx: Queries, chain: StoredChain, asker: Person, message: string | undefined): Promise<void> {
    const letter = letters.accessWanted(this.site, chain, asker, message);
    return this.post.queue(tx, [asMail(chain.last.signer.address, letter)]);
  }

  expiring(tx: Queries, chains: readonly StoredChain[]): Promise<void> {
    const bySigner = [...groupBy(chains, ({ last }) => last.signer.address)];
    return this.post.queue(
      tx,
      bySigner.map(([to, theirs]) => asMail(to, letters.reminder(this.site, theirs))),
    );
  }

  async offered(to: string, count: number, by: Person): Promise<void> {
    const mail = asMail(to, letters.offer(this.site, count, by), by);
    await this.post.deliver(await this.database.write((tx) => this.post.reserve(tx, [mail])));
  }

  stranded(to: string, counts: ReadonlyMap<string, number>): Promise<void> {
    return this.#queue([asMail(to, letters.stranded(this.site, counts))]);
  }

  warnOfDormancy(to: string, time: number): Promise<void> {
    const onceSent = { event: 'person-warned', origin: NO_REQUEST, subject: to, expiresAt: toRfc3339(time) } as const;
    const letter = letters.dormancyWarning(this.site, to, time);
    return this.#queue([{ to, content: { kind: 'letter', letter, onceSent } }]);
  }

  arrived(chain: Chain, person: Person, resource: Resource): Promise<void> {
    return this.#queue(this.#news(chain.links, person, `${person.address} uploaded ${baseName(resource)}`));
  }

  /** An owner's own upload has no link, and so nobody else to tell. */
  async infected(chain: Chain, sender: Person, resource: Resource, signature: string): Promise<void> {
    const link = chain.links.at(-1);
    if (!link) return;
    const left = INFECTIONS_TOLD - this.#infections.count(link.code);
    if (left < 0) return;
    const letter = letters.infection(this.site, chain, sender, resource, signature, left === 0);
    await this.#queue([asMail(link.signer.address, letter)]);
  }

  async #queue(mails: Mail[]): Promise<void> {
    if (this.post.enabled && mails.length > 0) await this.database.write((tx) => this.post.queue(tx, mails));
  }

  #news(links: readonly (ChainLink | StoredLink)[], doer: Person, label: string): Mail[] {
    const watched = links.filter((link) => 'row' in link && link.row.watched && link.signer.id !== doer.id);
    return [...new Map(watched.map((link) => [link.signer.address, link.code]))].map(([to, code]) => ({
      to,
      content: { kind: 'news', item: { label, url: this.site.url(`/_/links/${code}`) } },
    }));
  }

  /** Whoever set each control, while they can still approve. Failing them, the nearest signer above who can. */
  async #approversOf(chain: Chain): Promise<Set<string>> {
    const found = new Set<string>();
    for (const control of awaitedBy(chain)) {
      const setter = control.by ? await this.people.byAddress(control.by) : undefined;
      const approver = [setter, ...chain.links.map(({ signer }) => signer).reverse()].find(
        (person) => person && person.kind !== 'service' && !person.suspended && mayApprove(person, chain, control),
      );
      if (approver) found.add(approver.address);
    }
    return found;
  }
}
