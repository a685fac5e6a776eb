import { existsSync, statSync } from 'node:fs';
import { chmod, chown, copyFile, link, mkdir, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import Sqlite from 'libsql';
import { codesOf, explain } from '../kernel/errors.js';
import { syncPath } from './durable.js';
import { SqlitePool } from './sqlite.js';

const BESIDE = ['-wal', '-shm', '-journal'];
const CHECK_MS = 3_600_000;

export function inUse(): Error {
  return new Error('A server, or another command, is using the database. Stop it first. Nothing was changed.');
}

/** Keeps every other process out of an SQLite file, until it is released. Undefined if there is none, or it is damaged. */
export function lockOut(path: string): Sqlite.Database | undefined {
  if (!existsSync(path)) return undefined;
  const connection = new Sqlite(path, { timeout: 0 });
  try {
    connection.exec('pragma locking_mode = exclusive; begin exclusive; rollback');
    return connection;
  } catch (error) {
    connection.close();
    if (codesOf(error).some((code) => code.startsWith('SQLITE_BUSY'))) throw inUse();
    return undefined;
  }
}

/**
 * Puts a backup in a database's place. `prepare` works on a copy, and one rename then makes that the database, so a
 * failure or a kill before it changes nothing. It returns where the former database is kept.
 */
export async function swapIn<T>(
  backup: string,
  path: string,
  prepare: (copy: string) => Promise<T>,
): Promise<{ result: T; kept: string | null }> {
  const copy = `${path}.restoring`;
  const removeCopy = (): Promise<unknown> => Promise.all(['', ...BESIDE].map((end) => rm(copy + end, { force: true })));
  if (!statSync(backup, { throwIfNoEntry: false })?.isFile()) throw new Error(`There is no file ${backup}.`);
  if (existsSync(path) && statSync(path).ino === statSync(backup).ino)
    throw new Error(`${backup} is the database itself. To restore it where it is, name no backup.`);
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  let lock = lockOut(path);
  try {
    await removeCopy();
    for (const end of ['', '-wal']) if (existsSync(backup + end)) await copyFile(backup + end, copy + end);
    await chmod(copy, 0o600);
    await requireWhole(copy, backup);
    const result = await prepare(copy);
    intoOneFile(new Sqlite(copy));
    // Root may be restoring for the server's user.
    const { uid, gid } = statSync(existsSync(path) ? path : dirname(path));
    if (process.getuid?.() === 0) await chown(copy, uid, gid);
    await syncPath(copy);
    lock ??= lockOut(path);
    const kept = await keep(path, lock);
    await rename(copy, path);
    await syncPath(dirname(path));
    return { result, kept };
  } finally {
    lock?.close();
    await removeCopy();
  }
}

function intoOneFile(connection: Sqlite.Database): void {
  try {
    connection.exec('pragma journal_mode = delete');
  } finally {
    connection.close();
  }
}

/** A second name takes no room, and leaves the first in place until the rename. A damaged file's log goes with it. */
async function keep(path: string, lock: Sqlite.Database | undefined): Promise<string | null> {
  lock?.exec('pragma journal_mode = delete; pragma locking_mode = normal; pragma schema_version');
  const kept = `${path}.replaced-${new Date().toISOString().replace(/[-:.]/g, '')}`;
  const isThere = existsSync(path);
  if (isThere) await link(path, kept);
  for (const end of BESIDE) if (existsSync(path + end)) await rename(path + end, kept + end);
  return isThere ? kept : null;
}

async function requireWhole(copy: string, name: string): Promise<void> {
  const pool = new SqlitePool(copy, CHECK_MS);
  try {
    const connection = await pool.acquire();
    const one = async (sql: string): Promise<unknown> => Object.values((await connection.query(sql)).rows[0] ?? {})[0];
    const verdict = await one('pragma quick_check(1)');
    if (verdict !== 'ok') throw new Error(String(verdict));
    if (statSync(copy).size % Number(await one('pragma page_size')) !== 0)
      throw new Error('its last page is not whole');
    if (!(await one("select 1 from sqlite_schema where name = 'migrations'")))
      throw new Error('it has no tables of Legate’s');
  } catch (error) {
    throw new Error(
      `${name} is cut short, damaged, or not from "legate backup": ${explain(error)}. Nothing was changed.`,
    );
  } finally {
    await pool.close();
  }
}
