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
  readonly #buckets: () => Map<string, Bucket | undefined>;
  /** Where `audit.archive` is, which no link can name. */
  readonly archive: () => Bucket | undefined;

  constructor(
    private readonly settings: Settings,
    outbound: Outbound,
  ) {
    this.#buckets = settings.derive(
      (config) =>
        new Map(
          Object.entries(config.buckets).map(([name, bucket]) => [name, openBucket(config, name, bucket, outbound)]),
        ),
    );
    this.archive = settings.derive(
      (config) => config.audit && openBucket(config, config.audit.archive.bucket, config.audit.archive, outbound),
    );
  }

  /** Whether one can copy from the other with its own credential. */
  areTogether(one: string, other: string): boolean {
    const { buckets } = this.settings.config;
    return buckets[one]?.storage === buckets[other]?.storage;
  }

  bucket(name: string): Bucket {
    const bucket = this.#buckets().get(name);
    if (!bucket) throw storageUnavailable(`the bucket ${name} is not in the config`);
    return bucket;
  }
}

function openBucket(
  { storage, limits }: Config,
  name: string,
  config: Pick<Config['buckets'][string], 'storage' | 'name' | 'region' | 'kmsKeyId'>,
  outbound: Outbound,
): Bucket | undefined {
  const backend = storage[config.storage];
  if (!backend) return undefined;
  const { name: stored = name, region = backend.region, kmsKeyId } = config;
  if (backend.directory) return new DirectoryBucket(backend.directory, stored);
  const client = createS3Client(backend, region, outbound);
  const place = { name: stored, endpoint: backend.endpoint, pathStyle: usesPathStyle(backend) };
  return new S3Bucket(
    client,
    new S3Reader(client, outbound.downloads, place),
    stored,
    kmsKeyId,
    limits.idleTimeout * 1000,
  );
}
