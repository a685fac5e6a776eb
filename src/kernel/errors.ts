import { getSystemErrorName } from 'node:util';

const STATUS = {
  'malformed-link': 400,
  'invalid-request': 400,
  'cookies-blocked': 400,
  'sign-in-required': 401,
  'bad-signature': 403,
  'not-owner': 403,
  'broken-chain': 403,
  'outside-scope': 403,
  'too-deep': 403,
  suspended: 403,
  dormant: 403,
  paused: 403,
  'awaiting-approval': 403,
  'wrong-network': 403,
  'terms-required': 403,
  'not-yet-valid': 403,
  'sign-in-refused': 403,
  'wrong-recipient': 403,
  'not-permitted': 403,
  'unknown-link': 404,
  'no-such-object': 404,
  'not-found': 404,
  'method-not-allowed': 405,
  'already-exists': 409,
  'upload-in-progress': 409,
  'name-clash': 409,
  'still-running': 409,
  archived: 409,
  changed: 409,
  'trail-diverged': 409,
  revoked: 410,
  expired: 410,
  'used-up': 410,
  'precondition-failed': 412,
  'too-large': 413,
  'range-not-satisfiable': 416,
  infected: 422,
  'rate-limited': 429,
  internal: 500,
  'not-implemented': 501,
  'storage-denied': 502,
  'storage-unavailable': 502,
  'provider-unavailable': 502,
  'mail-unavailable': 502,
  'scanner-unavailable': 502,
  'database-unavailable': 503,
} as const;

export type ErrorCode = keyof typeof STATUS;

export interface ErrorDetails {
  /** For the log alone; never shown to the caller. */
  cause?: unknown;
  /** The input that a form should point at. */
  field?: string;
  headers?: Record<string, string>;
  /** The code that S3 clients expect, where it does not follow from ours. */
  s3Code?: string;
  /** RFC 7644 section 3.12. */
  scimType?: string;
  /** What a page advises, in place of the usual advice for the code. */
  advice?: string;
  /** What a page offers as the next step. */
  action?: Action;
  /** A second way out. */
  otherAction?: Action;
  /** What the visitor has yet to accept. */
  terms?: { link: string; text: string };
}

interface Action {
  label: string;
  href: string;
}

/** The one error type. Its message is safe to show to whoever made the request. */
export class LegateError extends Error {
  override readonly name = 'LegateError';
  readonly status: number;

  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly details: ErrorDetails = {},
  ) {
    super(message, { cause: details.cause });
    this.status = STATUS[code];
  }
}

export function invalid(message: string, field?: string): LegateError {
  return new LegateError('invalid-request', message, { field });
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is LegateError {
  return error instanceof LegateError && codes.includes(error.code);
}

function causeOf(error: Error): unknown {
  return error instanceof AggregateError ? error.errors[0] : error.cause;
}

/** The messages of an error and its causes. Their other properties can hold tokens, so logs get only this. */
export function explain(error: unknown): string {
  if (!(error instanceof Error)) return typeof error === 'string' ? error : 'unknown error';
  const cause = causeOf(error);
  const own = error.message || error.name;
  return cause instanceof Error || typeof cause === 'string' ? `${own} (${explain(cause)})` : own;
}

/** The names and codes of an error and its causes. A library keeps these from one version to the next, unlike its wording. */
export function codesOf(error: unknown): string[] {
  if (!(error instanceof Error)) return [];
  const { code, errno } = error as NodeJS.ErrnoException;
  // Nodemailer replaces the system's code with one of its own.
  const system = errno !== undefined && errno < 0 ? [getSystemErrorName(errno)] : [];
  return [error.name, ...(typeof code === 'string' ? [code] : []), ...system, ...codesOf(causeOf(error))];
}
