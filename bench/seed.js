import { CompiledQuery } from 'kysely';
import { toRow } from '../dist/audit/record.js';
import { Database } from '../dist/database/database.js';
import { lastNumber } from '../dist/database/ordered-search.js';
import { makeLink } from '../dist/delegation/link.js';

const BATCH = 500;

/**
 * Fills a database directly, far faster than the API would, with links and records that hold. Alice signs `links`
 * links over 1,000 folders. Bob passes the first one on `tree` times. The records are downloads, by 1,000 people.
 */
export async function seed(world, size) {
  const keys = { alice: await world.alice.must('POST', '/keys', {}), bob: await world.bob.must('POST', '/keys', {}) };
  return fill(world, await Database.open(world.config.database, { patient: true }), keys, size);
}

/** It writes only the first release's columns, and closes the database. */
export async function fill(world, database, keys, { links, tree = 0, records }) {
  const people = await database.read.selectFrom('people').selectAll().execute();
  const idOf = (who) => people.find(({ address }) => address === world[who].email).id;
  const now = Math.floor(Date.now() / 1000);
  // Kysely would take longer to build each statement than the database to run it.
  const statements = new Map();
  const insert = (tx, table, rows) => {
    const name = `${table} ${rows.length}`;
    if (!statements.has(name)) statements.set(name, tx.insertInto(table).values(rows).compile().sql);
    return tx.executeQuery(CompiledQuery.raw(statements.get(name), rows.flatMap(Object.values)));
  };
  const inBatches = async (count, write) => {
    for (let start = 0; start < count; start += BATCH * 40) {
      await database.write(async (tx) => {
        for (let at = start; at < Math.min(start + BATCH * 40, count); at += BATCH) {
          await write(
            tx,
            Array.from({ length: Math.min(BATCH, count - at) }, (_, offset) => at + offset),
          );
        }
      });
    }
  };

  const firstId = (await lastNumber(database.read, 'links')) + 1;
  const made = [];
  const step = (id) => id.toString(36).padStart(8, '0');
  await inBatches(links + tree, async (tx, indexes) => {
    const rows = indexes.map((index) => {
      const isChild = index > 0 && index <= tree;
      const who = isChild ? 'bob' : 'alice';
      const key = index === 0 ? 'tree/' : isChild ? `tree/${index}` : `seeded/${index % 1000}/${index}`;
      const to = index === 0 ? world.bob.email : `p${index % 1000}@partner.example`;
      const parameters = { by: keys[who].id, to, exp: String(now + 86_400), via: isChild ? made[0].code : undefined };
      const { code, target, sig } = makeLink({ bucket: 'reports', key }, parameters, keys[who].secret);
      made.push({ code, key, to, from: world[who].email, isChild });
      const [id, path] = [firstId + index, (isChild ? step(firstId) : '') + step(firstId + index)];
      return {
        id,
        code,
        path,
        target,
        sig,
        bucket: 'reports',
        key,
        recipient: to,
        signer_id: idOf(who),
        key_id: keys[who].id,
        stored_at: now,
        watched: 0,
      };
    });
    await insert(tx, 'links', rows);
    const signers = rows.flatMap(({ id, signer_id }) =>
      [...new Set([idOf('alice'), signer_id])].map((person_id) => ({ person_id, link_id: id })),
    );
    await insert(tx, 'link_signers', signers);
  });

  let head = await database.read
    .selectFrom('audit')
    .select(['seq', 'hash'])
    .orderBy('seq', 'desc')
    .limit(1)
    .executeTakeFirst();
  const hop = ({ code, from, to }) => ({ code, from, to });
  await inBatches(records, (tx, indexes) => {
    const time = new Date().toISOString();
    const rows = indexes.map((index) => {
      // A link is used several times close together, as real ones are.
      const link = made[Math.min(Math.floor((index / records) * made.length + (index % 97)), made.length - 1)];
      const chain = (link.isChild ? [made[0], link] : [link]).map(hop);
      const read = {
        operation: 'read',
        bucket: 'reports',
        key: link.key,
        chain,
        status: 200,
        etag: '"0"',
        bytes: 4096,
      };
      return (head = toRow(
        {
          event: 'access',
          by: { address: link.to, tenant: 'partner' },
          origin: { ip: '127.0.0.1', method: 'GET' },
          ...read,
        },
        head,
        time,
      ));
    });
    return insert(tx, 'audit', rows);
  });
  await database.close();
  return { top: made[0].code };
}
