import type { UploadRow } from '../database/tables.js';
import { hasCode, LegateError } from '../kernel/errors.js';
import type { Scanners } from '../scanner/scanners.js';
import { isSameTag, type Bucket, type ByteRange, type CopySource, type Part } from '../storage/bucket.js';
import { storageError } from '../storage/s3-errors.js';
import type { Storage } from '../storage/storage.js';
import { sendWhole } from '../storage/upload.js';
import type { HeldPart, HeldParts } from './held-parts.js';
import { isHeld, type Uploads } from './uploads.js';

/** An open upload's parts, whether storage has them or they are held for a scanner. */
export class Parts {
  constructor(
    private readonly storage: Storage,
    private readonly scanners: Scanners,
    private readonly uploads: Uploads,
    private readonly held: HeldParts,
  ) {}

  async put(row: UploadRow, number: number, chunks: AsyncIterable<Buffer>, length: number): Promise<Part> {
    if (isHeld(row)) return this.#hold(row, number, chunks);
    const bucket = this.#inStorage(row);
    return sendWhole(chunks, length, { person: row.person_id }, (payload) =>
      bucket.putPart(row.key, row.storage_id, number, payload),
    );
  }

  /** Inside storage, so not for an upload that is held. */
  async copy(row: UploadRow, number: number, source: CopySource, range?: ByteRange): Promise<Part> {
    return this.#inStorage(row).copyPart(row.key, row.storage_id, number, source, range);
  }

  async list(row: UploadRow): Promise<(Part & { size: number })[]> {
    return isHeld(row) ? this.uploads.heldParts(row) : this.#inStorage(row).listParts(row.key, row.storage_id);
  }

  /** The held parts that a completion names, and their bytes. */
  async openHeld(
    row: UploadRow,
    wanted: readonly Part[],
  ): Promise<{ parts: HeldPart[]; read: () => AsyncIterable<Buffer> }> {
    const held = new Map((await this.uploads.heldParts(row)).map((part) => [part.number, part]));
    const parts = wanted.map(({ number, etag }) => {
      const part = held.get(number);
      if (!part || !isSameTag(part.etag, etag)) throw storageError(400, 'InvalidPart');
      return part;
    });
    return { parts, read: () => this.held.read(row, parts) };
  }

  /**
   * Parts in storage cannot be read back for a scanner. So where there is one, no request may go on with such an upload:
   * it was begun before the scanner came, or belongs to a write that is being scanned now.
   */
  #inStorage({ bucket }: UploadRow): Bucket {
    if (!this.scanners.watch(bucket)) return this.storage.bucket(bucket);
    const message = 'This upload cannot go on, since its parts were not kept for the virus scanner. Begin it again.';
    throw new LegateError('not-found', message, { s3Code: 'NoSuchUpload' });
  }

  async #hold(row: UploadRow, number: number, chunks: AsyncIterable<Buffer>): Promise<Part> {
    const part = await this.held.put(row, number, chunks);
    // What cannot be removed now goes with its upload, or is swept later.
    const remove = ({ name }: HeldPart): Promise<void> => this.held.remove(row, name).catch(() => undefined);
    try {
      const replaced = await this.uploads.noteHeld(row, part);
      if (replaced) await remove(replaced);
      return part;
    } catch (error) {
      if (hasCode(error, 'not-found')) await remove(part);
      throw error;
    }
  }
}
