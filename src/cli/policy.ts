import { loadConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { storagePolicy } from '../storage/policy.js';
import { note, print, UsageError } from './output.js';

export interface PolicyFlags {
  config: string;
  storage?: string;
}

export function printPolicy({ config: file, storage: only }: PolicyFlags): void {
  // The policy comes before the credential that it is for.
  const config = loadConfig(file, process.env, { withoutCredentials: true });
  const { archive } = config.audit ?? {};
  const places: [
    string,
    Pick<Config['buckets'][string], 'storage' | 'name' | 'region' | 'kmsKeyId' | 'scan'> & { policy: { can: string } },
  ][] = Object.entries(config.buckets);
  if (archive) places.push([archive.bucket, { ...archive, policy: { can: 'rw' } }]);
  const buckets = places.flatMap(([shown, bucket]) => {
    const backend = config.storage[bucket.storage];
    if (!backend || backend.directory || (only !== undefined && only !== bucket.storage)) return [];
    const { storage, name = shown, region = backend.region, kmsKeyId, policy, scan } = bucket;
    return [
      { storage, name, region, kmsKeyId, can: policy.can, endpoint: backend.endpoint, isScanned: scan !== undefined },
    ];
  });
  if (buckets.length === 0)
    throw new UsageError(
      `${file} has no bucket on ${only === undefined ? 'an S3 server' : `an S3 storage "${only}"`}.`,
    );
  const storages = new Set(buckets.map(({ storage }) => storage));
  if (storages.size > 1)
    note(`This covers ${[...storages].join(', ')}. For one credential’s part, add --storage NAME.`);
  print(...JSON.stringify(storagePolicy(buckets), null, 2).split('\n'));
}
