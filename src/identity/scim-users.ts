import { sql } from 'kysely';
import type { Database, Queries } from '../database/database.js';
import type { PersonRow, ScimUserRow } from '../database/tables.js';

/** An attribute with an index, and the value that it must have. */
export type Lookup = [by: 'id' | 'name' | 'external_id' | 'email', value: string];

export interface Window {
  offset?: number;
  after?: string;
  limit: number;
}

/** The users that providers have sent by SCIM, and the people whom they are tied to. */
export class ScimUsers {
  constructor(private readonly database: Database) {}

  find(
    tenant: string,
    lookup: Lookup | undefined,
    { offset = 0, after = '', limit }: Window,
    queries = this.database.scan,
  ): Promise<ScimUserRow[]> {
    const users = queries.selectFrom('scim_users').selectAll();
    if (!lookup)
      return users
        .where('tenant', '=', tenant)
        .where('name', 'is not', null)
        .where('id', '>', after)
        .orderBy('id')
        .offset(offset)
        .limit(limit)
        .execute();
    const [by, value] = lookup;
    const mailed = queries.selectFrom('scim_emails').select('user_id').where('email', '=', value);
    // With no order, each engine takes the index of the lookup.
    const found =
      by === 'email'
        ? users.where('id', 'in', mailed)
        : by === 'id'
          ? users.where(by, '=', value)
          : users.where('tenant', '=', tenant).where(by, '=', value);
    return found.execute().then((rows) => rows.filter((row) => row.tenant === tenant && row.name !== null));
  }

  async count(tenant: string): Promise<number> {
    const users = this.database.scan.selectFrom('scim_users').select(sql<number>`count(*)`.as('count'));
    return (await users.where('tenant', '=', tenant).where('name', 'is not', null).executeTakeFirstOrThrow()).count;
  }

  async save(tx: Queries, row: ScimUserRow, emails: readonly string[], isNew: boolean): Promise<void> {
    if (isNew) await tx.insertInto('scim_users').values(row).execute();
    else {
      await tx.updateTable('scim_users').set(row).where('id', '=', row.id).execute();
      await tx.deleteFrom('scim_emails').where('user_id', '=', row.id).execute();
    }
    if (emails.length > 0)
      await tx
        .insertInto('scim_emails')
        .values([...new Set(emails)].map((email) => ({ user_id: row.id, email })))
        .execute();
    if (row.name === null) await tx.deleteFrom('scim_members').where('user_id', '=', row.id).execute();
  }

  byId(tx: Queries, id: string): Promise<ScimUserRow | undefined> {
    return tx.selectFrom('scim_users').selectAll().where('id', '=', id).executeTakeFirst();
  }

  /** Takes a user as a record has it. Another who had its name has been renamed since, which no record says. */
  async restore(tx: Queries, row: ScimUserRow, emails: readonly string[], isNew: boolean): Promise<void> {
    const namesakes = tx.updateTable('scim_users').set((user) => ({ name: user.ref('id') }));
    if (row.name !== null)
      await namesakes.where('tenant', '=', row.tenant).where('name', '=', row.name).where('id', '<>', row.id).execute();
    await this.save(tx, row, emails, isNew);
  }

  /** For an erasure: deletes the users of these people, and those of nobody that have one of these addresses. */
  async forget(tx: Queries, personIds: readonly string[], addresses: readonly string[]): Promise<void> {
    const [users, names] = [tx.selectFrom('scim_users').selectAll(), ['', ...addresses]];
    const mailed = tx.selectFrom('scim_emails').select('user_id').where('email', 'in', names);
    const theirs = await users
      .where('person_id', 'in', ['', ...personIds])
      .union(
        users
          .where('person_id', 'is', null)
          .where((user) => user.or([user('name', 'in', names), user('id', 'in', mailed)])),
      )
      .execute();
    for (const row of theirs)
      await this.save(
        tx,
        { ...row, name: null, external_id: null, content: '{}', active: 0, person_id: null },
        [],
        false,
      );
    await tx.deleteFrom('scim_emails').where('email', 'in', names).execute();
  }

  async hasAny(tx: Queries, personId: string): Promise<boolean> {
    return (await tiedTo(tx, personId)).length > 0;
  }

  /** Whether a user that has not been deleted speaks for them. */
  async speakFor(personId: string): Promise<boolean> {
    const users = this.database.scan.selectFrom('scim_users').select('id').where('person_id', '=', personId);
    return (await users.where('name', 'is not', null).executeTakeFirst()) !== undefined;
  }

  async hasInactive(tx: Queries, personId: string): Promise<boolean> {
    return (await tiedTo(tx, personId)).some(({ active }) => !active);
  }

  /** After a rebind. Those that are active stay, or the person's leaving would go unnoticed. */
  async untieInactive(tx: Queries, personIds: readonly string[]): Promise<void> {
    await tx
      .updateTable('scim_users')
      .set({ person_id: null })
      .where('person_id', 'in', personIds)
      .where('active', '=', 0)
      .execute();
  }

  /**
   * After a reset. A user that came after a deactivated one is the next holder of the address, and goes to `successor`.
   * The others no longer speak for the address, only for the account that had proven it.
   */
  async undoTies(tx: Queries, person: PersonRow, successor: string | undefined): Promise<void> {
    const users = await tiedTo(tx, person.id);
    const lastGone = users.findLastIndex(({ active }) => !active);
    for (const [index, { id }] of users.entries()) {
      const person_id =
        (lastGone >= 0 && index > lastGone && successor) || (person.subject === null ? null : person.id);
      await tx.updateTable('scim_users').set({ person_id }).where('id', '=', id).execute();
    }
  }

  /** Those that are inactive stay behind: an admin has pardoned the account, or it would have been refused. */
  async followAccount(tx: Queries, from: string, to: string): Promise<void> {
    await tx
      .updateTable('scim_users')
      .set({ person_id: to })
      .where('person_id', '=', from)
      .where('active', '=', 1)
      .execute();
  }

  /** False if both have a user, and so are two people to their provider. */
  async moveTies(tx: Queries, from: string, to: string): Promise<boolean> {
    if ((await this.hasAny(tx, from)) && (await this.hasAny(tx, to))) return false;
    await tx.updateTable('scim_users').set({ person_id: to }).where('person_id', '=', from).execute();
    return true;
  }
}

/** Ids sort by age. */
async function tiedTo(tx: Queries, personId: string): Promise<Pick<ScimUserRow, 'id' | 'active'>[]> {
  const users = await tx.selectFrom('scim_users').select(['id', 'active']).where('person_id', '=', personId).execute();
  return users.sort((left, right) => (left.id < right.id ? -1 : 1));
}
