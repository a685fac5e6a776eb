import type { Origin } from '../audit/record.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { Cache, Caches } from '../database/caches.js';
import type { Database } from '../database/database.js';
import { rowLabel, type Sealer } from '../database/sealer.js';
import type { CredentialRow } from '../database/tables.js';
import type { Person } from '../delegation/person.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { toRfc3339, toUnix, unixNow } from '../kernel/time.js';
import { newToken, randomText } from '../kernel/tokens.js';
import { toPage, type Page, type PageRequest } from '../sequences/paging.js';
import type { Act, People } from './people.js';
import { cameFrom, type ProviderSession } from './provider-session.js';
import type { Caller, Sessions } from './sessions.js';

const MOST = 1000;

/** Legate's access keys can be told from the storage's by their shape, so pass-through needs no database. */
export const isAccessKeyId = (text: string): boolean => /^LGT8[A-Z2-7]{16}$/.test(text);

export interface CredentialView {
  id: string;
  accessKeyId: string;
  /** The code of the one link that it is held to. */
  link: string | null;
  createdAt: string;
  expiresAt: string;
}

export interface Credential {
  id: string;
  secret: string;
  person: Person;
  link: string | null;
  expiresAt: number;
}

/** Credentials for the S3 face. */
export class Credentials {
  readonly #cache: Cache<Credential>;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly sealer: Sealer,
    private readonly people: People,
    private readonly sessions: Sessions,
    caches: Caches,
  ) {
    this.#cache = caches.create(10_000, ({ id, person }) => [`credential ${id}`, `person ${person.id}`]);
  }

  async find(id: string): Promise<Credential | undefined> {
    const credential = await this.#cache(id, async () => {
      const row = await this.database.read
        .selectFrom('credentials')
        .selectAll()
        .where('id', '=', id)
        .executeTakeFirst();
      const person = row && (await this.people.byId(row.person_id));
      if (!person || !this.sessions.isVouchedFor(person, row.tenant)) return undefined;
      return {
        id,
        person,
        link: row.link_code,
        expiresAt: row.expires_at,
        secret: await this.sealer.open(row.sealed, rowLabel(row)),
      };
    });
    return credential && unixNow() < credential.expiresAt ? credential : undefined;
  }

  async create(
    { person, session }: Caller,
    terms: { link?: string; expiresAt?: Date },
    origin: Origin,
  ): Promise<CredentialView & { secretAccessKey: string }> {
    const now = unixNow();
    const latest = (session?.signed_in_at ?? now) + this.settings.limits.credentialLifetime;
    const expires_at = Math.min(latest, terms.expiresAt ? toUnix(terms.expiresAt) : Infinity);
    if (latest <= now)
      throw new LegateError('sign-in-required', 'Your sign-in is too old for a new credential. Sign in again.');
    if (expires_at <= now) throw invalid('expiresAt is in the past.', 'expiresAt');

    const owner = { id: `LGT8${randomText('ABCDEFGHIJKLMNOPQRSTUVWXYZ234567', 16)}`, person_id: person.id };
    // Letters and digits only, so that it can stand in a URL or after a flag.
    const secretAccessKey = newToken().replace(/[-_]/g, 'x').slice(0, 40);
    const sealed = await this.sealer.seal(secretAccessKey, rowLabel(owner));
    const row = {
      ...owner,
      sealed,
      link_code: terms.link ?? null,
      tenant: session?.tenant ?? null,
      sid: session?.sid ?? null,
      created_at: now,
      expires_at,
    };
    await this.trail.change(async ({ tx, record }) => {
      await this.sessions.requireStanding(tx, session?.id);
      const live = await tx
        .selectFrom('credentials')
        .select('id')
        .where('person_id', '=', person.id)
        .where('expires_at', '>', now)
        .execute();
      if (live.length >= MOST) throw new LegateError('too-large', `You have ${MOST} credentials. Delete one first.`);
      await tx.insertInto('credentials').values(row).execute();
      record({ event: 'credential-created', by: person, origin, subject: row.id, expiresAt: toRfc3339(expires_at) });
    });
    return { ...toView(row), secretAccessKey };
  }

  async list(person: Person, { limit, after = '' }: PageRequest): Promise<Page<CredentialView>> {
    const rows = await this.#of(person)
      .where('id', '>', after)
      .orderBy('id')
      .limit(limit + 1)
      .execute();
    return toPage(rows.map(toView), limit, ({ id }) => id);
  }

  async get(person: Person, id: string): Promise<CredentialView> {
    return toView(await this.#of(person).where('id', '=', id).executeTakeFirstOrThrow(notFound));
  }

  delete(id: string, act: Act): Promise<void> {
    return this.trail.change(async ({ tx, record, invalidate }) => {
      await tx
        .deleteFrom('credentials')
        .where('id', '=', id)
        .where('person_id', '=', act.by.id)
        .returning('id')
        .executeTakeFirstOrThrow(notFound);
      record({ ...act, event: 'credential-deleted', subject: id });
      invalidate(`credential ${id}`);
    });
  }

  async endAllOf({ tx, invalidate }: Change, people: readonly string[]): Promise<void> {
    await tx.deleteFrom('credentials').where('person_id', 'in', people).execute();
    for (const id of people) invalidate(`person ${id}`);
  }

  /** Ends those that came from a provider's session, and returns whose they were. */
  async endFrom({ tx, invalidate }: Change, ending: ProviderSession): Promise<string[]> {
    const ended = await tx.deleteFrom('credentials').where(cameFrom(ending)).returning(['id', 'person_id']).execute();
    for (const { id } of ended) invalidate(`credential ${id}`);
    return ended.map(({ person_id }) => person_id);
  }

  async sweep(): Promise<void> {
    await this.database.write((tx) => tx.deleteFrom('credentials').where('expires_at', '<', unixNow()).execute());
  }

  #of(person: Person) {
    return this.database.read
      .selectFrom('credentials')
      .selectAll()
      .where('person_id', '=', person.id)
      .where('expires_at', '>', unixNow());
  }
}

const notFound = (): LegateError => new LegateError('not-found', 'You have no such credential.');

function toView({ id, link_code, created_at, expires_at }: CredentialRow): CredentialView {
  return { id, accessKeyId: id, link: link_code, createdAt: toRfc3339(created_at), expiresAt: toRfc3339(expires_at) };
}
