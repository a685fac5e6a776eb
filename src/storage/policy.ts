import { isAws } from './aws.js';
import { HELD_FOLDER } from './reserved.js';

const ACTIONS: Record<string, string[]> = {
  r: [],
  w: ['s3:PutObject', 's3:AbortMultipartUpload', 's3:ListMultipartUploadParts'],
  d: ['s3:DeleteObject'],
};

/** How the regions of each of AWS's other partitions begin. */
const PARTITIONS = {
  'cn-': 'aws-cn',
  'us-gov-': 'aws-us-gov',
  'us-iso-': 'aws-iso',
  'us-isob-': 'aws-iso-b',
  'eu-isoe-': 'aws-iso-e',
  'us-isof-': 'aws-iso-f',
  'eusc-': 'aws-eusc',
};

export interface PolicyBucket {
  /** Its name in storage. */
  name: string;
  can: string;
  region: string;
  endpoint?: string;
  kmsKeyId?: string;
  isScanned?: boolean;
}

/** Reading is always needed: a write that may not overwrite looks first. */
export function objectActions(can: string): string[] {
  return ['s3:GetObject', ...can.split('').flatMap((right) => ACTIONS[right] ?? [])];
}

/** The least IAM policy for these buckets. */
export function storagePolicy(buckets: readonly PolicyBucket[]): object {
  const statements = new Map(buckets.flatMap(statementsOf).map((statement) => [JSON.stringify(statement), statement]));
  return { Version: '2012-10-17', Statement: [...statements.values()] };
}

function statementsOf({ name, can, region, endpoint, kmsKeyId, isScanned }: PolicyBucket): object[] {
  // Other servers know only the first partition, and none of AWS's KMS actions.
  const partition =
    Object.entries(PARTITIONS).find(([start]) => isAws(endpoint) && region.startsWith(start))?.[1] ?? 'aws';
  const statements = [
    { Effect: 'Allow', Action: ['s3:ListBucket'], Resource: [`arn:${partition}:s3:::${name}`] },
    { Effect: 'Allow', Action: objectActions(can), Resource: [`arn:${partition}:s3:::${name}/*`] },
  ];
  if (isScanned && can.includes('w') && !can.includes('d')) {
    const held = `arn:${partition}:s3:::${name}/${HELD_FOLDER}*`;
    statements.push({ Effect: 'Allow', Action: ['s3:DeleteObject'], Resource: [held] });
  }
  if (!isAws(endpoint) || !kmsKeyId) return statements;
  const Action = ['kms:Decrypt', ...(can.includes('w') ? ['kms:GenerateDataKey'] : [])];
  return [...statements, { Effect: 'Allow', Action, ...namingKey(kmsKeyId, `arn:${partition}:kms:${region}:*:`) }];
}

/** A key is given as an id or an alias, alone or in an ARN. IAM takes an alias only as a condition. */
function namingKey(kmsKeyId: string, anyAccount: string): object {
  const [, place = anyAccount, key = ''] = /^(arn:(?:[^:]*:){4})?(.*)$/s.exec(kmsKeyId) ?? [];
  if (!key.startsWith('alias/')) return { Resource: [`${place}key/${key.replace(/^key\//, '')}`] };
  return { Resource: [`${place}key/*`], Condition: { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': key } } };
}
