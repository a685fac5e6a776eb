import { sql } from 'kysely';
import { NO_REQUEST } from '../audit/record.js';
import { rowsAt } from '../audit/rows.js';
import type { Change } from '../audit/trail.js';
import type { Queries } from '../database/database.js';
import { Redactor, type Subject } from '../erasure/redactor.js';
import type { Steps } from '../erasure/table-erasure.js';
import { addressHashes } from '../identity/erased-suspensions.js';
import { REPEATED, type Replaying, type Rule } from './replaying.js';

// An erasure's record has only the keyed hashes of the addresses, so they are looked for among those that the database
// has. The tables are done in the record's place. The trail is done after the replay, under new records.

const ADDRESS = /[\w.+'-]+@[\w.-]*\w/g;

async function knownAddresses(tx: Queries): Promise<string[]> {
  const { rows } = await sql<{ address: string }>`select address from people union select address from former_addresses
    union select recipient from links union select offered_to from links where offered_to is not null
    union select address from list_entries union select owner from owners union select email from scim_emails
    union select recipient from outbox union select name from totals where kind = 'person'`.execute(tx);
  return rows.map(({ address }) => address);
}

async function theirsAmong(
  addresses: Iterable<string>,
  names: readonly string[],
  { change, trailKeys }: Replaying,
): Promise<string[]> {
  const keyring = await trailKeys.use(change.tx);
  return [...new Set(addresses)].filter((each) => addressHashes(keyring, each).some((hash) => names.includes(hash)));
}

const inOne = (change: Change): Steps => ({
  read: change.tx,
  write: (work) => work(change),
  rest: () => Promise.resolve(),
});

export const ERASURE_RULES = {
  async 'person-erased'({ subject: placeholder = '', facts }, replaying) {
    const { change, erasures, erasureStore, tableErasure } = replaying;
    if (!facts?.erased) return undefined;
    const [{ names, people }, known] = [facts.erased, await knownAddresses(change.tx)];
    const [addresses, past] = [await theirsAmong(known, names, replaying), [] as Subject['past']];
    for (const { name, until } of facts.erased.past)
      for (const address of await theirsAmong(known, [name], replaying)) past.push({ address, until });
    const begun = new Redactor({ addresses, past, people, names }, placeholder);
    const redactor = await erasures.end(change, begun, facts.erased, { by: undefined, origin: NO_REQUEST });
    await tableErasure.run(redactor, inOne(change));
    await erasureStore.save(change.tx, redactor, 0);
    return REPEATED;
  },

  /** An address may be in the trail and in no table. */
  async 'records-erased'({ subject, facts }, replaying) {
    const { change, erasureStore } = replaying;
    const row = (await erasureStore.all(change.tx)).find(({ id }) => id === subject);
    const known = row && (await erasureStore.redactorOf(row)).subject;
    if (!known?.names || known.addresses.length >= known.names.length) return undefined;
    const seqs = (facts?.voucher?.records ?? []).map(([seq]) => seq);
    const changed = await rowsAt(change.tx, seqs);
    const found = changed.flatMap(({ content }) => content?.toLowerCase().match(ADDRESS) ?? []);
    const addresses = await theirsAmong([...known.addresses, ...found], known.names, replaying);
    await erasureStore.save(change.tx, new Redactor({ ...known, addresses }, subject ?? ''));
    return undefined;
  },

  async 'erasure-finished'({ subject = '', seq }, { change, erasureStore, tableErasure, erasedSuspensions }) {
    const row = (await erasureStore.all(change.tx)).find(({ id }) => id === subject);
    // An earlier restore has repeated it and left such a record too, by when the address may have had a new holder.
    if (row?.last !== null) return undefined;
    await erasedSuspensions.admit(change.tx, subject);
    // The backup was taken in the middle of it.
    if (row.reached < 0) await tableErasure.run(await erasureStore.redactorOf(row), inOne(change));
    await erasureStore.update(change.tx, subject, { last: seq, reached: 0 });
    return undefined;
  },
} satisfies Record<string, Rule>;
