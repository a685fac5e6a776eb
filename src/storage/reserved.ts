import type { Entry } from './bucket.js';

/** Where the parts of an upload wait for the scanner. It is Legate's own in every bucket, since one can have two names. */
export const HELD_FOLDER = '.legate-held/';

/** An object with the folder's name counts too: it would hide the folder. */
export function isReserved(key: string): boolean {
  return `${key}/`.startsWith(HELD_FOLDER);
}

export async function* withoutReserved(entries: AsyncIterable<Entry>): AsyncGenerator<Entry> {
  for await (const entry of entries) if (!isReserved(entry.key)) yield entry;
}
