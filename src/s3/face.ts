import type { Context } from 'koa';
import type { Origin } from '../audit/record.js';
import { headerPairs, type Target } from '../http/request.js';
import { isAccessKeyId, type Credential } from '../identity/credentials.js';
import { hasCode, LegateError } from '../kernel/errors.js';
import { payloadHashOf } from '../sigv4/payload.js';
import { badRequest, parseAuthorization, verifyRequest, type Seed } from '../sigv4/verify.js';
import { noSuchObject } from '../storage/bucket.js';
import { BUCKET_HANDLERS } from './buckets.js';
import type { Call, S3Parts } from './call.js';
import { OBJECT_HANDLERS } from './objects.js';
import { parseOperation } from './operation.js';

/** Whether the request names an access key that Legate issued, in any of the places where S3 clients put one. */
export function isForS3Face(ctx: Context, { query }: Target): boolean {
  const named =
    /^AWS(?:4-\S+ .*?Credential=| )(\w+)/.exec(ctx.get('authorization')) ??
    /(?:X-Amz-Credential|AWSAccessKeyId)=(\w+)/.exec(query);
  return isAccessKeyId(named?.[1] ?? '');
}

/** One S3 request: who signed it, what it asks, the chain that allows it, and then the work. */
export async function serveS3(ctx: Context, target: Target, origin: Origin, parts: S3Parts): Promise<void> {
  const { gate, grants } = parts;
  ctx.set('x-amz-request-id', origin.requestId ?? '');
  const { credential, seed } = await authenticate(ctx, target, parts).catch((error: unknown) => {
    if (!hasCode(error, 'bad-signature')) throw error;
    return gate.refuse({ origin }, error);
  });
  const operation = parseOperation(ctx.method, target, ctx.req.headers);
  const call = { ctx, origin, caller: { person: credential.person, credential }, seed, operation };
  if (!operation.use) return BUCKET_HANDLERS[operation.name](call, parts);

  const { name, bucket, key } = operation;
  const attempt = await grants.best(call, operation.use, { bucket, key });
  if (name === 'HeadObject' && !gate.judge(attempt).pass && (await leadsToGrant(call, parts))) throw noSuchObject();
  return OBJECT_HANDLERS[name](call, await gate.authorize(attempt), parts);
}

/** rclone asks whether a folder's name is a file, and gives up on a 403. Storage is not asked, so the answer shows nothing. */
async function leadsToGrant(call: Call, { grants }: S3Parts): Promise<boolean> {
  const folder = `${call.operation.key}/`;
  return (await grants.first(call, call.operation.bucket, folder))?.resource.key.startsWith(folder) ?? false;
}

async function authenticate(
  ctx: Context,
  target: Target,
  { credentials, settings }: S3Parts,
): Promise<{ credential: Credential; seed: Seed }> {
  if (!ctx.get('authorization')) {
    throw new LegateError(
      'bad-signature',
      'Legate takes no presigned URL, since one would work for whoever holds it. Share a link instead.',
    );
  }
  const authorization = parseAuthorization(ctx.get('authorization'));
  if (authorization.service !== 's3')
    throw badRequest('AuthorizationHeaderMalformed', 'The credential’s service must be s3.');
  const credential = await credentials.find(authorization.accessKeyId);
  if (!credential) {
    throw new LegateError('bad-signature', 'This S3 credential has expired, was deleted, or never existed.', {
      s3Code: 'InvalidAccessKeyId',
    });
  }

  const headers = headerPairs(ctx.req.rawHeaders);
  const request = { method: ctx.method, path: settings.site.basePath + target.path, query: target.query, headers };
  return {
    credential,
    seed: verifyRequest(request, authorization, credential.secret, payloadHashOf(ctx.req.headers), new Date()),
  };
}
