import { NO_REQUEST, type AuditRecord } from '../audit/record.js';
import { isHolder } from '../delegation/recipient.js';
import { isPlaceholder } from '../erasure/redactor.js';
import { LegateError } from '../kernel/errors.js';
import type { PersonAction } from '../sharing/person-changes.js';
import { REPEATED, personOf, subjectOf, timeOf, type Outcome, type Replaying, type Rule } from './replaying.js';
import { restoreMembership, restoreUser } from './scim-rules.js';

const OPERATOR = { by: undefined, origin: NO_REQUEST };

/** Ties the person to their account, with the address and the groups that it had then. */
async function vouch(
  record: AuditRecord,
  address: string,
  id: string | undefined,
  replaying: Replaying,
): Promise<Outcome> {
  const { change, accounts, standing } = replaying;
  const [row, account] = [await personOf(change, address, id), record.facts?.account];
  if (isPlaceholder(address)) return undefined;
  if (!account) {
    // The first release did not record what the provider said.
    await accounts.doubtGroups(change.tx, row.id);
    return { lost: `the groups of ${address}, until they sign in` };
  }
  const proof = { address, tenant: record.tenant, issuer: account.iss, subject: account.sub, groups: account.groups };
  try {
    await accounts.vouch(change, proof, NO_REQUEST, record.event === 'sign-in' ? 'sign-in' : 'recheck', timeOf(record));
    return REPEATED;
  } catch (error) {
    if (!(error instanceof LegateError) || error.status >= 500) throw error;
    await standing.setSuspended(change, row.id, 'admin', true);
    return {
      attention: `${address} is suspended, since a sign-in of theirs does not fit the backup. Resume them if all is well.`,
    };
  }
}

const ofActor: Rule = (record, replaying) =>
  record.actor && record.outcome === 'allowed' ? vouch(record, record.actor, record.actorId, replaying) : undefined;

const byAdmin =
  (action: PersonAction): Rule =>
  async (record, { change, personChanges }) => {
    const address = await subjectOf(record, change);
    if (!address || !isHolder(address)) return undefined;
    await personOf(change, address, record.subjectId);
    await personChanges.carryOut(change, action, address, OPERATOR);
    return REPEATED;
  };

const suspension =
  (action: 'suspend' | 'resume'): Rule =>
  async (record, replaying) => {
    if (record.source !== 'provider') return byAdmin(action)(record, replaying);
    const { change, standing } = replaying;
    const { id } = await personOf(change, record.subject ?? '', record.subjectId);
    await restoreUser(record, replaying);
    await standing.setSuspended(change, id, 'provider', action === 'suspend');
    return REPEATED;
  };

const endKey =
  (how: 'retired' | 'revoked'): Rule =>
  async ({ subject = '' }, { change, keys }) => {
    await keys.endOne(change.tx, subject, how);
    return REPEATED;
  };

export const PEOPLE_RULES = {
  'sign-in': ofActor,
  'person-renamed': ofActor,
  'person-suspended': suspension('suspend'),
  'person-resumed': suspension('resume'),
  'person-rebound': byAdmin('rebind'),
  'person-reset': byAdmin('reset'),
  'key-retired': endKey('retired'),
  'key-revoked': endKey('revoked'),

  async 'person-regrouped'(record, replaying) {
    if (record.facts?.membership) return restoreMembership(record.facts.membership, replaying);
    return record.subject ? vouch(record, record.subject, record.subjectId, replaying) : undefined;
  },

  async 'tenant-rebound'({ subject = '' }, { change, personChanges }) {
    await personChanges.rebindAllOf(change, subject);
    return REPEATED;
  },

  /** Nobody has seen the secret of a key that the server holds, so a new one does as well for later adoptions. */
  async 'key-created'({ subject = '', actor, actorId, facts }, { change, keys }) {
    if (!facts?.held || !actor) return { lost: `the signing key ${subject} of ${actor ?? ''}` };
    const person = await personOf(change, actor, actorId);
    await keys.insert(change.tx, { id: subject, person_id: person.id, name: null, held: 1 });
    return undefined;
  },
} satisfies Record<string, Rule>;
