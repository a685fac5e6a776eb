import { asProvider, type AuditEvent, type Origin } from '../audit/record.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { Database, Queries } from '../database/database.js';
import { tableOf } from '../database/lists.js';
import type { PersonRow, ScimGroupRow, ScimUserRow } from '../database/tables.js';
import { parseAddress, withAsciiDomain } from '../delegation/recipient.js';
import { LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import { ensure, rowOf } from './people.js';
import type { Member, ScimGroups } from './scim-groups.js';
import type { ScimUsers } from './scim-users.js';
import type { Standing } from './standing.js';

/** A tenant's SCIM client, in one request. */
export interface Provisioner {
  tenant: string;
  origin: Origin;
}

export interface UserFacts {
  userName: string;
  externalId: string | undefined;
  /** As the provider gave it, whether or not it is an address. */
  address: string;
  emails: string[];
  active: boolean;
  /** All attributes, as JSON. */
  content: string;
}

export interface GroupEdit {
  displayName: string;
  externalId: string | undefined;
  /** For each user that it names, whether they are to be a member. */
  members: Map<string, boolean>;
  /** Whether members that it does not name leave. */
  replaces: boolean;
}

/** Ids sort by age, so a provider that pages while it adds misses nothing. */
const newScimId = (): string => Date.now().toString(16).padStart(12, '0') + newId(10);
const ONE = { limit: 1 };

/** What SCIM does to people. Each change shares a transaction with its records. */
export class Provisioning {
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly standing: Standing,
    private readonly users: ScimUsers,
    private readonly groups: ScimGroups,
  ) {}

  /** Without an `id` it is new. `edit` gives what it is to be, or undefined to delete it. */
  saveUser(
    by: Provisioner,
    id: string | undefined,
    edit: (before?: ScimUserRow) => UserFacts | undefined,
  ): Promise<ScimUserRow> {
    const { tenant } = by;
    return this.trail.change(async (change) => {
      const { tx } = change;
      const before = id === undefined ? undefined : found(await this.users.find(tenant, ['id', id], ONE, tx));
      const facts = edit(before);
      const [name = null, now] = [facts?.userName.toLowerCase(), unixNow()];
      if (name !== null && name !== before?.name && (await this.users.find(tenant, ['name', name], ONE, tx)).length > 0)
        throw taken('userName');
      const row = {
        ...(before ?? { id: newScimId(), tenant, person_id: null, tied: 0, created_at: now }),
        ...{
          name,
          external_id: facts?.externalId ?? null,
          content: facts?.content ?? '{}',
          active: Number(facts?.active ?? false),
          changed_at: now,
        },
      };
      const holder = facts && (await this.#newTie(tx, tenant, facts, before));
      if (holder) {
        if (row.person_id) change.invalidate(`person ${row.person_id}`);
        Object.assign(row, { person_id: holder.id, tied: 1 });
      }
      await this.users.save(tx, row, facts?.emails ?? [], !before);
      if (row.person_id && before && (holder ?? !facts)) change.invalidate(`person ${row.person_id}`);
      const { id: user, external_id, active, person_id } = row;
      const act = {
        ...asProvider(tenant, by.origin),
        facts: { user: { id: user, name, external_id, active, person_id } },
      };
      if (holder) change.record({ ...act, event: 'person-provisioned', subject: holder.address, subjectId: holder.id });
      const isChanged = active !== (holder ? 1 : before?.active) || !facts;
      if (person_id && isChanged) await this.#follow(change, act, person_id, holder !== undefined);
      return row;
    });
  }

  saveGroup(
    by: Provisioner,
    id: string | undefined,
    edit: (before?: ScimGroupRow) => Promise<GroupEdit> | GroupEdit,
  ): Promise<ScimGroupRow> {
    const { tenant } = by;
    return this.trail.change(async (change) => {
      const { tx } = change;
      const before = id === undefined ? undefined : found(await this.groups.find(tenant, ['id', id], ONE, tx));
      const { displayName, externalId, members, replaces } = await edit(before);
      const [name, now] = [displayName.toLowerCase(), unixNow()];
      // Rights go by the name, so a second group of that name would get the first's.
      if (name !== before?.name && (await this.groups.find(tenant, ['name', name], ONE, tx)).length > 0)
        throw taken('displayName');
      const row = {
        ...(before ?? { id: newScimId(), tenant, created_at: now }),
        name,
        display_name: displayName,
        external_id: externalId ?? null,
        changed_at: now,
      };
      await this.groups.save(tx, row);

      const isRenamed = before !== undefined && before.display_name !== displayName;
      const present = before
        ? await this.groups.members(row.id, replaces || isRenamed ? undefined : members.keys(), tx)
        : [];
      const removed = present.filter((member) => !(members.get(member.id) ?? !replaces));
      const known = new Set(present.map((member) => member.id));
      const wanted = [...members].flatMap(([user, isMember]) => (isMember && !known.has(user) ? [user] : []));
      const users = wanted.length > 0 ? await this.groups.users(tx, tenant, wanted) : [];
      // A provider can still name a user that it has deleted. That must not hold up the removals beside it.
      const added = users.filter((user) => user.name !== null);
      if (users.length < wanted.length)
        throw new LegateError('invalid-request', 'A member is not one of this tenant’s users.', {
          scimType: 'invalidValue',
        });
      await this.groups.change(tx, row.id, added, removed);

      const act = {
        ...asProvider(tenant, by.origin),
        subject: `group:${tenant}/${displayName}`,
        facts: { id: row.id, externalId: row.external_id },
      };
      if (!before) change.record({ ...act, event: 'group-created' });
      if (isRenamed) change.record({ ...act, event: 'group-renamed', detail: `was ${before.display_name}` });
      await this.#regroup(change, by, row, added, true);
      await this.#regroup(change, by, row, removed, false);
      await this.#review(change, isRenamed ? present : removed);
      return row;
    });
  }

  deleteGroup(by: Provisioner, id: string): Promise<void> {
    return this.trail.change(async (change) => {
      const { display_name } = found(await this.groups.find(by.tenant, ['id', id], ONE, change.tx));
      const members = await this.groups.members(id, undefined, change.tx);
      await this.groups.delete(change.tx, id);
      change.record({
        ...asProvider(by.tenant, by.origin),
        event: 'group-deleted',
        subject: `group:${by.tenant}/${display_name}`,
        facts: { id },
      });
      await this.#review(change, members);
    });
  }

  /** A user is tied once. But an address that nobody has signed in with is no person yet, so an active user moves on. */
  async #newTie(tx: Queries, tenant: string, facts: UserFacts, before?: ScimUserRow): Promise<PersonRow | undefined> {
    const address = parseAddress(withAsciiDomain(facts.address));
    if (!address || this.settings.directory.homeOf(address)?.tenant !== tenant) return undefined;
    if (before?.tied) {
      const present = before.person_id && before.active && facts.active && (await rowOf(tx, before.person_id));
      if (!present || present.signed_in_at !== null || present.address === address) return undefined;
    }
    const holder = await ensure(tx, address);
    // Someone who was renamed, and has a user already, is not the newcomer who got their old address.
    return holder.address !== address && (await this.users.hasAny(tx, holder.id)) ? undefined : holder;
  }

  /** A person is suspended for as long as any of their users is inactive. */
  async #follow(change: Change, act: Omit<AuditEvent, 'event'>, id: string, isRecorded: boolean): Promise<void> {
    const suspended = await this.users.hasInactive(change.tx, id);
    const { address, ended_at } = await rowOf(change.tx, id);
    const about = { ...act, subject: address, subjectId: id };
    if (!(await this.standing.setSuspended(change, id, 'provider', suspended))) {
      if (!isRecorded)
        change.record({
          ...about,
          event: 'person-provisioned',
          detail: 'their SCIM user changed, and they stay suspended',
        });
      return;
    }
    change.record({
      ...about,
      event: suspended ? 'person-suspended' : 'person-resumed',
      source: 'provider',
      detail: ended_at === null ? undefined : 'the account that held it before a reset',
    });
  }

  async #regroup(
    { tx, record, invalidate }: Change,
    { tenant, origin }: Provisioner,
    group: ScimGroupRow,
    members: readonly Member[],
    joined: boolean,
  ): Promise<void> {
    const people = new Map((await this.standing.addressesOf(tx, idsOf(members))).map((person) => [person.id, person]));
    const detail = `${joined ? 'joined' : 'left'} ${group.display_name}`;
    for (const { id: user, person_id } of members) {
      const person = people.get(person_id ?? '');
      if (person) invalidate(`person ${person.id}`);
      // A user who is nobody now may be tied later, and must not then be in the group by a restore.
      if (person || !joined)
        record({
          ...asProvider(tenant, origin),
          event: 'person-regrouped',
          subject: person?.address,
          subjectId: person?.id,
          detail,
          facts: { membership: { group: group.id, user, joined } },
        });
    }
  }

  /** These may have lost rights. */
  async #review({ tx, invalidate }: Change, members: readonly Member[]): Promise<void> {
    const ids = idsOf(members);
    for (const id of ids) invalidate(`person ${id}`);
    if (ids.length > 0) await this.standing.askForReview(tx, tableOf(this.database.engine, ids));
  }
}

const idsOf = (members: readonly Member[]): string[] => members.flatMap(({ person_id }) => person_id ?? []);

export function found<T>([row]: readonly T[]): T {
  if (!row) throw new LegateError('not-found', 'There is no such resource.');
  return row;
}

function taken(attribute: string): LegateError {
  return new LegateError('already-exists', `This ${attribute} is taken.`, { scimType: 'uniqueness' });
}
