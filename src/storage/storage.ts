import type { Config } from '../config/schema.js';
import type { Settings } from '../config/settings.js';
import type { Outbound } from '../network/outbound.js';
import { storageUnavailable, type Bucket } from './bucket.js';
import { DirectoryBucket } from './directory-bucket.js';
import { S3Bucket } from './s3-bucket.js';
import { createS3Client, usesPathStyle } from './s3-client.js';
import { S3Reader } from './s3-reader.js';

/** The configured buckets, by the names that links use. */
export class Storage {
  readonly #open = new WeakMap<Config['buckets'][string], Bucket>();

  constructor(
    private readonly settings: Settings,
    private readonly outbound: Outbound,
  ) {}

  bucket(name: string): Bucket {
    const { buckets, storage } = this.settings.config;
    const config = this.settings.hasBucket(name) ? buckets[name] : undefined;
    const backend = config && storage[config.storage];
    if (!backend) throw storageUnavailable(`the bucket ${name} is not in the config`);

    let bucket = this.#open.get(config);
    if (bucket) return bucket;
    const { name: stored = name, region = backend.region, kmsKeyId } = config;
    if (backend.directory) {
      bucket = new DirectoryBucket(backend.directory, stored);
    } else {
      const client = createS3Client(backend, region, this.outbound);
      const place = { bucket: stored, region, endpoint: backend.endpoint, pathStyle: usesPathStyle(backend) };
      const reader = new S3Reader(client, this.outbound.downloads, place);
      bucket = new S3Bucket(client, reader, stored, kmsKeyId, this.settings.limits.idleTimeout * 1000);
    }
    this.#open.set(config, bucket);
    return bucket;
  }
}
