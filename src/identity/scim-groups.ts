import { sql } from 'kysely';
import type { Database, Queries } from '../database/database.js';
import { isIn } from '../database/lists.js';
import type { ScimGroupRow, ScimUserRow } from '../database/tables.js';
import { groupBy, inChunks } from '../sequences/grouping.js';
import type { Lookup, Window } from './scim-users.js';

export type Member = Pick<ScimUserRow, 'id' | 'person_id' | 'name'>;

/** The groups that providers have sent by SCIM. A member is a row, so changing one costs the same in any group. */
export class ScimGroups {
  constructor(private readonly database: Database) {}

  find(
    tenant: string,
    lookup: Lookup | undefined,
    { offset = 0, after = '', limit }: Window,
    queries = this.database.scan,
  ): Promise<ScimGroupRow[]> {
    const groups = queries.selectFrom('scim_groups').selectAll().where('tenant', '=', tenant);
    if (lookup && lookup[0] !== 'email') return groups.where(lookup[0], '=', lookup[1]).execute();
    return groups.where('id', '>', after).orderBy('id').offset(offset).limit(limit).execute();
  }

  async count(tenant: string): Promise<number> {
    const groups = this.database.scan.selectFrom('scim_groups').select(sql<number>`count(*)`.as('count'));
    return (await groups.where('tenant', '=', tenant).executeTakeFirstOrThrow()).count;
  }

  /** Setting the id, even to itself, would have SQLite check every member's reference to it. */
  async save(tx: Queries, { id, ...rest }: ScimGroupRow): Promise<void> {
    await tx
      .insertInto('scim_groups')
      .values({ id, ...rest })
      .onConflict((clash) => clash.column('id').doUpdateSet(rest))
      .execute();
  }

  async delete(tx: Queries, id: string): Promise<void> {
    await tx.deleteFrom('scim_members').where('group_id', '=', id).execute();
    await tx.deleteFrom('scim_groups').where('id', '=', id).execute();
  }

  /** All of them, or those `among` these users. */
  members(id: string, among?: Iterable<string>, queries = this.database.scan): Promise<Member[]> {
    const all = queries
      .selectFrom('scim_members')
      .innerJoin('scim_users', 'id', 'user_id')
      .select(['id', 'person_id', 'name'])
      .where('group_id', '=', id);
    return (among ? all.where(isIn(this.database.engine, 'user_id', among)) : all).execute();
  }

  /** Those of these users that the tenant has, or had. */
  async users(tx: Queries, tenant: string, ids: Iterable<string>): Promise<Member[]> {
    const users = await tx
      .selectFrom('scim_users')
      .select(['id', 'person_id', 'name', 'tenant'])
      .where(isIn(this.database.engine, 'id', ids))
      .execute();
    return users.filter((user) => user.tenant === tenant);
  }

  async change(tx: Queries, group_id: string, added: readonly Member[], removed: readonly Member[]): Promise<void> {
    for (const chunk of inChunks(added, 1000))
      await tx
        .insertInto('scim_members')
        .values(chunk.map(({ id }) => ({ group_id, user_id: id })))
        .onConflict((clash) => clash.doNothing())
        .execute();
    const gone = isIn(
      this.database.engine,
      'user_id',
      removed.map(({ id }) => id),
    );
    if (removed.length > 0) await tx.deleteFrom('scim_members').where('group_id', '=', group_id).where(gone).execute();
  }

  /** The groups of each of these people. */
  async namesFor(
    queries: Queries,
    personIds: readonly string[],
  ): Promise<Map<string, { tenant: string; name: string }[]>> {
    const rows = await memberships(queries)
      .where(isIn(this.database.engine, 'person_id', personIds))
      .execute();
    return groupBy(rows, ({ person_id }) => person_id ?? '');
  }

  async peopleNamed(tenant: string, group: string): Promise<string[]> {
    const rows = memberships(this.database.scan)
      .where('scim_groups.tenant', '=', tenant)
      .where('display_name', '=', group);
    return (await rows.execute()).flatMap(({ person_id }) => person_id ?? []);
  }
}

function memberships(queries: Queries) {
  return queries
    .selectFrom('scim_users')
    .innerJoin('scim_members', 'user_id', 'scim_users.id')
    .innerJoin('scim_groups', 'scim_groups.id', 'group_id')
    .select(['person_id', 'scim_groups.tenant', 'display_name as name']);
}
