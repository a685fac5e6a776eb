import type { Facts } from '../audit/facts.js';
import type { Origin } from '../audit/record.js';
import type { Settings } from '../config/settings.js';
import type { Cache, Caches } from '../database/caches.js';
import type { Database, Queries } from '../database/database.js';
import { isIn } from '../database/lists.js';
import type { PersonRow } from '../database/tables.js';
import { addressesOf, toPerson, type Person, type PersonFacts } from '../delegation/person.js';
import { isAddress, recipientParts } from '../delegation/recipient.js';
import { newId } from '../kernel/tokens.js';
import { groupBy } from '../sequences/grouping.js';
import { acceptancesOf } from './acceptances.js';
import type { ListStore } from './list-store.js';
import type { ScimGroups } from './scim-groups.js';

/** What a provider, or a mailed code, has shown. */
export interface Proof {
  address: string;
  tenant: string | null;
  issuer: string | null;
  subject: string | null;
  groups: string[] | null;
}

/** For the record of a sign-in or a recheck. */
export const factsOf = ({ issuer: iss, subject: sub, groups }: Proof): Facts => ({ account: { iss, sub, groups } });

/** Who does something, and from where. The operator at the command line is nobody. */
export interface Act<By = Person> {
  by: By;
  origin: Origin;
}

/** Gives people as the decision needs them. `Accounts` and `Standing` change them. */
export class People {
  readonly #cache: Cache<Person>;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    caches: Caches,
    private readonly scimGroups: ScimGroups,
    private readonly listStore: ListStore,
  ) {
    this.#cache = caches.create(10_000, ({ id }) => [`person ${id}`]);
  }

  byId(id: string): Promise<Person | undefined> {
    return this.#cache(id, async () => {
      const rows = await this.database.read.selectFrom('people').selectAll().where('id', '=', id).execute();
      return (await this.fromRows(rows))[0];
    });
  }

  /** Whoever holds the address, or had it before a rename. */
  byAddress(address: string): Promise<Person | undefined> {
    return this.#cache(address, async () => {
      const row = await holderOf(this.database.read, address);
      return row && (await this.fromRows([row]))[0];
    });
  }

  /** The same for many, by address. Someone who is known only from a list has no id. Other strangers are left out. */
  async holdersOf(recipients: Iterable<string>): Promise<Map<string, Person>> {
    const { read, engine } = this.database;
    const addresses = new Set(recipients);
    const named = isIn(engine, 'address', addresses);
    const people = read.selectFrom('people').selectAll().where('ended_at', 'is', null);
    const renamed = people.where('id', 'in', read.selectFrom('former_addresses').select('person_id').where(named));
    const holders = await this.fromRows(await people.where(named).union(renamed).execute());
    const found = new Map(holders.flatMap((person) => addressesOf(person).map((address) => [address, person])));
    const strangers = [...addresses].filter((address) => isAddress(address) && !found.has(address));
    for (const [address, lists] of await this.listStore.listsOf(read, strangers)) {
      const tenant = this.settings.directory.homeOf(address)?.tenant ?? null;
      const groups = tenant === null ? [] : null;
      found.set(address, toPerson({ id: '', address, tenant, groups, lists, suspended: false, vouchedAt: null }));
    }
    return found;
  }

  /** A service needs no sign-in, so it becomes a person when its token is first used. */
  async service(name: string): Promise<Person> {
    const address = `service:${name}`;
    return (
      (await this.byAddress(address)) ?? toPerson(this.#factsOf(await this.database.write((tx) => ensure(tx, address))))
    );
  }

  async fromRows(rows: readonly PersonRow[], queries = this.database.read): Promise<Person[]> {
    if (rows.length === 0) return [];
    const ids = rows.map(({ id }) => id);
    const former = await queries
      .selectFrom('former_addresses')
      .selectAll()
      .where(isIn(this.database.engine, 'person_id', ids))
      .execute();
    const formerOf = groupBy(former, ({ person_id }) => person_id);
    const provisioned = rows.filter((row) => this.#takesScimGroups(row)).map(({ id }) => id);
    const groupsOf = provisioned.length > 0 ? await this.scimGroups.namesFor(queries, provisioned) : undefined;
    const people = rows.map((row) =>
      this.#factsOf(
        row,
        formerOf.get(row.id)?.map(({ address }) => address),
        groupsOf?.get(row.id),
      ),
    );
    const listsOf = await this.listStore.listsOf(queries, people.flatMap(addressesOf));
    const acceptedBy = await acceptancesOf(queries, this.database.engine, ids);
    return people.map((facts) => {
      const lists = addressesOf(facts).flatMap((address) => listsOf.get(address) ?? []);
      return toPerson({ ...facts, lists, accepted: acceptedBy.get(facts.id) });
    });
  }

  #takesScimGroups({ address }: PersonRow): boolean {
    return this.settings.config.tenants[this.settings.directory.homeOf(address)?.tenant ?? '']?.scim?.groups ?? false;
  }

  #factsOf(row: PersonRow, former: string[] = [], scimGroups: { tenant: string; name: string }[] = []): PersonFacts {
    const { directory } = this.settings;
    const parts = recipientParts(row.address);
    const home = directory.homeOf(row.address);
    const tenant = home ? home.tenant : row.tenant;
    // What a tenant has said counts only while it still speaks for the address.
    const isVouchedFor = home?.tenant === row.tenant;
    const claimed = isVouchedFor ? (JSON.parse(row.groups) as string[] | null) : home?.tenant ? null : [];
    const provisioned = scimGroups.filter((group) => group.tenant === tenant).map(({ name }) => name);
    const removed = parts.kind === 'service' && !directory.hasService(parts.name);
    return {
      id: row.id,
      address: row.address,
      formerAddresses: former.filter((address) => (directory.homeOf(address)?.tenant ?? tenant) === tenant),
      tenant,
      groups: this.#takesScimGroups(row) ? [...new Set(provisioned)].sort() : claimed,
      suspended: isSuspended(row) || row.ended_at !== null || removed,
      lockedOut: home?.tenant === null && isTied(row),
      vouchedAt: isVouchedFor ? row.vouched_at : null,
    };
  }
}

export const isTied = (row: PersonRow): boolean => row.subject !== null && !row.untied;
export const isSuspended = (row: PersonRow): boolean => row.suspended === 1 || row.provider_suspended === 1;

export function holderOf(queries: Queries, address: string): Promise<PersonRow | undefined> {
  const people = queries.selectFrom('people').selectAll().where('ended_at', 'is', null);
  const former = queries.selectFrom('former_addresses').select('person_id').where('address', '=', address);
  return people
    .where('address', '=', address)
    .unionAll(people.where('id', 'in', former))
    .executeTakeFirst();
}

export function findRow(queries: Queries, id: string): Promise<PersonRow | undefined> {
  return queries.selectFrom('people').selectAll().where('id', '=', id).executeTakeFirst();
}

export function rowOf(queries: Queries, id: string): Promise<PersonRow> {
  return queries.selectFrom('people').selectAll().where('id', '=', id).executeTakeFirstOrThrow();
}

/** An address that has never signed in gets a person now. */
export async function ensure(tx: Queries, address: string, id = newId()): Promise<PersonRow> {
  const flags = { suspended: 0, provider_suspended: 0, untied: 0, dormancy: 0, review_due: 0 };
  return (
    (await holderOf(tx, address)) ??
    tx
      .insertInto('people')
      .values({ id, address, groups: '[]', ...flags })
      .returningAll()
      .executeTakeFirstOrThrow()
  );
}
