import type { AuditRecord } from '../audit/record.js';
import type { Change } from '../audit/trail.js';
import type { Database } from '../database/database.js';
import type { PersonRow } from '../database/tables.js';
import type { TrailKeys } from '../database/trail-keys.js';
import type { Archiver } from '../audit/archiver.js';
import type { ErasureStore } from '../erasure/erasure-store.js';
import type { Erasures } from '../erasure/erasures.js';
import { isPlaceholder } from '../erasure/redactor.js';
import type { TableErasure } from '../erasure/table-erasure.js';
import type { Accounts } from '../identity/accounts.js';
import type { ErasedSuspensions } from '../identity/erased-suspensions.js';
import type { Keys } from '../identity/keys.js';
import type { ListStore } from '../identity/list-store.js';
import { ensure, findRow } from '../identity/people.js';
import type { ScimGroups } from '../identity/scim-groups.js';
import type { ScimUsers } from '../identity/scim-users.js';
import type { Standing } from '../identity/standing.js';
import type { StoredOwners } from '../identity/stored-owners.js';
import type { LinkStore } from '../sharing/link-store.js';
import type { Meters } from '../sharing/meters.js';
import type { PersonChanges } from '../sharing/person-changes.js';
import type { RequestStore } from '../sharing/request-store.js';

export interface ReplayParts {
  database: Database;
  trailKeys: TrailKeys;
  archiver: Archiver;
  accounts: Accounts;
  standing: Standing;
  erasedSuspensions: ErasedSuspensions;
  keys: Keys;
  scimUsers: ScimUsers;
  scimGroups: ScimGroups;
  listStore: ListStore;
  storedOwners: StoredOwners;
  linkStore: LinkStore;
  meters: Meters;
  requestStore: RequestStore;
  personChanges: PersonChanges;
  erasures: Erasures;
  erasureStore: ErasureStore;
  tableErasure: TableErasure;
}

/** What a rule works with. `change` records nothing, and only its transaction sees what earlier rules did. */
export interface Replaying extends ReplayParts {
  change: Change;
  /** The hashes were not checked, so nothing that widens may rest on the record. */
  isUnverified: boolean;
}

export const REPEATED = 'repeated' as const;

/** What became of a record. Nothing, if it bears on no access or its subject is gone. */
export type Outcome = typeof REPEATED | { lost: string } | { attention: string } | undefined;

export type Rule = (record: AuditRecord, replaying: Replaying) => Promise<Outcome> | Outcome;

export const timeOf = ({ time }: AuditRecord): number => Math.floor(Date.parse(time) / 1000);

/** Someone who has come since the backup gets the id that they had. */
export async function personOf({ tx }: Change, address: string, id: string | undefined): Promise<PersonRow> {
  return (id ? await findRow(tx, id) : undefined) ?? ensure(tx, address, id);
}

/** In an export, someone who was erased later has a placeholder. Until that erasure is repeated, they have their address. */
export async function subjectOf({ subject, subjectId }: AuditRecord, { tx }: Change): Promise<string | undefined> {
  if (!isPlaceholder(subject)) return subject;
  const row = subjectId ? await findRow(tx, subjectId) : undefined;
  return row?.ended_at === null && !isPlaceholder(row.address) ? row.address : undefined;
}
