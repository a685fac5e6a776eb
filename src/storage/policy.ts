const ACTIONS: Record<string, string[]> = {
  r: [],
  w: ['s3:PutObject', 's3:AbortMultipartUpload', 's3:ListMultipartUploadParts'],
  d: ['s3:DeleteObject'],
};

/** Reading is always needed: a write that may not overwrite looks first. */
export function objectActions(can: string): string[] {
  return ['s3:GetObject', ...can.split('').flatMap((right) => ACTIONS[right] ?? [])];
}

/** The least IAM policy for a bucket whose `policy.can` is `can`. */
export function storagePolicy(bucket: string, can: string): object {
  return {
    Version: '2012-10-17',
    Statement: [
      { Effect: 'Allow', Action: ['s3:ListBucket'], Resource: [`arn:aws:s3:::${bucket}`] },
      { Effect: 'Allow', Action: objectActions(can), Resource: [`arn:aws:s3:::${bucket}/*`] },
    ],
  };
}
