import type { AuditRecord } from '../audit/record.js';
import type { LinkRow } from '../database/tables.js';
import { named, type Control } from '../delegation/controls.js';
import { parseLinkTarget } from '../delegation/link.js';
import { isPlaceholder } from '../erasure/redactor.js';
import { noteAcceptance } from '../identity/acceptances.js';
import { toUnix } from '../kernel/time.js';
import { metersOf } from '../sharing/meters.js';
import { rehang } from '../sharing/rehanging.js';
import { renewalOf, signedAdoption } from '../sharing/signed-columns.js';
import { REPEATED, personOf, type Outcome, type Replaying, type Rule } from './replaying.js';

const codeOf = ({ chain }: AuditRecord): string => chain.at(-1)?.code ?? '';

function describe(record: AuditRecord): string {
  const { from = '', to = '' } = record.chain.at(-1) ?? {};
  return `the link ${codeOf(record)} from ${from} to ${to} for ${record.bucket ?? ''}/${record.key ?? ''}`;
}

/** For a link that the backup has. One that came later is lost, whatever was done to it. */
const ofStored =
  (rule: (record: AuditRecord, row: LinkRow, replaying: Replaying) => Promise<Outcome>): Rule =>
  async (record, replaying) => {
    const row = await replaying.linkStore.byCode(codeOf(record), replaying.change.tx);
    return row && rule(record, row, replaying);
  };

async function revoke(_: AuditRecord, { code }: LinkRow, { change, linkStore }: Replaying): Promise<Outcome> {
  await change.tx.executeQuery(linkStore.revocation(code).statement);
  return REPEATED;
}

/** What cannot be repeated exactly may have narrowed the link. */
async function giveUp(record: AuditRecord, row: LinkRow, replaying: Replaying): Promise<Outcome> {
  await revoke(record, row, replaying);
  return { lost: `${describe(record)}, which is revoked since its change could not be repeated` };
}

/** Its record has neither its signature nor its message, and its key may be lost too. */
const lose: Rule = async (record, { change, linkStore }) => {
  await linkStore.noteLost(change.tx, codeOf(record));
  return { lost: describe(record) };
};

const restrict = ofStored(async (record, row, replaying) => {
  const { facts } = record;
  if (!facts) return giveUp(record, row, replaying);
  await replaying.linkStore.restrict(replaying.change, row.code, { controls: facts.controls, awaits: facts.awaits });
  return REPEATED;
});

export const LINK_RULES = {
  'link-created': lose,
  'link-stored': lose,
  'link-revoked': ofStored(revoke),
  'link-declined': ofStored(revoke),
  'link-controlled': restrict,
  'link-approved': restrict,

  'link-renewed': ofStored(async (record, row, replaying) => {
    const { change, keys, linkStore, isUnverified } = replaying;
    const key = await keys.secretOf(change.tx, row.key_id);
    if (!key || !record.expiresAt) return giveUp(record, row, replaying);
    const exact = isUnverified ? undefined : record.facts?.dates;
    const { expiresAt, startedAt } = exact ?? {
      expiresAt: toUnix(record.expiresAt),
      startedAt: row.renewed_at ?? row.stored_at,
    };
    if (!exact && expiresAt > (row.renewed_until ?? parseLinkTarget(`${row.target}&sig=${row.sig}`).exp))
      return { lost: `the later expiry of ${describe(record)}` };
    await linkStore.renew(change, row.code, renewalOf(key, row.code, expiresAt, startedAt));
    return REPEATED;
  }),

  'link-offered': ofStored(async ({ subject }, { code }, { change, linkStore }) => {
    await linkStore.offer(change, [code], subject && !isPlaceholder(subject) ? subject : null);
    return REPEATED;
  }),

  'link-adopted': ofStored(async (record, row, replaying) => {
    const { change, keys, linkStore, database, isUnverified } = replaying;
    const { adoption, dates, controls, awaits } = record.facts ?? {};
    const key = adoption && (await keys.secretOf(change.tx, adoption.key));
    const via = adoption?.statement.via;
    const parent = via ? await linkStore.byCode(via, change.tx) : { path: '' };
    // An adoption only ever moves a link up, so no file can make a chain loop.
    const isAbove = parent && parent.path !== row.path && row.path.startsWith(parent.path);
    if (isUnverified || !adoption || !dates || !key || !isAbove) return giveUp(record, row, replaying);
    const signed = {
      ...{ signer_id: key.personId, key_id: adoption.key },
      ...signedAdoption(key, row.code, adoption.statement),
      ...renewalOf(key, row.code, dates.expiresAt, dates.startedAt),
    };
    await linkStore.adopt(change, row.code, signed, { controls, awaits });
    await rehang(change.tx, database.engine, new Map([[row.path, parent.path]]));
    return REPEATED;
  }),

  async 'terms-accepted'({ actor, actorId, facts }, { change }) {
    if (!actor || !facts?.terms) return undefined;
    await noteAcceptance(change, (await personOf(change, actor, actorId)).id, facts.terms);
    return REPEATED;
  },

  async access({ facts }, { change, meters }) {
    for (const meter of facts?.meters ?? []) await meters.add(change.tx, meter, 1);
    return facts?.meters && REPEATED;
  },

  /** The caps are as they were then, since their changes have been repeated. */
  async uploaded({ chain, bytes = 0 }, { change, linkStore, meters }) {
    const controls: Control[] = [];
    for (const { code } of chain)
      controls.push(...(JSON.parse((await linkStore.byCode(code, change.tx))?.controls ?? '[]') as Control[]));
    const spent = metersOf(named(controls, 'maxUploadBytes'));
    for (const meter of spent) await meters.add(change.tx, meter, bytes);
    return spent.length > 0 ? REPEATED : undefined;
  },
} satisfies Record<string, Rule>;
