import { createHash, type Hash } from 'node:crypto';
import pMap from 'p-map';
import type { Sealer } from '../database/sealer.js';
import type { UploadRow } from '../database/tables.js';
import { hasCode } from '../kernel/errors.js';
import { DAY, unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import { Shares } from '../network/shares.js';
import { Slicer } from '../sequences/slicer.js';
import { bytesOf } from '../storage/body-stream.js';
import { noSuchUpload, type Description, type Entry, type Part } from '../storage/bucket.js';
import { HELD_FOLDER } from '../storage/reserved.js';
import type { Storage } from '../storage/storage.js';
import { gather } from '../storage/upload.js';

/** So much is sealed at a time. More would hold up other requests, and its strings would be dear to collect. */
const LINE_BYTES = 48 * 1024;
/** A piece is an object of sealed lines, and is made in memory. When many parts arrive at once, the later ones do with small pieces. */
const [PIECE_BYTES, SMALL_PIECE_BYTES] = [32 * LINE_BYTES, 2 * LINE_BYTES];
const largePieces = new Shares({ person: 8, all: 16 });
const SEALED: Description = { headers: { 'content-type': 'text/plain' }, metadata: {} };

export interface HeldPart extends Part {
  size: number;
  /** Its pieces' own. A part that is sent again gets another, so no piece is ever overwritten. */
  name: string;
}

type Upload = Pick<UploadRow, 'id' | 'bucket'>;

const prefixOf = ({ id }: Upload, name?: string): string => `${HELD_FOLDER}${id}.${name ? `${name}.` : ''}`;

/**
 * Parts that wait for the scanner. Storage cannot give back the parts of an unfinished upload, so these are objects,
 * and are sealed so that nobody with access to the bucket can come by a file that was not scanned.
 */
export class HeldParts {
  constructor(
    private readonly storage: Storage,
    private readonly sealer: Sealer,
  ) {}

  async put(upload: UploadRow, number: number, chunks: AsyncIterable<Buffer>): Promise<HeldPart> {
    const [name, slicer, md5] = [newId(8), new Slicer(chunks), createHash('md5')];
    let size = 0;
    try {
      for (let index = 0; await slicer.hasMore(); index++)
        size += await this.#storePiece(upload, `${prefixOf(upload, name)}${index}`, slicer, md5);
    } catch (error) {
      await this.remove(upload, name).catch(() => undefined);
      throw error;
    }
    return { number, etag: `"${md5.digest('hex')}"`, size, name };
  }

  /** The parts' bytes, one after another. A piece that is gone, or that no secret opens, ends the upload. */
  async *read(upload: Upload, parts: readonly HeldPart[]): AsyncGenerator<Buffer> {
    for (const { name, size } of parts) {
      for (let [index, left] = [0, size]; left > 0; index++) {
        for await (const bytes of this.#openPiece(upload, `${prefixOf(upload, name)}${index}`)) {
          left -= bytes.length;
          yield bytes;
        }
      }
    }
  }

  /** One part, or else all that the upload has. */
  async remove(upload: Upload, name?: string): Promise<void> {
    const bucket = this.storage.bucket(upload.bucket);
    await pMap(bucket.list({ prefix: prefixOf(upload, name) }), ({ key }) => bucket.delete(key), { concurrency: 16 });
  }

  /** The ids of the uploads that have had a piece here for more than a day. */
  async oldUploadsIn(bucket: string): Promise<Set<string>> {
    const isOld = ({ modified }: Entry): boolean => modified !== null && modified.getTime() / 1000 < unixNow() - DAY;
    const ids = new Set<string>();
    for await (const entry of this.storage.bucket(bucket).list({ prefix: HELD_FOLDER })) {
      const [id] = /^[\da-f]+(?=\.)/.exec(entry.key.slice(HELD_FOLDER.length)) ?? [];
      if (id && isOld(entry)) ids.add(id);
    }
    return ids;
  }

  /** It gives how many of the slicer's bytes went into it. */
  async #storePiece(
    { bucket, person_id: person }: UploadRow,
    key: string,
    slicer: Slicer,
    hash: Hash,
  ): Promise<number> {
    const isLarge = largePieces.take({ person });
    try {
      const lines: Buffer[] = [];
      let taken = 0;
      while (taken < (isLarge ? PIECE_BYTES : SMALL_PIECE_BYTES) && (await slicer.hasMore())) {
        const bytes = Buffer.concat((await gather(slicer, LINE_BYTES)).chunks);
        hash.update(bytes);
        taken += bytes.length;
        lines.push(Buffer.from(`${await this.sealer.seal(bytes, `${key} ${lines.length}`)}\n`));
      }
      const length = lines.reduce((sum, line) => sum + line.length, 0);
      await this.storage.bucket(bucket).put(key, { chunks: lines, length }, SEALED, {});
      return taken;
    } finally {
      if (isLarge) largePieces.give({ person });
    }
  }

  async *#openPiece({ bucket }: Upload, key: string): AsyncGenerator<Buffer> {
    const { body } = await this.storage
      .bucket(bucket)
      .get(key)
      .catch((error: unknown) => Promise.reject(hasCode(error, 'no-such-object') ? noSuchUpload() : (error as Error)));
    const piece = await bytesOf(body);
    for (let [start, index] = [0, 0]; start < piece.length; index++) {
      const end = piece.indexOf('\n', start);
      const line = piece.toString('latin1', start, Math.max(end, start));
      const bytes = await this.sealer.openBytes(line, `${key} ${index}`).catch(() => undefined);
      if (!bytes?.length) throw noSuchUpload();
      yield bytes;
      start = end + 1;
    }
  }
}
