import type { Context } from 'koa';
import type { Origin } from '../audit/record.js';
import type { Services } from '../http/services.js';
import type { Credential } from '../identity/credentials.js';
import type { Seed } from '../sigv4/verify.js';
import type { S3Operation } from './operation.js';

/** An S3 request whose signature holds. */
export interface Call {
  ctx: Context;
  services: Services;
  origin: Origin;
  credential: Credential;
  seed: Seed;
  operation: S3Operation;
}
