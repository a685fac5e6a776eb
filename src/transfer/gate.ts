import { COPIED, type AuditEvent, type Origin } from '../audit/record.js';
import type { Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import { aboveLast, hopsOf, type Chain } from '../delegation/chain.js';
import { inForce } from '../delegation/controls.js';
import { allows, decide, type Objection } from '../delegation/decide.js';
import type { Person } from '../delegation/person.js';
import type { Question } from '../delegation/question.js';
import { refusal } from '../delegation/refusal.js';
import { covers, type Resource } from '../delegation/resource.js';
import type { Caller } from '../identity/sessions.js';
import { LegateError, type ErrorDetails } from '../kernel/errors.js';
import type { EventName } from '../kernel/event-names.js';
import { MINUTE, unixNow } from '../kernel/time.js';
import { RateLimit } from '../network/rate-limit.js';
import type { Taker } from '../network/shares.js';
import { isStored } from '../sharing/chains.js';
import type { Asked, Caps } from './caps.js';

/** The rights that each use needs. `visit` shows no stored name: it is a link's own page, or a look at a bucket. */
const NEEDS = { visit: '', list: 'r', read: 'r', zip: 'r', write: 'w', overwrite: 'wd', delete: 'd' } as const;
export type Use = keyof typeof NEEDS;

/** Someone's try at a resource through a chain. */
export interface Attempt {
  chain: Chain;
  caller: Caller | undefined;
  use: Use;
  resource: Resource;
  origin: Origin;
}

/** An attempt that the decision allowed. Only its type leaves this file, so only the gate can make one. */
class Pass implements Attempt {
  constructor(
    readonly chain: Chain,
    readonly caller: Caller,
    readonly use: Use,
    readonly resource: Resource,
    readonly origin: Origin,
  ) {}

  /** The same visitor, trying something else. That must go through the gate again. */
  trying(other: Partial<Attempt>): Attempt {
    const { chain, caller, use, resource, origin } = this;
    return { chain, caller, use, resource, origin, ...other };
  }
}

export type { Pass };

export const takerOf = ({ caller, chain }: Pass): Taker => ({ person: caller.person.id, chain: chain.links[0]?.code });

export type Details = Omit<AuditEvent, 'event' | 'origin' | 'by' | 'chain'>;

/** For the record of an allowed read that storage did not answer. */
export function failureOf(error: unknown): Details {
  return error instanceof LegateError
    ? { status: error.status, reason: error.code }
    : { status: 500, reason: 'internal' };
}

/** `adds` is how many bytes a write brings, once that is known. */
export function questionOf({ chain, caller, use, resource, origin }: Attempt, adds?: number): Question {
  return { chain, person: caller?.person, resource, needs: NEEDS[use], visit: { ip: origin.ip, adds } };
}

/** Asks the decision for every face, and writes each use and each refusal to the trail. */
export class Gate {
  readonly #refusals: RateLimit;

  constructor(
    settings: Settings,
    private readonly trail: Trail,
    private readonly caps: Caps,
  ) {
    this.#refusals = new RateLimit(settings.limits.refusalsPerMinute, MINUTE, 'refused requests');
  }

  /** It records nothing. Whatever a pass leads to must be recorded before it is done. */
  judge(attempt: Attempt): { pass: Pass; objection?: undefined } | { pass?: undefined; objection: Objection } {
    const verdict = decide('use', questionOf(attempt), unixNow());
    if (!verdict.allowed) return { objection: verdict };
    const { chain, caller, use, resource, origin } = attempt;
    // The law `signed-in` has seen to the caller.
    return { pass: new Pass(chain, caller as Caller, use, resource, origin) };
  }

  /** The pass, or the refusal, recorded and thrown. `offer` gives a refusal its next step. */
  async authorize(attempt: Attempt, offer?: (objection: Objection) => ErrorDetails | undefined): Promise<Pass> {
    const { pass, objection } = this.judge(attempt);
    return pass ?? this.refuse(attempt, refusal(objection, offer?.(objection)));
  }

  /** Records the refusal, then throws it. */
  async refuse(attempt: PartOfAttempt, error: LegateError): Promise<never> {
    this.countRefusal(attempt.caller?.person, attempt.origin);
    await this.trail.recordRefusal(toEvent(asCited(attempt), 'access', { reason: error.code }));
    throw error;
  }

  countRefusal(person: Person | undefined, origin: Origin): void {
    if (person) this.#refusals.spend(person.id);
    else this.#refusals.spendFrom(origin);
  }

  /** Resolves once the record is durable. A download that a cap has no room for is refused here, at the latest. */
  record(pass: Pass, details: Details = {}, event: EventName = 'access'): Promise<void> {
    const record = toEvent(pass, event, details);
    if (inForce(pass.chain, 'maxDownloads').length === 0 || !isDownload(record)) return this.trail.record(record);
    return this.caps
      .download(questionOf(pass) as Asked, record)
      .then((objection) => objection && this.refuse(pass, refusal(objection)));
  }
}

function isDownload({ event, operation, origin, detail, status }: AuditEvent): boolean {
  const isServed = event === 'access' && operation === 'read' && (origin.method === 'GET' || detail === COPIED);
  return isServed && (status === 200 || status === 206);
}

/** A request can be refused before all of it is known. */
type PartOfAttempt = Partial<Attempt> & Pick<Attempt, 'origin'>;

/** What a refused attempt may put in the trail. Its caller chose both the chain and the resource. */
function asCited(attempt: PartOfAttempt): PartOfAttempt {
  if (!attempt.chain || !attempt.resource) return attempt;
  // A link that its signer had no right to make could name anyone.
  const founded = isStored(attempt.chain) || allows('cite', { chain: attempt.chain }, unixNow());
  const { directory, policy, links: all } = founded ? attempt.chain : aboveLast(attempt.chain);
  const links = all.filter(({ authentic }) => authentic);
  // Filed under a resource of the caller's own, the record would show them someone else's chain.
  const last = links.at(-1);
  const resource = last && !covers(last, attempt.resource) ? last : attempt.resource;
  return { ...attempt, chain: { directory, policy, links }, resource };
}

function toEvent(
  { chain, caller, origin, use, resource }: PartOfAttempt,
  event: EventName,
  details: Details,
): AuditEvent {
  const { bucket = null, key = null } = resource ?? {};
  return {
    event,
    by: caller?.person,
    origin,
    operation: use === 'overwrite' ? 'write' : use,
    bucket,
    key,
    chain: chain && isStored(chain) ? chain.hops : hopsOf(chain?.links ?? []),
    credential: caller?.credential?.id,
    ...details,
  };
}
