import { isDeepStrictEqual } from 'node:util';
import pMap from 'p-map';
import type { Change, Trail } from '../audit/trail.js';
import type { Caches } from '../database/caches.js';
import { lastLink, type Chain } from '../delegation/chain.js';
import { afterChange } from '../delegation/control-changes.js';
import {
  awaitedBy,
  inForce,
  named,
  unaccepted,
  withControls,
  type Control,
  type ControlChange,
  type Pinned,
} from '../delegation/controls.js';
import type { Person } from '../delegation/person.js';
import { mayApprove, rankOf } from '../delegation/ranks.js';
import { demand } from '../delegation/refusal.js';
import { noteAcceptance } from '../identity/acceptances.js';
import type { Act } from '../identity/people.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import type { Chains, StoredChain } from './chains.js';
import { controlled } from './control-view.js';
import { asStored, type LinkStore } from './link-store.js';
import { about } from './shortener.js';

/** What a link's object holds now, as this manager may see it. */
export type LookAtContent = (chain: Chain, act: Act) => Promise<Pinned>;

/** Gives the controls that a link has after one act's change. */
export type Setter = (chain: Chain, person: Person, change: ControlChange) => Control[];

/** Stores what is set, approved and accepted on links. */
export class LinkControls {
  constructor(
    private readonly caches: Caches,
    private readonly trail: Trail,
    private readonly linkStore: LinkStore,
    private readonly chains: Chains,
    private readonly look: LookAtContent,
  ) {}

  /** Asks storage what is to be pinned, which must not wait under the write lock. Decide `control` first. */
  async prepare(wanted: readonly (readonly [Chain, ControlChange])[], act: Act): Promise<Setter> {
    const toPin = wanted.filter(([chain, { pin }]) => pin && !hasOwnPin(chain, act.by));
    const looks = await pMap(toPin, async ([chain]) => [lastLink(chain).code, await this.look(chain, act)] as const, {
      concurrency: 16,
    });
    const [pins, id] = [new Map(looks), newId()];
    return (chain, person, change) => {
      const pinned = pins.get(lastLink(chain).code);
      if (change.pin && !pinned && !hasOwnPin(chain, person)) throw invalid('The link has just changed. Try again.');
      return afterChange(chain, person, change, { id, at: unixNow(), pinned });
    };
  }

  async set(change: Change, chain: StoredChain, controls: ControlChange, setter: Setter, act: Act): Promise<void> {
    const after = setter(chain, act.by, controls);
    if (isDeepStrictEqual(after, chain.last.controls ?? [])) return;
    await this.linkStore.restrict(change, chain.last.code, { controls: after });
    change.record({
      ...controlled(chain, controls, act.by),
      ...about(chain),
      origin: act.origin,
      facts: { controls: asStored(after) },
    });
  }

  /** True if it then waits for nobody else. */
  async approve(change: Change, chain: StoredChain, act: Act): Promise<boolean> {
    const awaited = awaitedBy(chain);
    if (awaited.length === 0) return false;
    const awaits = awaited.filter((control) => !mayApprove(act.by, chain, control)).map(({ id }) => id);
    await this.linkStore.restrict(change, chain.last.code, { awaits });
    const detail = awaits.length > 0 ? 'it waits for another approval' : undefined;
    change.record({ ...act, event: 'link-approved', ...about(chain), detail, facts: { awaits } });
    return awaits.length === 0;
  }

  /** `terms` is the text that was shown. It counts only if it is still the one in force. */
  async accept(code: string, terms: string, act: Act): Promise<StoredChain> {
    await this.caches.catchUp();
    const [chain, person] = [await this.chains.get(code), act.by];
    demand('accept', { chain, person, visit: { ip: act.origin.ip } }, unixNow());
    const ids = inForce(chain, 'terms').flatMap(({ id, value }) => (value === terms ? [id] : []));
    if (ids.length === 0) {
      const current = unaccepted(chain, person)[0]?.value;
      if (current === undefined) throw invalid('This link has no such terms, and there are none to accept.', 'terms');
      const message = 'These are not the terms of this link. They may have changed since they were shown.';
      throw new LegateError('terms-required', message, { terms: { link: code, text: current } });
    }
    await this.trail.change(async (change) => {
      if (await noteAcceptance(change, person.id, ids))
        change.record({ ...act, event: 'terms-accepted', ...about(chain), terms, facts: { terms: ids } });
    });
    return chain;
  }
}

function hasOwnPin(chain: Chain, person: Person): boolean {
  return named(lastLink(chain).controls, 'pin').some(({ rank, kept }) => !kept && rank === rankOf(person, chain));
}

/** Each chain, with what the change lifts from those above it that are in the same batch already gone. */
export function afterThoseAbove(chains: readonly StoredChain[], person: Person, change: ControlChange): Chain[] {
  const lifting = Object.fromEntries(Object.entries(change).filter(([, value]) => value === null));
  const left = new Map(
    chains.map((chain) => [chain.last.code, afterChange(chain, person, lifting, { id: '', at: 0 })]),
  );
  return chains.map(({ directory, policy, links, last }) => ({
    directory,
    policy,
    links: links.map((link) => {
      const controls = link !== last && link.controls && left.get(link.code);
      return controls ? withControls(link, controls) : link;
    }),
  }));
}
