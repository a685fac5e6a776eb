import { createWriteStream, existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { syncPath } from '../database/durable.js';
import { hasCode } from '../kernel/errors.js';
import { streamOf } from '../storage/body-stream.js';
import type { Bucket } from '../storage/bucket.js';
import { isGzip, openFile, unzipped } from './record-lines.js';

/** Where one archive goes. It is there whole, or not at all. */
export interface ArchivePlace {
  name: string;
  /** Resolves once it is durable. */
  write(text: AsyncIterable<string>): Promise<void>;
  /** Undefined if it is not there. */
  read(): Promise<Readable | undefined>;
  /** Removes what a killed writer has left. */
  tidy?(): Promise<void>;
}

export function filePlace(file: string): ArchivePlace {
  const partial = `${file}.partial`;
  const tidy = (): Promise<void> => rm(partial, { force: true });
  return {
    name: file,
    tidy,
    async write(text) {
      try {
        const target = createWriteStream(partial, { flags: 'wx', mode: 0o600 });
        await pipeline(
          Readable.from(text, { highWaterMark: 1 }),
          isGzip(file) ? createGzip() : new PassThrough(),
          target,
        );
        await syncPath(partial);
        await rename(partial, file);
      } finally {
        await tidy();
      }
    },
    async read() {
      if (!existsSync(file)) return undefined;
      // Its name must be durable too, also if its writer was killed just after giving it.
      await syncPath(dirname(file));
      return openFile(file);
    },
  };
}

/** It is held in memory, compressed, so that it can be sent again. */
export function objectPlace(bucket: Bucket, key: string): ArchivePlace {
  return {
    name: key,
    async write(text) {
      const bytes = await pipeline(Readable.from(text, { highWaterMark: 1 }), createGzip(), buffer);
      const description = { headers: { 'content-type': 'application/gzip' }, metadata: {} };
      await bucket.put(key, { chunks: [bytes], length: bytes.length }, description, { onlyNew: true });
    },
    read: () =>
      bucket.get(key).then(
        ({ body }) => unzipped(streamOf(body), key),
        (error: unknown) => {
          if (!hasCode(error, 'no-such-object')) throw error;
          return undefined;
        },
      ),
  };
}
