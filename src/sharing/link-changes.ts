import type { Change, Trail } from '../audit/trail.js';
import type { Caches } from '../database/caches.js';
import type { Database } from '../database/database.js';
import { adoptionOf } from '../delegation/adoption.js';
import { lastLink } from '../delegation/chain.js';
import type { ControlChange } from '../delegation/controls.js';
import { decide } from '../delegation/decide.js';
import { isCode } from '../delegation/link.js';
import type { Person } from '../delegation/person.js';
import type { Purpose, Question } from '../delegation/question.js';
import { badSignature, refusal, unknownLink } from '../delegation/refusal.js';
import { isOfferUsable } from '../delegation/stand-ins.js';
import type { Keys, SigningKey } from '../identity/keys.js';
import type { Act, People } from '../identity/people.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { toRfc3339, unixNow } from '../kernel/time.js';
import type { Chains, StoredChain } from './chains.js';
import type { Invitations } from './invitations.js';
import { afterThoseAbove, type LinkControls } from './link-controls.js';
import { asStored, type LinkStore } from './link-store.js';
import { inFuture } from './links.js';
import type { Notifications } from './notifications.js';
import { rehang } from './rehanging.js';
import { renewalOf, signedAdoption } from './signed-columns.js';
import { about, type Alongside } from './shortener.js';

export type LinkAction =
  | { action: 'revoke' | 'adopt' | 'approve' | 'decline' }
  | { action: 'controls'; controls: ControlChange }
  | { action: 'renew'; expiresAt: Date }
  /** Null withdraws the offer. */
  | { action: 'offer'; to: string | null };

export const MOST_AT_ONCE = 1000;

type Work = (change: Change, chains: readonly StoredChain[], act: Act) => Promise<void>;

const forEach =
  (step: (change: Change, chain: StoredChain, act: Act) => Promise<void>): Work =>
  async (change, chains, act) => {
    for (const chain of chains) await step(change, chain, act);
  };

/** What the decision is asked for each of the links. */
export function questionsOf(
  what: LinkAction,
  chains: readonly StoredChain[],
  person: Person,
): { purpose: Purpose; questions: Question[] } {
  if (what.action === 'controls') {
    const questions = afterThoseAbove(chains, person, what.controls);
    return { purpose: 'control', questions: questions.map((chain) => ({ chain, person, change: what.controls })) };
  }
  const until = what.action === 'renew' ? inFuture(what.expiresAt) : undefined;
  const purpose = what.action === 'revoke' ? 'manage' : what.action;
  return { purpose, questions: chains.map((chain) => ({ chain, person, until })) };
}

/** Changes links, all of them or none. Each is decided under the write lock, where its facts cannot change. */
export class LinkChanges {
  constructor(
    private readonly database: Database,
    private readonly caches: Caches,
    private readonly trail: Trail,
    private readonly people: People,
    private readonly keys: Keys,
    private readonly linkStore: LinkStore,
    private readonly chains: Chains,
    private readonly linkControls: LinkControls,
    private readonly invitations: Invitations,
    private readonly notifications: Notifications,
  ) {}

  async apply(what: LinkAction, given: readonly string[], act: Act, alongside?: Alongside): Promise<StoredChain[]> {
    const codes = [...new Set(given)];
    const decided = async (): Promise<[StoredChain[], Person]> => {
      await this.caches.catchUp();
      const [chains, person] = [await this.chains.getMany(codes), (await this.people.byId(act.by.id)) ?? act.by];
      const { purpose, questions } = questionsOf(what, chains, person);
      for (const question of questions) demandOf(purpose, question, codes.length > 1);
      return [chains, person];
    };
    const work = await this.#prepare(what, async () => (await decided())[0], act);
    await this.trail.change(async (change) => {
      await alongside?.(change);
      const [chains, by] = await decided();
      await work(change, chains, { ...act, by });
    });
    const changed = await this.chains.getMany(codes);
    await this.invitations.release(changed);
    if (what.action === 'offer' && what.to) {
      const usable = await this.countUsable(changed, what.to);
      if (usable > 0) await this.notifications.offered(what.to, usable, act.by);
    }
    return changed;
  }

  /** How many of these, which are offered to `to`, they could adopt as things stand. */
  async countUsable(chains: readonly StoredChain[], to: string): Promise<number> {
    const known = await this.people.byAddress(to);
    return chains.filter((chain) => isOfferUsable(chain, known, unixNow())).length;
  }

  async one(what: LinkAction, code: string, act: Act, alongside?: Alongside): Promise<StoredChain> {
    if (!isCode(code)) throw unknownLink();
    return (await this.apply(what, [code], act, alongside))[0] as StoredChain;
  }

  /** Does what cannot be done under the write lock, though only for someone who is allowed, and gives the rest. */
  async #prepare(what: LinkAction, allowed: () => Promise<StoredChain[]>, asker: Act): Promise<Work> {
    switch (what.action) {
      case 'revoke':
        return forEach((change, chain, act) => this.#revoke(change, chain, 'link-revoked', act));
      case 'renew':
        return forEach((change, chain, act) => this.#renew(change, chain, inFuture(what.expiresAt), act));
      case 'offer':
        return (change, chains, act) => this.#offer(change, chains, what.to, act);
      case 'adopt': {
        const key = await allowed().then(() => this.keys.held(asker));
        return (change, chains, act) => this.#adopt(change, chains, key, act);
      }
      case 'controls': {
        const toLookAt = what.controls.pin ? await allowed() : [];
        const setter = await this.linkControls.prepare(
          toLookAt.map((chain) => [chain, what.controls]),
          asker,
        );
        return forEach((change, chain, act) => this.linkControls.set(change, chain, what.controls, setter, act));
      }
      case 'approve':
        return async (change, chains, act) => {
          const through: StoredChain[] = [];
          for (const chain of chains) if (await this.linkControls.approve(change, chain, act)) through.push(chain);
          await this.notifications.ruled(change.tx, through, 'approved', act.by);
        };
      case 'decline':
        return async (change, chains, act) => {
          for (const chain of chains) await this.#revoke(change, chain, 'link-declined', act);
          await this.notifications.ruled(change.tx, chains, 'declined', act.by);
        };
    }
  }

  async #adopt(change: Change, chains: readonly StoredChain[], key: SigningKey, act: Act): Promise<void> {
    const parents = new Map<string, string>();
    for (const chain of chains) {
      const { code, row } = chain.last;
      const { statement, expiresAt, startedAt, ...kept } = adoptionOf(chain, act.by, unixNow());
      const signed = { signer_id: act.by.id, key_id: key.id, ...signedAdoption(key, code, statement) };
      await this.linkStore.adopt(change, code, { ...signed, ...renewalOf(key, code, expiresAt, startedAt) }, kept);
      const above = chain.links.slice(0, chain.links.findIndex((link) => link.code === statement.via) + 1);
      parents.set(row.path, above.at(-1)?.row.path ?? '');
      const links = [...above, { ...chain.last, signer: act.by, adoptedFrom: statement.adoptedFrom }];
      change.record({
        ...act,
        event: 'link-adopted',
        ...about({ ...chain, links }),
        subject: statement.adoptedFrom,
        subjectId: chain.last.signer.id,
        facts: {
          adoption: { statement, key: key.id },
          dates: { expiresAt, startedAt },
          controls: asStored(kept.controls),
          awaits: kept.awaits,
        },
      });
    }
    await rehang(change.tx, this.database.engine, parents);
  }

  async #renew(change: Change, chain: StoredChain, until: number, act: Act): Promise<void> {
    const { by, code } = chain.last;
    const key = await this.keys.find(by);
    if (!key) throw badSignature();
    const dates = { expiresAt: until, startedAt: unixNow() };
    await this.linkStore.renew(change, code, renewalOf(key, code, until, dates.startedAt));
    change.record({ ...act, event: 'link-renewed', ...about(chain), expiresAt: toRfc3339(until), facts: { dates } });
  }

  async #offer(change: Change, chains: readonly StoredChain[], to: string | null, act: Act): Promise<void> {
    if (to !== null && !chains[0]?.directory.canProve(to))
      throw invalid(`${to} cannot sign in here. Check the spelling.`, 'to');
    await this.linkStore.offer(
      change,
      chains.map(({ last }) => last.code),
      to,
    );
    for (const chain of chains)
      change.record({
        ...act,
        event: 'link-offered',
        ...about(chain),
        ...(to ? { subject: to } : { detail: 'withdrawn' }),
      });
  }

  async #revoke(
    { tx, record, invalidate }: Change,
    chain: StoredChain,
    event: 'link-revoked' | 'link-declined',
    act: Act,
  ): Promise<void> {
    const { statement, subject } = this.linkStore.revocation(chain.last.code);
    if (!(await tx.executeQuery(statement)).numAffectedRows) return;
    invalidate(subject);
    record({ ...act, event, ...about(chain) });
  }
}

/** Of several, it names the link that was refused, unless that would tell a hidden one from one that does not exist. */
function demandOf(purpose: Purpose, question: Question, isOneOfMany: boolean): void {
  const verdict = decide(purpose, question, unixNow());
  if (verdict.allowed) return;
  const { code, message, details } = refusal(verdict);
  const which =
    isOneOfMany && code !== 'unknown-link'
      ? `Nothing was changed, because of the link ${lastLink(question.chain).code}. `
      : '';
  throw new LegateError(code, which + message, details);
}
