import { existsSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { sql } from 'kysely';
import type { Database, Queries } from './database.js';
import { syncPath } from './durable.js';
import { rowLabel, type Sealer } from './sealer.js';
import type { Tables } from './tables.js';

const SEALED = ['signing_keys', 'credentials', 'refreshes', 'trail_keys', 'erasures'] as const;
const BATCH = 500;

async function* sealedRows(
  database: Database,
  table: (typeof SEALED)[number],
): AsyncGenerator<{ id: string; person_id?: string; sealed: string }[]> {
  for (let after = ''; ;) {
    const query = database.scan.selectFrom(table).selectAll();
    const rows = await query.where('id', '>', after).orderBy('id').limit(BATCH).execute();
    if (rows.length === 0) return;
    yield rows;
    after = rows.at(-1)?.id ?? '';
  }
}

/** Fails if the config lacks a secret that sealed something, before that can look like a bad link. */
export async function checkSecrets(database: Database, sealer: Sealer): Promise<void> {
  for (const table of SEALED) {
    for await (const rows of sealedRows(database, table)) {
      if (rows.every(({ sealed }) => sealer.ageOf(sealed) >= 0)) continue;
      throw new Error(
        'The database holds keys sealed with a secret that the config does not list. Make "secret" a list, with the old one after the new.',
      );
    }
  }
}

/** Seals everything with the newest secret, and returns how many values moved. It can run beside the server. */
export async function rekey(database: Database, sealer: Sealer): Promise<number> {
  let moved = 0;
  for (const table of SEALED) {
    for await (const rows of sealedRows(database, table)) {
      await database.write(async (tx) => {
        for (const row of rows.filter(({ sealed }) => sealer.ageOf(sealed) !== 0)) {
          const sealed = await sealer.seal(await sealer.open(row.sealed, rowLabel(row)), rowLabel(row));
          await tx
            .updateTable(table)
            .set({ sealed })
            .where('id', '=', row.id)
            .where('sealed', '=', row.sealed)
            .execute();
          moved++;
        }
      });
    }
  }
  return moved;
}

/** Writes one consistent copy of a live SQLite database. */
export async function backup(database: Database, file: string): Promise<void> {
  if (database.engine !== 'sqlite') throw new Error('This backs up SQLite. For PostgreSQL, use pg_dump.');
  if (existsSync(file)) throw new Error(`${file} exists already. Name a new file.`);
  // One that is cut short must not have the name of a backup.
  const partial = `${file}.partial`;
  try {
    await writeFile(partial, '', { mode: 0o600 });
    await sql`vacuum into ${partial}`.execute(database.scan);
    await syncPath(partial);
    await rename(partial, file);
    await syncPath(dirname(file));
  } finally {
    await rm(partial, { force: true });
  }
}

/** After a restore, since any of these may have been ended or used up since the backup. */
export async function endEverySignIn(tx: Queries): Promise<void> {
  for (const table of ['sessions', 'credentials', 'refreshes', 'pending', 'receipts', 'write_claims'] as const)
    await tx.deleteFrom(table).execute();
}

/** Each lasting table with its unique order, parents first. */
const ORDER = {
  people: ['id'],
  former_addresses: ['address'],
  refreshes: ['id'],
  scim_users: ['id'],
  scim_emails: ['user_id', 'email'],
  scim_groups: ['id'],
  scim_members: ['group_id', 'user_id'],
  owners: ['id'],
  configs: ['id'],
  signing_keys: ['id'],
  links: ['id'],
  link_signers: ['person_id', 'link_id'],
  meters: ['id'],
  meter_reads: ['meter', 'person_id', 'key'],
  acceptances: ['person_id', 'terms_id'],
  lists: ['id'],
  list_entries: ['list_id', 'role', 'address'],
  requests: ['id'],
  outbox: ['id'],
  webhooks: ['name'],
  sessions: ['id'],
  credentials: ['id'],
  uploads: ['id'],
  upload_parts: ['upload_id', 'number'],
  receipts: ['id'],
  audit: ['seq'],
  trail_marks: ['id'],
  totals: ['kind', 'name', 'month'],
  last_uses: ['link'],
  trail_keys: ['id'],
  lost_links: ['code'],
  erasures: ['id'],
  erased_suspensions: ['hash', 'source', 'address_hash'],
} satisfies Record<Exclude<keyof Tables, 'generations' | 'changes' | 'pending' | 'write_claims'>, string[]>;

/** Copies everything into an empty database, or nothing. The source's write lock keeps it still meanwhile. */
export function copyDatabase(source: Database, target: Database): Promise<Record<string, number>> {
  return source.write((from) =>
    target.write(async (to) => {
      const counts: Record<string, number> = {};
      for (const table of Object.keys(ORDER) as (keyof typeof ORDER)[]) {
        const taken = await to.selectFrom(table).selectAll().limit(1).executeTakeFirst();
        if (taken) throw new Error('The target database already holds data. Name an empty one.');
        counts[table] = await copyTable(from, to, table);
      }
      return counts;
    }),
  );
}

async function copyTable(from: Queries, to: Queries, table: keyof typeof ORDER): Promise<number> {
  const order = sql.join(ORDER[table].map((column) => sql.ref(column)));
  let query = from.selectFrom(table).selectAll().orderBy(order).limit(BATCH);
  for (let copied = 0; ;) {
    const rows = await query.execute();
    const last: Record<string, unknown> | undefined = rows.at(-1);
    if (!last) return copied;
    await to.insertInto(table).values(rows).execute();
    copied += rows.length;
    query = query
      .clearWhere()
      .where(sql<boolean>`(${order}) > (${sql.join(ORDER[table].map((column) => last[column]))})`);
  }
}
