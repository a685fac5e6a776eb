import { COPIED } from '../audit/record.js';
import { pinOf } from '../delegation/ranks.js';
import { LegateError } from '../kernel/errors.js';
import type { Scanners } from '../scanner/scanners.js';
import { streamOf } from '../storage/body-stream.js';
import {
  asOtherVersion,
  contentRange,
  lengthOf,
  otherVersion,
  type ByteRange,
  type CopySource,
  type Description,
  type ObjectInfo,
  type Part,
  type Written,
} from '../storage/bucket.js';
import type { Storage } from '../storage/storage.js';
import { CheckedBody, fromStorage } from './checked-body.js';
import { failureOf, type Gate, type Pass } from './gate.js';
import type { Parts } from './parts.js';
import type { Reads } from './reads.js';
import type { Transfers } from './transfers.js';
import { isHeld, type Uploads } from './uploads.js';
import type { Requirement, Writes } from './writes.js';

/** What is copied from. */
export interface Original {
  pass: Pass;
  /** The caller's conditions on it. */
  accepts: (info: ObjectInfo) => boolean;
}

/**
 * Copies inside storage, or through Legate where they must be scanned. Each is a download of its source and an upload
 * of its target, for every law and record.
 */
export class Copies {
  constructor(
    private readonly storage: Storage,
    private readonly gate: Gate,
    private readonly transfers: Transfers,
    private readonly uploads: Uploads,
    private readonly parts: Parts,
    private readonly reads: Reads,
    private readonly writes: Writes,
    private readonly scanners: Scanners,
  ) {}

  async object(
    target: Pass,
    original: Original,
    description: Description | undefined,
    requirement: Requirement,
  ): Promise<Written> {
    const [{ bucket, key }, from] = [target.resource, original.pass.resource];
    if (!description && from.bucket === bucket && from.key === key)
      throw new LegateError('invalid-request', 'A copy of an object onto itself must replace its metadata.', {
        s3Code: 'InvalidRequest',
      });
    const info = await this.#look(target, original);
    if (this.scanners.watch(bucket)) {
      const body = this.#bodyOf(original.pass, info);
      const store = this.writes.storing(target, body, info.size, description ?? descriptionOf(info));
      return this.writes.create(target, {
        ...requirement,
        length: info.size,
        body,
        store: (condition, confirm) =>
          this.#relaying(original.pass, info, undefined, body, () => store(condition, confirm)),
      });
    }
    return this.writes.create(target, {
      ...requirement,
      length: info.size,
      store: async (condition, confirm) => {
        await confirm();
        return this.#reading(original.pass, info, undefined, (source) =>
          this.storage.bucket(bucket).copy(key, source, description, condition),
        );
      },
    });
  }

  async part(target: Pass, original: Original, id: string, number: number, range?: ByteRange): Promise<Part> {
    const row = await this.uploads.use(target, id);
    const info = await this.#look(target, original);
    if (range && range.end >= info.size)
      throw new LegateError('invalid-request', 'The range lies past the end of the source.', {
        s3Code: 'InvalidArgument',
      });
    const length = lengthOf({ info, range });
    await this.writes.requirePartFits(target, row, number, length);
    const body = isHeld(row) ? this.#bodyOf(original.pass, info, range) : undefined;
    const copy = (): Promise<Part> =>
      body
        ? this.#relaying(original.pass, info, range, body, () =>
            this.parts.put(
              row,
              number,
              body.chunks(() => this.transfers.confirm(target)),
              length,
            ),
          )
        : this.#reading(original.pass, info, range, (source) =>
            this.parts.copy(row, number, source, range).catch(asOtherVersion),
          );
    // Storage cannot be stopped in a copy of its own. The upload's completion is decided anew.
    return this.transfers.during(
      target,
      (reason) => body?.cut(reason),
      () => this.writes.recorded(target, { detail: `part ${number}` }, copy, body),
    );
  }

  /** The source's bytes, if it is still the version that was looked at. */
  #bodyOf(pass: Pass, info: ObjectInfo, range?: ByteRange): CheckedBody {
    const [{ reads }, length] = [this, lengthOf({ info, range })];
    async function* read(): AsyncGenerator<Buffer> {
      const object = await reads.get(pass, range);
      try {
        if (object.info.etag !== info.etag) throw otherVersion();
        yield* streamOf(object.body);
      } finally {
        object.body.cancel();
      }
    }
    return new CheckedBody(fromStorage(length, read), length);
  }

  #relaying<T>(
    pass: Pass,
    info: ObjectInfo,
    range: ByteRange | undefined,
    body: CheckedBody,
    store: () => Promise<T>,
  ): Promise<T> {
    const storing = (): Promise<T> => store().catch((error: unknown) => Promise.reject((body.fault ?? error) as Error));
    return this.transfers.during(
      pass,
      (reason) => body.cut(reason),
      () => this.#reading(pass, info, range, storing),
    );
  }

  async #look(target: Pass, { pass, accepts }: Original): Promise<ObjectInfo> {
    if (!this.storage.areTogether(pass.resource.bucket, target.resource.bucket))
      throw new LegateError(
        'not-implemented',
        'These buckets are on different storages. Download it, and upload it again.',
      );
    try {
      const info = await this.reads.head(pass);
      if (!accepts(info)) throw otherVersion();
      return info;
    } catch (error) {
      await this.gate.record(pass, { ...failureOf(error), bytes: 0 });
      throw error;
    }
  }

  async #reading<T>(
    pass: Pass,
    info: ObjectInfo,
    range: ByteRange | undefined,
    copy: (source: CopySource) => Promise<T>,
  ): Promise<T> {
    const { etag, versionId } = info;
    const bytes = lengthOf({ info, range });
    await this.transfers.confirm(pass);
    const part = contentRange({ info, range }) ?? null;
    await this.gate.record(pass, { status: range ? 206 : 200, etag, versionId, range: part, bytes, detail: COPIED });
    try {
      const { bucket, key } = pass.resource;
      return await copy({ bucket: this.storage.bucket(bucket), key, etag, versionId: pinOf(pass.chain)?.versionId });
    } catch (error) {
      await this.gate.record(
        pass,
        { reason: failureOf(error).reason, bytes: 0, expectedBytes: bytes },
        'transfer-broken',
      );
      throw error;
    }
  }
}

function descriptionOf({ headers, caching = {}, metadata }: ObjectInfo): Description {
  // Some writers store `Expires: never`, which the SDK cannot send.
  const expires = Number.isNaN(Date.parse(caching.expires ?? '')) ? undefined : caching.expires;
  return { headers: { ...headers, ...caching, expires }, metadata };
}
