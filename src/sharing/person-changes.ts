import type { Change, Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { Caches } from '../database/caches.js';
import type { PersonRow } from '../database/tables.js';
import type { Person } from '../delegation/person.js';
import { isHolder } from '../delegation/recipient.js';
import type { Accounts } from '../identity/accounts.js';
import type { ErasedSuspensions } from '../identity/erased-suspensions.js';
import type { Keys } from '../identity/keys.js';
import type { ListStore } from '../identity/list-store.js';
import { ensure, isSuspended, type Act } from '../identity/people.js';
import type { ScimUsers } from '../identity/scim-users.js';
import type { SignOuts } from '../identity/sign-outs.js';
import type { Standing } from '../identity/standing.js';
import type { StoredOwners } from '../identity/stored-owners.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { inChunks } from '../sequences/grouping.js';
import type { LinkStore } from './link-store.js';
import type { Outbox } from './outbox.js';
import type { RequestStore } from './request-store.js';

export const PERSON_ACTIONS = ['suspend', 'resume', 'rebind', 'reset'] as const;
export type PersonAction = (typeof PERSON_ACTIONS)[number];

const EVENTS = {
  suspend: 'person-suspended',
  resume: 'person-resumed',
  rebind: 'person-rebound',
  reset: 'person-reset',
} as const;

/** How many people one statement names. */
const BATCH = 500;

/** What admins and the operator do to people, with all that follows from it, in one transaction. */
export class PersonChanges {
  constructor(
    private readonly settings: Settings,
    private readonly caches: Caches,
    private readonly trail: Trail,
    private readonly accounts: Accounts,
    private readonly standing: Standing,
    private readonly scimUsers: ScimUsers,
    private readonly signOuts: SignOuts,
    private readonly keys: Keys,
    private readonly storedOwners: StoredOwners,
    private readonly linkStore: LinkStore,
    private readonly listStore: ListStore,
    private readonly requestStore: RequestStore,
    private readonly outbox: Outbox,
    private readonly erasedSuspensions: ErasedSuspensions,
  ) {}

  /** Works for an address that has never signed in too, so that it can be suspended beforehand. */
  async apply(action: PersonAction, address: string, act: Act<Person | undefined>): Promise<void> {
    if (!isHolder(address)) throw invalid('Name an address or a service.');
    if (action === 'suspend' && act.by?.names.has(address)) throw invalid('You cannot suspend yourself.');
    await this.trail.change(async (change) => {
      if (await this.erasedSuspensions.isBeingErased(change.tx, address))
        throw new LegateError('still-running', 'They are being erased. Try again once that has finished.');
      await this.carryOut(change, action, address, act);
    });
    await this.caches.catchUp();
  }

  async carryOut(change: Change, action: PersonAction, address: string, act: Act<Person | undefined>): Promise<void> {
    const row = await ensure(change.tx, address);
    if (action === 'reset') await this.erasedSuspensions.free(change.tx, address);
    else if (action !== 'suspend')
      await this.erasedSuspensions.lift(change.tx, address, action === 'resume' ? 'admin' : 'provider');
    // While no account holds an address that was reset, a pardon is for its former accounts.
    const isVacant = row.signed_in_at === null && !isSuspended(row);
    if (isVacant && (action === 'resume' || action === 'rebind'))
      await this.standing.pardonFormer(change, address, action === 'resume' ? 'admin' : 'provider');
    const subject = action === 'reset' ? address : row.address;
    const isSuspension = action === 'suspend' || action === 'resume';
    change.record({
      ...act,
      event: EVENTS[action],
      subject,
      subjectId: subject === row.address ? row.id : undefined,
      source: isSuspension ? 'admin' : undefined,
    });

    if (isSuspension) await this.standing.setSuspended(change, row.id, 'admin', action === 'suspend');
    else if (action === 'reset') await this.reset(change, row, address, act);
    else {
      await this.#rebind(change, [row.id]);
      await this.scimUsers.untieInactive(change.tx, [row.id]);
      await this.standing.setSuspended(change, row.id, 'provider', false);
    }
  }

  /** For a change of provider. Those whom the old one had deactivated stay suspended. Returns how many people it untied. */
  rebindTenant(tenant: string, act: Act<Person | undefined>): Promise<number> {
    return this.trail.change(async (change) => {
      const count = await this.rebindAllOf(change, tenant);
      if (count === 0 && !this.settings.directory.domainsOf(tenant))
        throw new LegateError('not-found', `There is no tenant "${tenant}" in the config.`);
      change.record({ ...act, event: 'tenant-rebound', subject: tenant });
      return count;
    });
  }

  async rebindAllOf(change: Change, tenant: string): Promise<number> {
    const ids = await this.accounts.tiedIn(change, tenant);
    for (const batch of inChunks(ids, BATCH)) await this.#rebind(change, batch);
    return ids.length;
  }

  /** Nothing that the former account holds works any more. Its keys are retired, not revoked, so that stored links stand. */
  async #rebind(change: Change, ids: readonly string[]): Promise<void> {
    await this.accounts.untie(change, ids);
    await this.keys.endAllOf(change, ids, 'retired');
    await this.signOuts.everywhere(change, ids);
  }

  /** The links that a person gave end with their keys. Of a former address, only what came with it ends. */
  async reset(
    change: Change,
    row: PersonRow | undefined,
    address: string,
    act: Act<Person | undefined>,
  ): Promise<void> {
    let freed = [address];
    if (row?.address === address) {
      freed = await this.accounts.end(change, row);
      await this.keys.endAllOf(change, [row.id], 'revoked');
      await this.signOuts.everywhere(change, [row.id]);
      await this.requestStore.dropAllOf(change.tx, row.id);
    } else if (row) {
      await this.accounts.release(change, row, address);
    }
    for (const each of freed) {
      await this.linkStore.endAllTo(change, each);
      await this.outbox.dropAllTo(change.tx, each);
      for (const { list_id, role } of await this.listStore.forget(change, each))
        change.record({ ...act, event: `list-${role}-removed`, subject: each, detail: `list:${list_id}` });
      for (const { bucket, folder } of await this.storedOwners.remove(change, 'owner', each))
        change.record({ ...act, event: 'owner-removed', bucket, key: folder, subject: each });
    }
  }
}
