import { diagnose, Diagnosis } from '../kernel/diagnosis.js';
import { hasCode } from '../kernel/errors.js';
import { newId } from '../kernel/tokens.js';
import { bytesOf } from '../storage/body-stream.js';
import type { Bucket, Description, Payload } from '../storage/bucket.js';
import { HELD_FOLDER } from '../storage/reserved.js';
import { fault, notVerified, ok, type Result } from './finding.js';

const CONTENT = Buffer.from('A probe from "legate check --write". It is safe to delete.\n');
const DESCRIPTION: Description = { headers: { 'content-type': 'text/plain' }, metadata: {} };
const payload = (): Payload => ({ chunks: [CONTENT], length: CONTENT.length });

/** Tries what `can` allows beyond reading. It stores no object that it has not shown it may remove. */
export async function checkWrites(bucket: Bucket, can: string): Promise<Result> {
  const key = `legate-check-${newId(8)}`;
  const mayDelete = await bucket.delete(key).then(
    () => true,
    (error: unknown) => {
      if (can.includes('d') || !hasCode(error, 'storage-denied')) throw error;
      return false;
    },
  );
  if (!can.includes('w')) return ok('Legate can delete from it');
  await uploadAndAbort(bucket, key);
  if (!mayDelete) {
    return notVerified(
      'that an upload completes; a part was taken and aborted, but Legate could not remove a whole probe',
      'Upload a file through Legate, or allow s3:DeleteObject while you check.',
    );
  }
  await storeAndRemove(bucket, key);
  return ok('Legate wrote a probe object, read it back and removed it');
}

/** Tries the place where parts wait for a scanner. */
export async function checkHolding(bucket: Bucket): Promise<Result> {
  const key = `${HELD_FOLDER}legate-check-${newId(8)}`;
  try {
    await bucket.delete(key);
    await storeAndRemove(bucket, key);
    return ok('Legate can hold parts in it for the scanner, and remove them');
  } catch (error) {
    return fault(
      error,
      `Allow s3:PutObject, s3:GetObject and s3:DeleteObject under ${HELD_FOLDER}. "legate policy" prints all that it needs.`,
    );
  }
}

async function storeAndRemove(bucket: Bucket, key: string): Promise<void> {
  try {
    await bucket.put(key, payload(), DESCRIPTION, { onlyNew: true });
    await readBack(bucket, key);
  } finally {
    await bucket.delete(key).catch(leftBehind(`the probe ${key}`, 's3:DeleteObject'));
  }
}

async function uploadAndAbort(bucket: Bucket, key: string): Promise<void> {
  const upload = await bucket.beginUpload(key, DESCRIPTION);
  try {
    await bucket.putPart(key, upload, 1, payload());
    await bucket.listParts(key, upload);
  } finally {
    await bucket
      .abortUpload(key, upload)
      .catch(leftBehind(`an unfinished upload of ${key}`, 's3:AbortMultipartUpload'));
  }
}

async function readBack(bucket: Bucket, key: string): Promise<void> {
  if (!CONTENT.equals(await bytesOf((await bucket.get(key)).body)))
    throw new Diagnosis('the probe came back changed', 'Check endpoint, and anything between Legate and the storage.');
}

function leftBehind(what: string, action: string): (error: unknown) => never {
  return (error) => {
    throw new Diagnosis(
      `${what} may be left behind: ${diagnose(error, '').finding}`,
      `Remove it, and allow ${action}.`,
    );
  };
}
