import { createHash } from 'node:crypto';
import pMap from 'p-map';
import type { Sealer } from '../database/sealer.js';
import type { UploadRow } from '../database/tables.js';
import { hasCode } from '../kernel/errors.js';
import { DAY, unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import { Budget } from '../sequences/budget.js';
import { Slicer } from '../sequences/slicer.js';
import { bytesOf } from '../storage/body-stream.js';
import { noSuchUpload, type Description, type Entry, type Part } from '../storage/bucket.js';
import { HELD_FOLDER } from '../storage/reserved.js';
import type { Storage } from '../storage/storage.js';
import { gather } from '../storage/upload.js';

/** A piece is sealed whole, in memory. When many parts arrive at once, the later ones do with small pieces. */
const [PIECE_BYTES, SMALL_PIECE_BYTES] = [1024 * 1024, 64 * 1024];
const largePieces = new Budget(16 * PIECE_BYTES);
const SEALED: Description = { headers: { 'content-type': 'application/jose' }, metadata: {} };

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

  async put(upload: Upload, number: number, chunks: AsyncIterable<Buffer>): Promise<HeldPart> {
    const [name, slicer, md5] = [newId(8), new Slicer(chunks), createHash('md5')];
    let size = 0;
    try {
      for (let index = 0; await slicer.hasMore(); index++) {
        const isLarge = largePieces.take(PIECE_BYTES);
        try {
          const piece = Buffer.concat((await gather(slicer, isLarge ? PIECE_BYTES : SMALL_PIECE_BYTES)).chunks);
          md5.update(piece);
          size += piece.length;
          await this.#store(upload, `${prefixOf(upload, name)}${index}`, piece);
        } finally {
          if (isLarge) largePieces.give(PIECE_BYTES);
        }
      }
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
        const piece = await this.#fetch(upload, `${prefixOf(upload, name)}${index}`);
        left -= piece.length;
        yield piece;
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

  async #store({ bucket }: Upload, key: string, piece: Buffer): Promise<void> {
    const sealed = Buffer.from(await this.sealer.seal(piece.toString('base64'), key));
    await this.storage.bucket(bucket).put(key, { chunks: [sealed], length: sealed.length }, SEALED, {});
  }

  async #fetch({ bucket }: Upload, key: string): Promise<Buffer> {
    const { body } = await this.storage
      .bucket(bucket)
      .get(key)
      .catch((error: unknown) => Promise.reject(hasCode(error, 'no-such-object') ? noSuchUpload() : (error as Error)));
    const sealed = (await bytesOf(body)).toString();
    const text = await this.sealer.open(sealed, key).catch(() => undefined);
    if (!text) throw noSuchUpload();
    return Buffer.from(text, 'base64');
  }
}
