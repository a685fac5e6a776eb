import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { pipeline, Readable } from 'node:stream';
import { TextDecoder } from 'node:util';
import { createGunzip } from 'node:zlib';
import { z } from 'zod';
import { encodingOf } from '../text/encoding.js';
import type { AuditRecord, Head } from './record.js';

/** A line of an export, a followed copy or an archive. */
export interface Line {
  record?: AuditRecord;
  /** An archive's first line: the record before its first. */
  archiveAfter?: Head;
  /** A later record that vouches for erased ones in the archive. */
  carried?: AuditRecord;
  /** An archive's last line: its last record. */
  archiveEnd?: Head;
}

const head = z.object({ seq: z.int().min(0), hash: z.string() });
const text = z.string().refine((each) => !each.includes('\0'));
/** What is read before a record's hash is checked. */
const record = head.extend({
  time: z.iso.datetime(),
  event: text,
  salt: text.optional(),
  range: z.string().nullish(),
  chain: z.array(z.object({ code: z.string() })),
  erased: z.object({ digest: z.string(), by: z.int().min(1) }).optional(),
});
const carried = record.extend({
  facts: z.object({
    voucher: z.object({ key: z.string(), mac: z.string(), records: z.array(z.tuple([z.int(), z.string()])) }),
  }),
});
const SHAPES = { record, archiveAfter: head, carried, archiveEnd: head };

export const isGzip = (name: string): boolean => name.endsWith('.gz');

export function unzipped(stream: Readable, name: string): Readable {
  return isGzip(name) ? pipeline(stream, createGunzip(), () => undefined) : stream;
}

export const openFile = (file: string): Readable => unzipped(createReadStream(file), file);

export async function* linesOf(input: Readable, name: string): AsyncGenerator<Line> {
  let [number, last] = [0, undefined as number | undefined];
  const where = (): string => (last === undefined ? '' : `, after record ${last},`);
  const decoded = Readable.from(textOf(input));
  try {
    for await (const text of createInterface({ input: decoded, crlfDelay: Infinity })) {
      number++;
      // This also takes off the byte-order mark of a file that was appended.
      if (text.trim() === '') continue;
      const line = parse(text.trim());
      if (!line)
        throw new SyntaxError(
          `Line ${number} of ${name}${where()} is not a record. It was cut short or edited, or the file is not JSON Lines.`,
        );
      last = line.record?.seq ?? last;
      yield line;
    }
  } catch (cause) {
    throw cause instanceof SyntaxError ? cause : new Error(`${name}${where()} cannot be read`, { cause });
  } finally {
    decoded.destroy();
    input.destroy();
  }
}

async function* textOf(input: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  for await (const bytes of input)
    yield withoutSeparators((decoder ??= new TextDecoder(encodingOf(bytes))).decode(bytes, { stream: true }));
  yield decoder?.decode() ?? '';
}

/** JSON may have these two bare in a string, and later versions of Node's `readline` end a line at them. */
function withoutSeparators(json: string): string {
  return json.replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029');
}

/** A webhook's message counts as its record. The values are kept as they came, since their order is hashed. */
function parse(text: string): Line | undefined {
  try {
    const value = JSON.parse(text) as Record<string, unknown>;
    if (value.type === 'test') return {};
    const line = 'seq' in value ? { record: value } : 'data' in value ? { record: value.data } : value;
    const [[kind, content] = [], ...more] = Object.entries(line);
    const isSound = more.length === 0 && SHAPES[kind as keyof Line].safeParse(content).success;
    return isSound ? line : undefined;
  } catch {
    return undefined;
  }
}
