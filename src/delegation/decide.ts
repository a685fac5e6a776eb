import type { Chain, ChainLink } from './chain.js';
import { LAWS, type Law, type LawName, type Reason } from './laws.js';
import { PURPOSES, type Purpose, type Question } from './question.js';

/** Why not. It holds all that its refusal needs. */
export interface Objection {
  readonly allowed: false;
  readonly law: LawName;
  readonly reason: Reason;
  /** The link that breaks the law, where it is a law for each link. */
  readonly link?: ChainLink;
  readonly purpose: Purpose;
  readonly question: Question;
  readonly now: number;
}

export type Verdict = { readonly allowed: true } | Objection;

const ALLOWED: Verdict = { allowed: true };

const TABLE: readonly (Law & { name: LawName; reason: Reason })[] = LAWS;
const BINDING = new Map(PURPOSES.map((purpose) => [purpose, TABLE.filter(({ binds }) => binds.includes(purpose))]));

/** A chain never changes (new facts make a new one), so within one second the laws for each link give one answer. */
const heldAt = new WeakMap<Chain, Partial<Record<Purpose, number>>>();

/** Answers every "may they?", from the facts that it is handed and nothing else. */
export function decide(purpose: Purpose, question: Question, now: number): Verdict {
  const { chain } = question;
  const held = heldAt.get(chain);
  const linksHold = held?.[purpose] === now;
  for (const law of BINDING.get(purpose) ?? TABLE) {
    let link: ChainLink | undefined;
    if ('holds' in law) {
      if (law.holds(question, now, allows)) continue;
    } else {
      link = linksHold ? undefined : chain.links.find((each, index) => !law.eachLink(each, index, chain, now));
      if (!link) continue;
    }
    return { allowed: false, law: law.name, reason: law.reason, link, purpose, question, now };
  }
  if (!linksHold && chain.links.length > 0) heldAt.set(chain, { ...held, [purpose]: now });
  return ALLOWED;
}

export function allows(purpose: Purpose, question: Question, now: number): boolean {
  return decide(purpose, question, now).allowed;
}

/** What every visitor of a chain is told, if it works for nobody. */
export function objectionToAll(chain: Chain, now: number): Objection | undefined {
  const verdict = decide('use', { chain }, now);
  return verdict.allowed || verdict.law === 'signed-in' ? undefined : verdict;
}
