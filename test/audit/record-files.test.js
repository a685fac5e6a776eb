import { writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import test from 'ava';
import fc from 'fast-check';
import { archiveText, checkArchive } from '../../dist/audit/archive-format.js';
import { linesOf } from '../../dist/audit/record-lines.js';
import { fromRow, NO_REQUEST, START, toRow } from '../../dist/audit/record.js';
import { TrailCheck } from '../../dist/audit/trail-check.js';
import { Database } from '../../dist/database/database.js';
import { Keyring } from '../../dist/database/trail-keys.js';
import { LaterRecords } from '../../dist/restore/later-records.js';
import { fuzzing } from '../support/fuzzing.js';
import { newFile } from '../support/upkeep.js';

const keyring = new Keyring([]);
const chain = Array.from({ length: 5 }, (_, index) => ({ code: `c${index}`, from: 'a@x.example', to: 'b@x.example' }));
let head = START;
const rows = [
  { detail: '日 "\u2028\\\u2029\ud800\n' },
  { chain, bytes: 1 },
  { facts: { meters: ['m'] } },
  { range: 'bytes 0-1/2', status: 206 },
].map((more) => (head = toRow({ event: 'access', origin: NO_REQUEST, ...more }, head, '2030-03-03T00:00:00.000Z')));

async function withRows(t, some) {
  const database = await Database.open(`sqlite:${newFile('a.db')}`);
  t.teardown(() => database.close());
  await database.write((tx) => tx.insertInto('audit').values(some).execute());
  return database;
}

test('a file of records reads the same however it was saved', async (t) => {
  const records = JSON.parse(JSON.stringify(rows.map(fromRow)));
  const text = `\uFEFF${records.map((record) => JSON.stringify(record)).join('\r\n')}\r\n\r\n`;
  for (const bytes of [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
    const pieces = Array.from({ length: Math.ceil(bytes.length / 7) }, (_, at) => bytes.subarray(at * 7, at * 7 + 7));
    const lines = await Readable.from(linesOf(Readable.from(pieces), 'saved')).toArray();
    t.deepEqual(
      lines.map(({ record }) => record),
      records,
    );
  }
});

const damage = fc.tuple(
  fc.noBias(fc.nat()),
  fc.oneof(fc.nat(3), fc.nat(600)),
  fc.oneof(
    fc.string({ maxLength: 3 }),
    fc.constantFrom(
      '\n',
      'null',
      '[]',
      '{}',
      '"',
      '1e9',
      '-1',
      '\\u0000',
      '"seq":1,',
      '\n{"data":1}\n',
      '\n{"archiveEnd":1}\n',
    ),
  ),
);
const damaged = (text, [at, length, insert]) =>
  text.slice(0, at % text.length) + insert + text.slice((at % text.length) + length);
const NAMES_THE_PLACE = /^(Record \d+ |Line \d+ of |\S+ holds no records)/;

test('a damaged archive is refused with its place, unless it still has every record as it was', async (t) => {
  const database = await withRows(t, rows);
  const text = (await Readable.from(archiveText(database.read, START, 4, { rest: () => {} })).toArray()).join('');
  const read = async (content, check = new TrailCheck(START, keyring)) => (
    await checkArchive(Readable.from([Buffer.from(content)]), 'a', check),
    check.head
  );
  t.deepEqual(await read(text), { seq: 4, hash: head.hash });
  const property = fc.asyncProperty(damage, (how) =>
    read(damaged(text, how)).then(
      ({ hash }) => hash === head.hash,
      ({ message }) => NAMES_THE_PLACE.test(message),
    ),
  );
  await t.notThrowsAsync(fc.assert(property, fuzzing(18, 1500)));
});

test('a damaged replay file is refused with its place, or gives the next records as they were', async (t) => {
  const [database, file] = [await withRows(t, rows.slice(0, 1)), newFile('trail.jsonl')];
  const text = rows.map((row) => `${JSON.stringify(fromRow(row))}\n`).join('');
  const read = async (content) => {
    writeFileSync(file, content);
    const batches = await Readable.from(new LaterRecords(database.read, rows[0], keyring, false).of([file])).toArray();
    return batches.flat().map(({ row }) => row);
  };
  t.like(await read(text), rows.slice(1));
  const property = fc.asyncProperty(damage, (how) =>
    read(damaged(text, how)).then(
      (later) =>
        later.every(({ content, salt }, index) => content === rows[index + 1].content && salt === rows[index + 1].salt),
      ({ message }) => NAMES_THE_PLACE.test(message),
    ),
  );
  await t.notThrowsAsync(fc.assert(property, fuzzing(19, 600)));
});
