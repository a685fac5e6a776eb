import { isPlaceholder } from '../erasure/redactor.js';
import type { EventName } from '../kernel/event-names.js';
import { newId } from '../kernel/tokens.js';
import { ERASURE_RULES } from './erasure-rules.js';
import { LINK_RULES } from './link-rules.js';
import { PEOPLE_RULES } from './people-rules.js';
import { REPEATED, timeOf, type Rule } from './replaying.js';
import { SCIM_RULES } from './scim-rules.js';

/** It changes nobody's access. */
const harmless: Rule = () => undefined;
/** A restore ends every session, token and credential. */
const endedAnyway: Rule = () => undefined;

const idOf = (list = ''): string => list.slice('list:'.length);

/** The erasure of someone who has a placeholder here takes them out of all lists. */
const entry =
  (role: 'member' | 'editor', isAdded: boolean): Rule =>
  async ({ subject = '', detail }, { change, listStore }) => {
    if (isPlaceholder(subject)) return undefined;
    await listStore.change(change, idOf(detail), role, isAdded ? [subject] : [], [subject]);
    return REPEATED;
  };

const closeRequest =
  (how: 'granted' | 'declined'): Rule =>
  async ({ facts }, { change, requestStore }) =>
    (await requestStore.close(change.tx, facts?.id ?? '', how)) ? REPEATED : undefined;

/** How a restore repeats each kind of record. The compiler and a test ask for a row for every new kind. */
export const RULES: Record<EventName, Rule> = {
  ...LINK_RULES,
  ...PEOPLE_RULES,
  ...SCIM_RULES,
  ...ERASURE_RULES,

  async 'list-created'(record, { change, listStore }) {
    const { subject, detail: name = '', actor } = record;
    await listStore.insert(change, { id: idOf(subject), name, created_by: actor ?? '', created_at: timeOf(record) });
    return REPEATED;
  },
  async 'list-renamed'({ subject, detail = '' }, { change, listStore }) {
    await listStore.rename(change, idOf(subject), detail);
    return REPEATED;
  },
  async 'list-deleted'({ subject }, { change, listStore }) {
    await listStore.delete(change, idOf(subject));
    return REPEATED;
  },
  'list-member-added': entry('member', true),
  'list-member-removed': entry('member', false),
  'list-editor-added': entry('editor', true),
  'list-editor-removed': entry('editor', false),

  async 'owner-named'(record, { change, storedOwners }) {
    const { bucket, key, subject: owner = '', actor, facts } = record;
    if (isPlaceholder(owner)) return undefined;
    const named = { bucket: bucket ?? '', folder: key ?? '', owner, named_by: actor ?? '' };
    await storedOwners.add(change, { ...named, id: facts?.id ?? newId(), created_at: timeOf(record) });
    return REPEATED;
  },
  async 'owner-removed'({ bucket, key, subject }, { change, storedOwners }) {
    for (const { id, ...row } of await storedOwners.all(change.tx))
      if (row.bucket === bucket && row.folder === key && row.owner === subject)
        await storedOwners.remove(change, 'id', id);
    return REPEATED;
  },

  'request-made': ({ actor, chain }) => ({
    lost: `the request of ${actor ?? ''} for the link ${chain.at(-1)?.code ?? ''}, if it was still open`,
  }),
  'request-granted': closeRequest('granted'),
  'request-declined': closeRequest('declined'),

  async 'trail-archived'({ seq: by, facts }, { change, archiver, trailKeys, isUnverified }) {
    if (!facts?.archived || isUnverified) return undefined;
    const { seq, hash, time } = facts.archived;
    await trailKeys.use(change.tx);
    await archiver.mark(change.tx, { seq, hash, time, by });
    return REPEATED;
  },
  'config-changed': ({ time }) => ({
    attention: `The config changed at ${time}. Start with the config of that time or a later one.`,
  }),
  'database-restored': ({ time, facts }) =>
    facts?.restored?.unverified
      ? {
          attention: `The restore of ${time} acted on an unverified file, whose records are not in this one. What they ended may have come back.`,
        }
      : undefined,

  'sign-out': endedAnyway,
  'token-created': endedAnyway,
  'credential-created': endedAnyway,
  'credential-deleted': endedAnyway,
  'person-signed-out': endedAnyway,

  deleted: harmless,
  'write-failed': harmless,
  'transfer-broken': harmless,
  'link-mailed': harmless,
  'person-warned': harmless,
  'webhook-tested': harmless,
  'anonymous-records-paused': harmless,
};
