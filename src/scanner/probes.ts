import { gzipSync } from 'node:zlib';
import { Infected, PastLimit } from './refusals.js';
import { scanWhole, type Clamd } from './scan.js';

// Past `MaxFileSize` or `MaxScanSize`, clamd answers OK for a file that it has not read, unless `AlertExceedsMax` is on.
// No command shows its settings, so these harmless files find them out. Neither needs a signature.

/** Far past `MaxRecursion`, which is 17 by default. */
const LAYERS = 120;
/** clamd objects to a zip in which more than five members overlap. */
const MEMBERS = 8;
const [LOCAL_BYTES, CENTRAL_BYTES, END_BYTES] = [30, 46, 22];
const ZEROS = Buffer.alloc(64 * 1024);

/** Whether it says so when a file is past its limits. */
export async function reportsLimits(clamd: Clamd): Promise<boolean> {
  let nested = Buffer.from('A probe from Legate.');
  for (let layer = 0; layer < LAYERS; layer++) nested = gzipSync(nested);
  return (await objectionTo(clamd, [nested])) instanceof PastLimit;
}

/** Whether it is seen to look into a file of this size. */
export async function readsFileOf(clamd: Clamd, size: number): Promise<boolean> {
  return (await objectionTo(clamd, overlappingZip(size))) instanceof Infected;
}

async function objectionTo(clamd: Clamd, chunks: Iterable<Buffer>): Promise<Error | undefined> {
  try {
    await scanWhole(clamd, chunks);
    return undefined;
  } catch (error) {
    if (error instanceof Infected || error instanceof PastLimit) return error;
    throw error;
  }
}

/** Each member is the header of the next. Zeros before the directory bring the zip to its size. */
function* overlappingZip(size: number): Generator<Buffer> {
  const members = Buffer.alloc((MEMBERS + 1) * LOCAL_BYTES);
  const directory = Buffer.alloc(MEMBERS * CENTRAL_BYTES + END_BYTES);
  const padding = Math.max(size - members.length - directory.length, 0);
  for (let index = 0; index < MEMBERS; index++) {
    const [local, central] = [members.subarray(index * LOCAL_BYTES), directory.subarray(index * CENTRAL_BYTES)];
    local.write('PK\x03\x04');
    central.write('PK\x01\x02');
    for (const at of [18, 22]) local.writeUInt32LE(LOCAL_BYTES, at);
    for (const at of [20, 24]) central.writeUInt32LE(LOCAL_BYTES, at);
    central.writeUInt32LE(index * LOCAL_BYTES, 42);
  }
  const end = directory.subarray(-END_BYTES);
  end.write('PK\x05\x06');
  for (const at of [8, 10]) end.writeUInt16LE(MEMBERS, at);
  end.writeUInt32LE(MEMBERS * CENTRAL_BYTES, 12);
  end.writeUInt32LE(Math.min(members.length + padding, 0xffffffff), 16);

  yield members;
  for (let left = padding; left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, left);
  yield directory;
}
