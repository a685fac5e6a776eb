import type { Facts } from '../audit/facts.js';
import type { AuditRecord } from '../audit/record.js';
import { REPEATED, personOf, timeOf, type Outcome, type Replaying, type Rule } from './replaying.js';

/** With the id that the provider knows, so that it can still deactivate them. Their other attributes come with its next sync. */
export async function restoreUser(record: AuditRecord, { change, scimUsers }: Replaying): Promise<Outcome> {
  const [user, { subject = '', subjectId, tenant }] = [record.facts?.user, record];
  if (!user) return undefined;
  const person = await personOf(change, subject, subjectId);
  const before = await scimUsers.byId(change.tx, user.id);
  const known = JSON.parse(before?.content ?? '{}') as { userName?: string; emails?: { value?: string }[] };
  const attributes = {
    emails: [{ value: subject, primary: true }],
    ...known,
    userName: known.userName?.toLowerCase() === user.name ? known.userName : user.name,
    externalId: user.external_id ?? undefined,
    active: user.active === 1,
  };
  const row = {
    ...{ tenant: tenant ?? '', created_at: timeOf(record), ...before, ...user },
    ...{ person_id: person.id, tied: 1, changed_at: timeOf(record) },
    content: JSON.stringify(user.name === null ? {} : attributes),
  };
  const emails = user.name === null ? [] : attributes.emails.flatMap(({ value }) => value?.toLowerCase() ?? []);
  await scimUsers.restore(change.tx, row, emails, !before);
  return REPEATED;
}

export async function restoreMembership(
  { group, user, joined }: NonNullable<Facts['membership']>,
  { change: { tx }, scimUsers, scimGroups }: Replaying,
): Promise<Outcome> {
  const member = await scimUsers.byId(tx, user);
  if (!member) return undefined;
  await scimGroups.change(tx, group, joined ? [member] : [], joined ? [] : [member]);
  return REPEATED;
}

const saveGroup: Rule = async (record, { change, scimGroups }) => {
  const { subject = '', tenant, facts } = record;
  if (!facts?.id || !tenant) return undefined;
  const display_name = subject.slice(`group:${tenant}/`.length);
  const [before] = await scimGroups.find(tenant, ['id', facts.id], { limit: 1 }, change.tx);
  await scimGroups.save(change.tx, {
    ...{ id: facts.id, tenant, name: display_name.toLowerCase(), display_name, external_id: facts.externalId ?? null },
    ...{ created_at: before?.created_at ?? timeOf(record), changed_at: timeOf(record) },
  });
  return REPEATED;
};

export const SCIM_RULES = {
  'person-provisioned': restoreUser,
  'group-created': saveGroup,
  'group-renamed': saveGroup,

  async 'group-deleted'({ facts }, { change, scimGroups }) {
    await scimGroups.delete(change.tx, facts?.id ?? '');
    return REPEATED;
  },
} satisfies Record<string, Rule>;
