import { hasEnded } from '../delegation/chain.js';
import { inForce } from '../delegation/controls.js';
import { allows, objectionToAll } from '../delegation/decide.js';
import type { Person } from '../delegation/person.js';
import { unixNow } from '../kernel/time.js';
import type { StoredChain } from '../sharing/chains.js';

/** What can be done to a selection of links. */
export const VERBS = { pause: 'Pause', resume: 'Resume', renew: 'Renew', adopt: 'Adopt', revoke: 'Revoke' };
export type Verb = keyof typeof VERBS;

const PURPOSES = { pause: 'control', resume: 'control', renew: 'renew', adopt: 'adopt', revoke: 'manage' } as const;

/** Why the verb would change nothing for this link, if it would not. */
export function whyIdle(verb: Verb, chain: StoredChain): string | undefined {
  if (objectionToAll(chain, unixNow())?.reason === 'revoked') return 'Revoked already.';
  if (verb === 'resume' && inForce(chain, 'paused').length === 0) return 'Not paused.';
  return verb === 'adopt' && hasEnded(chain, unixNow()) ? 'Expired.' : undefined;
}

/** Those that the person could do to one of these links. With `hasOthers`, any could suit a link on another page. */
export function verbsFor(person: Person, chains: readonly StoredChain[], hasOthers: boolean): Verb[] {
  const may = (verb: Verb, chain: StoredChain): boolean => allows(PURPOSES[verb], { chain, person }, unixNow());
  const all = Object.keys(VERBS) as Verb[];
  if (hasOthers && chains.some((chain) => may('revoke', chain))) return all;
  return all.filter((verb) => chains.some((chain) => !whyIdle(verb, chain) && may(verb, chain)));
}
