import type { Origin } from '../audit/record.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Cache, Caches } from '../database/caches.js';
import type { Database, Queries } from '../database/database.js';
import { rowLabel, type Sealer } from '../database/sealer.js';
import type { KeyRow } from '../database/tables.js';
import type { Person } from '../delegation/person.js';
import { LegateError } from '../kernel/errors.js';
import { toRfc3339, unixNow } from '../kernel/time.js';
import { newId, newToken } from '../kernel/tokens.js';
import { toPage, type Page, type PageRequest } from '../sequences/paging.js';
import type { Act, People } from './people.js';
import type { Caller, Sessions } from './sessions.js';

const MOST_ACTIVE = 1000;

export interface KeyView {
  id: string;
  name: string | null;
  /** The server holds it, and signs this person's links from the API and the pages with it. */
  held: boolean;
  state: 'active' | 'retired' | 'revoked';
  createdAt: string;
}

export interface SigningKey extends KeyView {
  secret: string;
  signer: Person;
}

export class Keys {
  readonly #cache: Cache<SigningKey>;

  constructor(
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly sealer: Sealer,
    private readonly people: People,
    private readonly sessions: Sessions,
    caches: Caches,
  ) {
    this.#cache = caches.create(10_000, ({ id, signer }) => [`key ${id}`, `person ${signer.id}`]);
  }

  find(id: string): Promise<SigningKey | undefined> {
    return this.#cache(id, async () => {
      const row = await this.database.read
        .selectFrom('signing_keys')
        .selectAll()
        .where('id', '=', id)
        .executeTakeFirst();
      const signer = row && (await this.people.byId(row.person_id));
      return signer && { ...toView(row), signer, secret: await this.sealer.open(row.sealed, rowLabel(row)) };
    });
  }

  create(name: string | null, { person, session }: Caller, origin: Origin): Promise<SigningKey> {
    return this.#add({ name, held: 0 }, { by: person, origin }, session?.id);
  }

  /** Made when it is first needed, and again after it is retired or revoked. */
  async held(act: Act): Promise<SigningKey> {
    const row = (await activeKeys(this.database.read, act.by)).find(({ held }) => held);
    return (row && (await this.find(row.id))) ?? this.#add({ name: null, held: 1 }, act);
  }

  async list(person: Person, { limit, after = '' }: PageRequest): Promise<Page<KeyView>> {
    const query = this.database.read.selectFrom('signing_keys').selectAll().where('person_id', '=', person.id);
    const rows = await query
      .where('id', '>', after)
      .orderBy('id')
      .limit(limit + 1)
      .execute();
    return toPage(rows.map(toView), limit, ({ id }) => id);
  }

  /** A retired key keeps its stored links; a revoked one ends them. */
  end(id: string, how: 'retired' | 'revoked', act: Act): Promise<void> {
    return this.trail.change(async ({ tx, record, invalidate }) => {
      const row = await tx
        .selectFrom('signing_keys')
        .selectAll()
        .where('id', '=', id)
        .where('person_id', '=', act.by.id)
        .executeTakeFirst();
      if (!row) throw new LegateError('not-found', 'You have no such key.');
      if (row[`${how}_at`] !== null) return;
      await this.endOne(tx, id, how);
      record({ ...act, event: `key-${how}`, subject: id });
      invalidate(`key ${id}`);
    });
  }

  async endOne(tx: Queries, id: string, how: 'retired' | 'revoked'): Promise<void> {
    await tx.updateTable('signing_keys').set(`${how}_at`, unixNow()).where('id', '=', id).execute();
  }

  /** With a new secret. */
  async insert(tx: Queries, key: Pick<KeyRow, 'id' | 'person_id' | 'name' | 'held'>): Promise<KeyRow> {
    const sealed = await this.sealer.seal(newToken(), rowLabel(key));
    const row = { ...key, sealed, created_at: unixNow(), retired_at: null, revoked_at: null };
    await tx.insertInto('signing_keys').values(row).execute();
    return row;
  }

  /** As a transaction has it, for signing a stored link's statements again. */
  async secretOf(tx: Queries, id: string): Promise<{ secret: string; personId: string } | undefined> {
    const row = await tx.selectFrom('signing_keys').selectAll().where('id', '=', id).executeTakeFirst();
    return row && { secret: await this.sealer.open(row.sealed, rowLabel(row)), personId: row.person_id };
  }

  async endAllOf({ tx, invalidate }: Change, people: readonly string[], how: 'retired' | 'revoked'): Promise<void> {
    const theirs = tx.updateTable('signing_keys').set(`${how}_at`, unixNow()).where('person_id', 'in', people);
    await theirs.where(`${how}_at`, 'is', null).execute();
    for (const id of people) invalidate(`person ${id}`);
  }

  #add(kind: Pick<KeyRow, 'name' | 'held'>, act: Act, sessionId?: string): Promise<SigningKey> {
    return this.trail.change(async ({ tx, record }) => {
      await this.sessions.requireStanding(tx, sessionId);
      const active = await activeKeys(tx, act.by);
      if (!kind.held && active.length >= MOST_ACTIVE) {
        throw new LegateError('too-large', `You have ${MOST_ACTIVE} active keys. Retire one first.`);
      }
      // Two requests can both find no held key; the second uses the first's.
      let row = kind.held ? active.find(({ held }) => held) : undefined;
      if (!row) {
        row = await this.insert(tx, { ...kind, id: newId(6), person_id: act.by.id });
        record({ ...act, event: 'key-created', subject: row.id, facts: { held: kind.held === 1 } });
      }
      return { ...toView(row), signer: act.by, secret: await this.sealer.open(row.sealed, rowLabel(row)) };
    });
  }
}

function activeKeys(queries: Queries, person: Person): Promise<KeyRow[]> {
  const query = queries.selectFrom('signing_keys').selectAll().where('person_id', '=', person.id);
  return query.where('retired_at', 'is', null).where('revoked_at', 'is', null).execute();
}

function toView({ id, name, held, ...row }: KeyRow): KeyView {
  const state = row.revoked_at ? 'revoked' : row.retired_at ? 'retired' : 'active';
  return { id, name, held: held === 1, state, createdAt: toRfc3339(row.created_at) };
}
