import type { Origin } from '../audit/record.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { Cache, Caches, Subject } from '../database/caches.js';
import type { Database, Queries } from '../database/database.js';
import type { SessionRow } from '../database/tables.js';
import type { Person } from '../delegation/person.js';
import { hasCode, LegateError } from '../kernel/errors.js';
import { DAY, toRfc3339, unixNow } from '../kernel/time.js';
import { newId, newToken, tokenHash } from '../kernel/tokens.js';
import { toPage, type Page, type PageRequest } from '../sequences/paging.js';
import type { Accounts } from './accounts.js';
import { deviceOf } from './device-name.js';
import { factsOf, type Act, type People, type Proof } from './people.js';
import { cameFrom, type ProviderSession } from './provider-session.js';

/** Someone who has shown who they are, with the one thing that they showed. */
export interface Caller {
  person: Person;
  session?: SessionRow;
  /** The hash of a service's token. */
  serviceToken?: string;
  credential?: { id: string; link: string | null; expiresAt: number };
}

/** What can end a caller's access. */
export function subjectsOfCaller({ person, session, credential }: Caller): Subject[] {
  return [`person ${person.id}`, credential ? `credential ${credential.id}` : `session ${session?.id ?? ''}`];
}

/** A transfer may outlast its session, but not the session's row, whose removal is what cuts it. */
const KEPT_AFTER_EXPIRY = 7 * DAY;

/** The name of a session that only the host can end for good. */
export const HOST_SESSION = 'Wherever you are signed in to the app';

/** What a browser brings to the end of a sign-in. */
export interface Cookies {
  /** Ties the sign-in to where it began. */
  browser: string | undefined;
  session: string | undefined;
  userAgent: string;
}

export interface SessionView {
  id: string;
  kind: SessionRow['kind'];
  name: string | null;
  /** Such as `Firefox on Windows`. */
  device: string | null;
  /** Where it began. */
  ip: string | null;
  createdAt: string;
  expiresAt: string;
}

/** What a token inherits from the sign-in that it came from. */
export type SignIn = Pick<SessionRow, 'id' | 'tenant' | 'sid' | 'signed_in_at' | 'expires_at'>;

/** What a provider's sign-in leaves behind, besides its proof. */
export interface Tokens {
  sid?: string;
  /** Sealed. */
  idToken?: string;
  /** Runs in the sign-in's transaction. */
  keep?: (change: Change, person: Person) => Promise<void>;
}

type Place = Pick<SessionRow, 'token_hash' | 'name' | 'device' | 'ip'>;

type SignedIn = Caller & { session: SessionRow };

export function signInEnded(): LegateError {
  return new LegateError('sign-in-required', 'The session or token that this came from was ended. Sign in again.');
}

export class Sessions {
  readonly #cache: Cache<SignedIn>;
  /** Their names by the hashes of their tokens, so that no comparison's timing depends on a token. */
  readonly #services: () => Map<string, string>;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly people: People,
    private readonly accounts: Accounts,
    caches: Caches,
  ) {
    this.#cache = caches.create<SignedIn>(20_000, subjectsOfCaller);
    this.#services = settings.derive(
      ({ services }) => new Map(Object.entries(services).map(([name, { token }]) => [tokenHash(token), name])),
    );
  }

  /** Signs a proven person in, in place of whoever had this browser, and returns the value of their cookie. */
  async start(proof: Proof, origin: Origin, { session, userAgent }: Cookies, tokens: Tokens = {}): Promise<string> {
    const token = newToken();
    const place = { token_hash: tokenHash(token), name: null, device: deviceOf(userAgent), ip: origin.ip };
    await this.#signIn(proof, origin, place, session && tokenHash(session), tokens);
    return token;
  }

  /** `account` stands where a cookie's hash would, and can equal none. `said` is kept as the provider's session. */
  startForHost(account: string, said: string, proof: Proof, origin: Origin): Promise<void> {
    const place = { token_hash: account, name: HOST_SESSION, device: null, ip: null };
    return this.#signIn(proof, origin, place, account, { sid: said });
  }

  ofHost(account: string): Promise<SignedIn | undefined> {
    return this.#by('token_hash', account);
  }

  async #signIn(
    proof: Proof,
    origin: Origin,
    place: Place,
    former: string | undefined,
    { sid, idToken, keep }: Tokens,
  ): Promise<void> {
    try {
      await this.trail.change(async (change) => {
        const person = await this.accounts.vouch(change, proof, origin, 'sign-in');
        await keep?.(change, person);
        const now = unixNow();
        const signIn = {
          tenant: proof.tenant,
          sid: sid ?? null,
          id_token: idToken,
          signed_in_at: now,
          expires_at: now + this.settings.limits.sessionLifetime,
        };
        change.record({ event: 'sign-in', by: person, origin, facts: factsOf(proof) });
        const id = former && (await this.#giveWay(change, former, person, origin));
        await insert(change, person, { ...signIn, ...place, kind: 'browser' }, id);
      });
    } catch (error) {
      if (hasCode(error, 'sign-in-refused', 'suspended')) await this.recordRefusal(error, origin, proof.address);
      throw error;
    }
  }

  /** The address was only claimed, so it is the record's subject and not its actor. */
  recordRefusal(error: LegateError, origin: Origin, claimed?: string): Promise<void> {
    return this.trail.recordRefusal({
      event: 'sign-in',
      origin,
      reason: error.code,
      subject: claimed,
      detail: error.message,
    });
  }

  issueToken(from: SignIn, name: string, act: Act): Promise<{ token: string; expiresAt: string }> {
    const { tenant, sid, signed_in_at, expires_at } = from;
    return this.trail.change(async (change) => {
      await this.requireStanding(change.tx, from.id);
      const token = newToken();
      const place = { token_hash: tokenHash(token), name, device: null, ip: act.origin.ip };
      const id = await insert(change, act.by, {
        tenant,
        sid,
        signed_in_at,
        expires_at,
        ...place,
        kind: 'token',
      });
      change.record({ ...act, event: 'token-created', subject: id });
      return { token, expiresAt: toRfc3339(expires_at) };
    });
  }

  async find(token: string, kind: SessionRow['kind']): Promise<Caller | undefined> {
    const hash = tokenHash(token);
    const service = kind === 'token' ? this.#services().get(hash) : undefined;
    if (service) return { person: await this.people.service(service), serviceToken: hash };
    const caller = await this.#by('token_hash', hash);
    return caller?.session.kind === kind && unixNow() < caller.session.expires_at ? caller : undefined;
  }

  /** The same caller as things stand now, unless their session or token was ended. One that only ran out still counts. */
  async again({ person, session, serviceToken = '' }: Caller): Promise<Caller | undefined> {
    if (session) return this.#by('id', session.id);
    const current = await this.people.byId(person.id);
    const isTheirs = `service:${this.#services().get(serviceToken) ?? ''}` === person.address;
    return current && isTheirs ? { person: current, serviceToken } : undefined;
  }

  /** What came from a sign-in ends when the config gives the address to another tenant, to the guests, or to nobody. */
  isVouchedFor(person: Person, tenant: string | null): boolean {
    return person.kind === 'service' || this.settings.directory.homeOf(person.address)?.tenant === tenant;
  }

  /** For what a session begets: it must not slip in just after a sign-out or a rebind, and then outlive it. */
  async requireStanding(tx: Queries, id: string | undefined): Promise<void> {
    if (id === undefined || (await tx.selectFrom('sessions').select('id').where('id', '=', id).executeTakeFirst()))
      return;
    throw signInEnded();
  }

  async list(person: Person, { limit, after = '' }: PageRequest): Promise<Page<SessionView>> {
    const rows = await this.database.read
      .selectFrom('sessions')
      .selectAll()
      .where('person_id', '=', person.id)
      .where('expires_at', '>', unixNow())
      .where('id', '>', after)
      .orderBy('id')
      .limit(limit + 1)
      .execute();
    const views = rows.map(({ id, kind, name, device, ip, ...row }) => ({
      id,
      kind,
      name,
      device,
      ip,
      createdAt: toRfc3339(row.created_at),
      expiresAt: toRfc3339(row.expires_at),
    }));
    return toPage(views, limit, ({ id }) => id);
  }

  end(id: string, act: Act): Promise<void> {
    return this.trail.change(async ({ tx, record, invalidate }) => {
      const ended = await tx
        .deleteFrom('sessions')
        .where('id', '=', id)
        .where('person_id', '=', act.by.id)
        .returning('id')
        .executeTakeFirst();
      if (!ended) throw new LegateError('not-found', 'You have no such session or token.');
      record({ ...act, event: 'sign-out', subject: id });
      invalidate(`session ${id}`);
    });
  }

  async endAllOf({ tx, invalidate }: Change, people: readonly string[]): Promise<void> {
    await tx.deleteFrom('sessions').where('person_id', 'in', people).execute();
    for (const id of people) invalidate(`person ${id}`);
  }

  /** Ends those that came from a provider's session, and returns whose they were. */
  async endFrom({ tx, invalidate }: Change, ending: ProviderSession): Promise<string[]> {
    const ended = await tx.deleteFrom('sessions').where(cameFrom(ending)).returning(['id', 'person_id']).execute();
    for (const { id } of ended) invalidate(`session ${id}`);
    return ended.map(({ person_id }) => person_id);
  }

  async sweep(): Promise<void> {
    await this.database.write((tx) =>
      tx
        .deleteFrom('sessions')
        .where('expires_at', '<', unixNow() - KEPT_AFTER_EXPIRY)
        .execute(),
    );
  }

  #by(column: 'id' | 'token_hash', value: string): Promise<SignedIn | undefined> {
    return this.#cache(value, async () => {
      const session = await this.database.read
        .selectFrom('sessions')
        .selectAll()
        .where(column, '=', value)
        .executeTakeFirst();
      const person = session && (await this.people.byId(session.person_id));
      return person && this.isVouchedFor(person, session.tenant) ? { person, session } : undefined;
    });
  }

  /** Ends a browser's former session. If it was the same person's, the new one takes its id, and so its transfers. */
  async #giveWay(change: Change, hash: string, next: Person, origin: Origin): Promise<string | undefined> {
    const former = await change.tx
      .deleteFrom('sessions')
      .where('token_hash', '=', hash)
      .where('kind', '=', 'browser')
      .returning(['id', 'person_id'])
      .executeTakeFirst();
    if (!former) return undefined;
    change.invalidate(`session ${former.id}`);
    if (former.person_id === next.id) return former.id;
    change.record({ event: 'sign-out', by: await this.people.byId(former.person_id), origin, subject: former.id });
    return undefined;
  }
}

async function insert(
  { tx }: Change,
  person: Person,
  row: Omit<SignIn, 'id'> & Place & Pick<SessionRow, 'kind'> & { id_token?: string },
  id = newId(),
): Promise<string> {
  await tx
    .insertInto('sessions')
    .values({ ...row, id, person_id: person.id, created_at: unixNow() })
    .execute();
  return id;
}
