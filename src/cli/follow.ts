import { existsSync } from 'node:fs';
import { rename, writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { AuditRecord, Head } from '../audit/record.js';
import type { LegateClient } from '../client/legate-client.js';
import { explain } from '../kernel/errors.js';
import { MAX_PAGE } from '../sequences/paging.js';
import type { RecordQuery } from '../sharing/records.js';
import { fileText, readHead } from './arguments.js';
import { note, noteArchived, UsageError } from './output.js';
import { printDurably } from './standard-output.js';

function readCursor(file: string): Head | undefined {
  if (!existsSync(file)) return undefined;
  const head = readHead(fileText(file));
  if (!head) throw new UsageError(`${file} is not a cursor: it must hold a record’s number, a colon and its hash.`);
  return head;
}

async function writeCursor(file: string, { seq, hash }: Head): Promise<void> {
  await writeFile(`${file}.next`, `${seq}:${hash}\n`, { flush: true });
  await rename(`${file}.next`, file);
}

/**
 * Prints records in order. A follower outlasts a restart of the server. The cursor moves only after its records are
 * out, so a kill can repeat some and never skips any.
 */
export async function readRecords(
  client: LegateClient,
  query: RecordQuery & { after?: string },
  { follow, cursor }: { follow?: boolean; cursor?: string },
  toLine: (record: AuditRecord) => string,
): Promise<void> {
  let [place, isFirst] = [cursor === undefined ? undefined : readCursor(cursor), true];
  for (;;) {
    const from = place ? { after: String(place.seq), afterHash: place.hash } : {};
    const page = await client.listRecords({ ...query, ...from, limit: MAX_PAGE }).catch((error: unknown) => {
      const { status = 500, code } = error as { status?: number; code?: string };
      if (code === 'trail-diverged')
        throw new Error(
          `${explain(error)}\nTo go on, ${cursor ? `remove ${cursor}, and ` : ''}give --after, into a new file.`,
        );
      if (!follow || (status < 500 && status !== 429)) throw error;
      note(`${explain(error)}; trying again.`);
    });
    if (page) {
      const isAhead = !place && Number(query.after ?? 0) > page.head.seq;
      if (isFirst) noteArchived(page);
      if (isFirst && isAhead) note(`The trail ends with record ${page.head.seq}, before --after. Was it restored?`);
      isFirst = false;
      await printDurably(page.items.map((record) => `${toLine(record)}\n`).join(''));
      // With a filter, the last record that was printed may be archived long before the next one comes.
      const next = page.next ? page.items.at(-1) : isAhead ? undefined : page.head;
      if (cursor && next && next.seq !== place?.seq) await writeCursor(cursor, next);
      place = next;
      if (page.next) continue;
    }
    if (!follow) return;
    await sleep(1000);
  }
}
