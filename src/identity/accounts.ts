import type { Origin } from '../audit/record.js';
import type { Change } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { Queries } from '../database/database.js';
import type { PersonRow } from '../database/tables.js';
import type { Person } from '../delegation/person.js';
import { visitorSuspended } from '../delegation/refusal.js';
import { Diagnosis } from '../kernel/diagnosis.js';
import type { LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { tokenHash } from '../kernel/tokens.js';
import { refused } from './claims.js';
import type { ErasedSuspensions } from './erased-suspensions.js';
import { ensure, factsOf, holderOf, isSuspended, isTied, type People, type Proof } from './people.js';
import type { ScimUsers } from './scim-users.js';

/** Ties each person to the account at their provider, and follows that account when its address changes. */
export class Accounts {
  constructor(
    private readonly settings: Settings,
    private readonly people: People,
    private readonly scimUsers: ScimUsers,
    private readonly erasedSuspensions: ErasedSuspensions,
  ) {}

  /** Takes in what a sign-in or a recheck has proven. */
  async vouch(
    change: Change,
    proof: Proof,
    origin: Origin,
    how: 'sign-in' | 'recheck',
    now = unixNow(),
  ): Promise<Person> {
    const { tx, invalidate } = change;
    const { address, tenant, issuer, subject } = proof;
    const rows = await ofAccount(tx, proof);
    if (rows.some(isSuspended) || (await this.erasedSuspensions.bind(tx, proof))) throw visitorSuspended();
    const own = rows.filter((row) => row.ended_at === null && isTied(row) && this.#tenantOf(row) === tenant);
    const holder = await holderOf(tx, address);
    // The first release let one account be two people. Each keeps its address, and a rename goes to the later one.
    const known = own.find(({ id }) => id === holder?.id) ?? own[0];
    const row = known ?? (await ensure(tx, address));
    if (!known && (row.address !== address || isTied(row))) throw anotherAccount(address, row);
    if (isSuspended(row)) throw visitorSuspended();
    if (row.address !== address) await this.#rename(change, row, proof, holder, origin);
    // An account that returns after a reset is still the one that its provider will deactivate.
    if (!known)
      for (const former of rows.filter(({ ended_at }) => ended_at !== null))
        await this.scimUsers.followAccount(tx, former.id, row.id);

    const groups = JSON.stringify(proof.groups?.toSorted() ?? null);
    const news = {
      ...{ address, tenant, issuer, subject, groups, untied: 0, vouched_at: now, dormancy: 0 },
      signed_in_at: how === 'sign-in' ? now : row.signed_in_at,
      review_due: Number(
        row.vouched_at !== null && (row.review_due === 1 || row.dormancy === 2 || groups !== row.groups),
      ),
    };
    await tx.updateTable('people').set(news).where('id', '=', row.id).execute();
    invalidate(`person ${row.id}`);
    return (await this.people.fromRows([{ ...row, ...news }], tx))[0] as Person;
  }

  /** The people who are tied to this account. */
  async holding(queries: Queries, account: Pick<Proof, 'issuer' | 'subject'>): Promise<string[]> {
    return (await ofAccount(queries, account))
      .filter((row) => row.ended_at === null && isTied(row))
      .map(({ id }) => id);
  }

  /** Those of a tenant's people who are tied to an account. It may have left the config, if no other has taken them. */
  async tiedIn({ tx }: Change, tenant: string): Promise<string[]> {
    const tied = await tx
      .selectFrom('people')
      .select(['id', 'address', 'tenant'])
      .where('subject', 'is not', null)
      .where('untied', '=', 0)
      .where('ended_at', 'is', null)
      .execute();
    return tied.filter((row) => this.#tenantOf(row) === tenant).map(({ id }) => id);
  }

  /** The next account that proves each address takes it over. Until then the row names the former one, for a reset. */
  async untie({ tx }: Change, ids: readonly string[]): Promise<void> {
    await tx.updateTable('people').set({ untied: 1 }).where('id', 'in', ids).execute();
  }

  /** Frees an address that its person had before a rename. */
  async release({ tx, invalidate }: Change, { id }: PersonRow, address: string): Promise<void> {
    await tx.deleteFrom('former_addresses').where('address', '=', address).execute();
    await tx.updateTable('people').set({ review_due: 1 }).where('id', '=', id).execute();
    invalidate(`person ${id}`);
  }

  /** Ends a person, which frees their addresses. It returns those. A suspension stays with the former account. */
  async end({ tx, invalidate }: Change, row: PersonRow): Promise<string[]> {
    const { id, address, suspended } = row;
    await tx.updateTable('people').set({ ended_at: unixNow() }).where('id', '=', id).execute();
    const former = await tx.deleteFrom('former_addresses').where('person_id', '=', id).returning('address').execute();
    invalidate(`person ${id}`);
    // The vacant address is listed, so that an admin can see the suspension. A restore arrives at the same id.
    const successor = isSuspended(row) ? await ensure(tx, address, tokenHash(id).slice(0, 24)) : undefined;
    await this.scimUsers.undoTies(tx, row, successor?.id);
    // A service's account is its token in the config, which a reset does not change.
    if (successor && address.startsWith('service:'))
      await tx.updateTable('people').set({ suspended }).where('id', '=', successor.id).execute();
    return [address, ...former.map((each) => each.address)];
  }

  /** Their groups stay unknown until they sign in. */
  async doubtGroups(tx: Queries, id: string): Promise<void> {
    await tx
      .updateTable('people')
      .set({ groups: 'null' })
      .where('id', '=', id)
      .where('tenant', 'is not', null)
      .execute();
  }

  async formerAddressesOf(queries: Queries, id: string): Promise<string[]> {
    const rows = await queries.selectFrom('former_addresses').select('address').where('person_id', '=', id).execute();
    return rows.map(({ address }) => address);
  }

  /** Everyone who has or had one of these as their own address, or has one of these ids. */
  everyone(queries: Queries, addresses: readonly string[], ids: readonly string[]): Promise<PersonRow[]> {
    const people = queries.selectFrom('people').selectAll();
    const named = people.where('address', 'in', ['', ...addresses]);
    // Each has an index of its own.
    return named
      .where('ended_at', 'is', null)
      .union(named.where('ended_at', 'is not', null))
      .union(people.where('id', 'in', ['', ...ids]))
      .execute();
  }

  /** Leaves of people who have been ended only their ids, which their links and keys need. */
  async blank({ tx, invalidate }: Change, ids: readonly string[], placeholder: string): Promise<void> {
    const nobody = {
      address: placeholder,
      issuer: null,
      subject: null,
      groups: '[]',
      signed_in_at: null,
      vouched_at: null,
    };
    const ended = { suspended: 0, provider_suspended: 0, review_due: 0, ended_at: unixNow() };
    await tx
      .updateTable('people')
      .set({ ...nobody, ...ended })
      .where('id', 'in', ['', ...ids])
      .execute();
    for (const id of ids) invalidate(`person ${id}`);
  }

  async #rename(
    { tx, record, invalidate }: Change,
    row: PersonRow,
    proof: Proof,
    holder: PersonRow | undefined,
    origin: Origin,
  ): Promise<void> {
    const { address } = proof;
    if (holder && holder.id !== row.id) {
      // A row that nobody has signed in as is only a place for a suspension or a SCIM user, which may be this person's.
      const isVacant = holder.signed_in_at === null && holder.address === address;
      if (isVacant && isSuspended(holder)) throw visitorSuspended();
      if (!isVacant || !(await this.scimUsers.moveTies(tx, holder.id, row.id))) throw addressTaken(address);
      await tx.updateTable('people').set({ ended_at: unixNow() }).where('id', '=', holder.id).execute();
      invalidate(`person ${holder.id}`);
    }
    await tx.deleteFrom('former_addresses').where('address', '=', address).execute();
    await tx.insertInto('former_addresses').values({ address: row.address, person_id: row.id }).execute();
    record({
      event: 'person-renamed',
      by: { id: row.id, address, tenant: row.tenant },
      origin,
      subject: row.address,
      subjectId: row.id,
      detail: `now ${address}`,
      facts: factsOf(proof),
    });
  }

  #tenantOf(row: Pick<PersonRow, 'address' | 'tenant'>): string | null {
    return this.settings.directory.homeOf(row.address)?.tenant ?? row.tenant;
  }
}

/** Every person that this account is or was, the latest first. */
export async function ofAccount(
  queries: Queries,
  { issuer, subject }: Pick<Proof, 'issuer' | 'subject'>,
): Promise<PersonRow[]> {
  if (subject === null) return [];
  const rows = queries.selectFrom('people').selectAll().where('subject', '=', subject).where('issuer', '=', issuer);
  return rows.orderBy('signed_in_at', 'desc').execute();
}

function anotherAccount(address: string, holder: PersonRow): LegateError {
  if (holder.address !== address) return addressTaken(address);
  return refused(
    'This address was first proven by another account. If your account was made anew, ask an admin of this service to rebind it.',
    new Diagnosis(
      `${address} is tied to another account`,
      'If it is the same person, run "legate people rebind"; if not, "legate people reset".',
    ),
  );
}

function addressTaken(address: string): LegateError {
  return refused(
    `Someone else has, or had, the address ${address} here. Ask an admin of this service to reset it.`,
    new Diagnosis(`${address} is another person’s`, 'If they no longer use it, run "legate people reset".'),
  );
}
