import { createWriteStream, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { sql } from 'kysely';
import { Database } from '../../dist/database/database.js';
import { must, run, start, tempFolder, until } from './processes.js';
import { program } from './programs.js';
import { CLI } from './world.js';

const KILL_AT = new URL('kill-at.js', import.meta.url).href;

export const newFile = (name) => join(tempFolder(), name);
export const postgresTool = (name) => join(dirname(realpathSync(program('initdb'))), name);
export const linesIn = (file) => readFileSync(file, 'utf8').split('\n').filter(Boolean);
const pathOf = (w) => w.config.database.slice('sqlite:'.length);

export async function ask(w, text) {
  const database = await Database.open(w.config.database);
  return (await database.write((tx) => sql.raw(text).execute(tx)).finally(() => database.close())).rows;
}

export async function backUp(w) {
  const file = newFile('backup');
  if (w.postgres) await must(postgresTool('pg_dump'), ['-Fc', '-Z0', '-f', file, w.config.database]);
  else await must(process.execPath, [CLI, 'backup', file, '--config', w.server.file]);
  return file;
}

/** Does what comes before `legate restore`, and gives that command's first arguments. */
export async function putBack(w, backup) {
  await w.server.child.stop();
  if (!w.postgres) return ['restore', backup];
  w.config.database = await w.postgres.newDatabase();
  await must(postgresTool('pg_restore'), ['--single-transaction', '-d', w.config.database, backup]);
  w.server.write();
  return ['restore'];
}

export const erasuresEnd = (w) => until(async () => (await w.ops.must('GET', '/erasures')).items.length === 0);

/** What an admin does to a person. The API waits only so long for an erasure. */
export async function changePerson(w, email, action) {
  await w.ops.must('POST', `/people/${email}/${action}`, {});
  if (action === 'erase') await erasuresEnd(w);
}

export async function exportTrail(w, query = '') {
  const file = newFile('trail.jsonl');
  await pipeline(await w.ops.begin(`${w.url}/_/api/v1/audit/export${query}`).answer, createWriteStream(file));
  return file;
}

/** Starts the server, and signs in again those whom a restore has signed out. */
export async function reopen(w, names = ['alice', 'bob', 'carol', 'ops']) {
  await w.server.start();
  for (const name of names) w[name] = await w.signIn(w[name].email);
}

/** An operator's command that dies at its n-th lasting step. Its code is then null. */
export const killedAt = (w, step, ...args) =>
  run(process.execPath, ['--import', KILL_AT, CLI, ...args, '--config', w.server.file], {
    env: { LEGATE_TEST_KILL_AT: step },
  });

/** One that can write no file past a size, as on a full disk. */
export const withLittleRoom = (w, bytes, ...args) =>
  run('sh', [
    '-c',
    'trap "" XFSZ; exec "$@"',
    'sh',
    program('prlimit'),
    `--fsize=${bytes}`,
    process.execPath,
    CLI,
    ...args,
    '--config',
    w.server.file,
  ]);

export const follow = (w, token, ...args) =>
  start(process.execPath, [CLI, 'audit', '--json', ...args], { env: { LEGATE_URL: w.url, LEGATE_TOKEN: token } });

/** Where the text is: in a new backup, or in any byte of SQLite's files. */
export async function tracesOf(w, ...texts) {
  const backup = await backUp(w);
  const beside = w.postgres ? [] : readdirSync(dirname(pathOf(w))).filter((name) => !name.includes('replaced'));
  return [backup, ...beside.map((name) => join(dirname(pathOf(w)), name))].flatMap((file) => {
    const content = readFileSync(file, 'latin1').toLowerCase();
    return texts.flatMap((text) => {
      const at = content.indexOf(text);
      return at < 0 ? [] : `${basename(file)}: ${JSON.stringify(content.slice(Math.max(at - 60, 0), at + 60))}`;
    });
  });
}

/** All that decides access, but for what is signed anew. */
const STATE = {
  links:
    'code, path, signer_id, key_id, recipient, recipient_reset, revoked_at is null as live, renewed_at, renewed_until, adoption, offered_to, controls, awaits',
  link_signers: '*',
  people:
    'id, address, ended_at is null as live, tenant, issuer, subject, untied, "groups", suspended, provider_suspended',
  former_addresses: '*',
  signing_keys: 'id, person_id, retired_at is null as new_links, revoked_at is null as live',
  meters: '*',
  acceptances: 'person_id, terms_id',
  lists: 'id, name, created_by',
  list_entries: '*',
  owners: 'id, bucket, folder, owner, named_by',
  scim_users: 'id, name, external_id, active, person_id',
  scim_groups: 'id, name, display_name',
  scim_members: '*',
};

export async function stateOf(w) {
  const [database, tables] = [await Database.open(w.config.database), {}];
  for (const [table, columns] of Object.entries(STATE)) {
    const { rows } = await sql.raw(`select ${columns} from ${table}`).execute(database.read);
    tables[table] = rows.map((row) => JSON.stringify(row)).sort();
  }
  await database.close();
  return tables;
}
