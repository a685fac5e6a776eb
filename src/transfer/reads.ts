import { pinOf } from '../delegation/ranks.js';
import { isFolder } from '../delegation/resource.js';
import { hasCode, LegateError } from '../kernel/errors.js';
import {
  noSuchObject,
  type Entry,
  type ListRequest,
  type ObjectInfo,
  type StoredObject,
  type WantedRange,
} from '../storage/bucket.js';
import { isReserved, withoutReserved } from '../storage/reserved.js';
import type { Storage } from '../storage/storage.js';
import type { Pass } from './gate.js';
import { aroundPrivate } from './private-folders.js';

function changed(): LegateError {
  return new LegateError('changed', 'This link is pinned to content that has since been replaced or deleted.');
}

function asChanged(error: unknown): never {
  throw hasCode(error, 'no-such-object') ? changed() : error;
}

/** Reads storage. The key comes from the pass, so the key that was checked is the key that is fetched (law 6). */
export class Reads {
  constructor(private readonly storage: Storage) {}

  async head({ chain, resource: { bucket, key } }: Pass): Promise<ObjectInfo> {
    if (isReserved(key)) throw noSuchObject();
    const pin = pinOf(chain);
    if (!pin) return this.storage.bucket(bucket).head(key);
    const info = await this.storage.bucket(bucket).head(key, pin.versionId).catch(asChanged);
    if (info.etag !== pin.etag) throw changed();
    return info;
  }

  async get({ chain, resource: { bucket, key } }: Pass, range?: WantedRange): Promise<StoredObject> {
    if (isReserved(key)) throw noSuchObject();
    const pin = pinOf(chain);
    if (!pin) return this.storage.bucket(bucket).get(key, range);
    const object = await this.storage.bucket(bucket).get(key, range, pin.versionId).catch(asChanged);
    if (object.info.etag === pin.etag) return object;
    object.body.cancel();
    throw changed();
  }

  /** Throws if storage lacks the bucket. It shows nothing of it. */
  async requireBucket(pass: Pass): Promise<void> {
    await this.list(pass, { batch: 1 }).next();
  }

  /**
   * What lies in the pass's folder, or its one object. A prefix can only narrow that. A private folder that the pass
   * does not reach is left out, and `inPlaceOf` may give something instead.
   */
  async *list(
    pass: Pass,
    { prefix = '', ...request }: Partial<ListRequest> = {},
    inPlaceOf?: (folder: string) => AsyncIterable<Entry>,
  ): AsyncGenerator<Entry> {
    const { bucket, key } = pass.resource;
    const stored = this.storage.bucket(bucket);
    if (isReserved(key)) return;
    if (pinOf(pass.chain)) return yield* this.#pinnedEntry(pass);
    if (!isFolder(key)) {
      const first = await stored.list({ prefix: key, batch: 1 }).next();
      if (!first.done && first.value.key === key) yield first.value;
      return;
    }
    const inside = { ...request, prefix: prefix.startsWith(key) ? prefix : key };
    const entries = pass.chain.directory.ownership.hasPrivate(bucket)
      ? aroundPrivate(stored, pass, inside, inPlaceOf)
      : stored.list(inside);
    yield* key === '' ? withoutReserved(entries) : entries;
  }

  /** A listing may not tell of newer content than the link serves. */
  async *#pinnedEntry(pass: Pass): AsyncGenerator<Entry, void> {
    try {
      const { size, etag, lastModified } = await this.head(pass);
      yield { key: pass.resource.key, size, etag, modified: lastModified ? new Date(lastModified) : null };
    } catch (error) {
      if (!hasCode(error, 'changed')) throw error;
    }
  }
}
