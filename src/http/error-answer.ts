import { STATUS_CODES } from 'node:http';
import type { Context } from 'koa';
import type { Settings } from '../config/settings.js';
import type { ErrorCode, LegateError } from '../kernel/errors.js';
import { html } from '../text/html.js';
import { sendPage } from './page.js';
import { isBrowser } from './request.js';
import { termsPage } from './terms-page.js';
import { sendXml } from './xml.js';

export const SCIM_TYPE = 'application/scim+json';

const ASK_SENDER = 'Ask the person who sent it for a new link.';

/** A heading, and what to do next where the message does not say. */
const PAGES: Partial<Record<ErrorCode, [heading: string, advice?: string]>> = {
  'malformed-link': [
    'This link is incomplete',
    'Mail programs sometimes break long links. Copy all of it, or ask the sender for its short URL.',
  ],
  'unknown-link': [
    'We cannot find this link',
    'If it came by mail, it may have been cut short. Otherwise, ask the sender for a new one.',
  ],
  'bad-signature': ['This link is not valid', ASK_SENDER],
  revoked: ['This link was revoked', ASK_SENDER],
  'not-owner': ['This is not available'],
  'broken-chain': ['This link is not valid'],
  'outside-scope': ['This was not shared', 'Go back to the link that you were sent.'],
  'too-deep': ['This may not be passed on', 'Ask the owner to share it directly.'],
  suspended: ['Access is suspended', 'An admin of this service can tell you more.'],
  dormant: ['This link is resting', 'Ask the person who sent it to sign in, or a colleague of theirs to adopt it.'],
  paused: ['This link is paused', 'Keep it: the same link works again if it is resumed. The sender can tell you more.'],
  'awaiting-approval': ['This link is waiting for approval', 'Keep it: the same link works once it is approved.'],
  'wrong-network': [
    'This link does not work from here',
    'Connect to your company’s network or VPN, or ask the sender.',
  ],
  'used-up': ['This link is used up', 'Ask the sender to allow more downloads.'],
  changed: ['This file has changed', 'Ask the sender for a link to the new one.'],
  'not-yet-valid': ['This link is not open yet', 'Keep it, and come back then.'],
  expired: ['This link has expired'],
  'sign-in-required': ['Please sign in'],
  'sign-in-refused': ['We could not sign you in'],
  'cookies-blocked': ['Cookies are blocked'],
  'wrong-recipient': [
    'This link is for someone else',
    'Use another account, or ask the sender to share it with this address.',
  ],
  'not-permitted': ['This is not permitted'],
  'no-such-object': ['The file is not there', 'The link itself is good. Ask the sender where the file went.'],
  'not-found': ['There is nothing here'],
  archived: ['This file is archived'],
  infected: ['This file was refused'],
  'rate-limited': ['Please slow down'],
  'invalid-request': ['Something is not right', 'Go back and try again.'],
};

const S3_ERRORS: Partial<Record<ErrorCode, [status: number, code: string]>> = {
  'invalid-request': [400, 'InvalidRequest'],
  'too-large': [400, 'EntityTooLarge'],
  archived: [403, 'InvalidObjectState'],
  'no-such-object': [404, 'NoSuchKey'],
  'not-found': [404, 'NoSuchKey'],
  'upload-in-progress': [409, 'OperationAborted'],
  'name-clash': [409, 'NameClash'],
  'precondition-failed': [412, 'PreconditionFailed'],
  'range-not-satisfiable': [416, 'InvalidRange'],
  infected: [422, 'Infected'],
  internal: [500, 'InternalError'],
  'not-implemented': [501, 'NotImplemented'],
  'storage-denied': [502, 'InternalError'],
  'storage-unavailable': [502, 'ServiceUnavailable'],
  'scanner-unavailable': [502, 'ServiceUnavailable'],
  'rate-limited': [503, 'SlowDown'],
  'database-unavailable': [503, 'ServiceUnavailable'],
};

/** Every refusal of access is the same to an S3 client. */
export function toS3Error({ code, details }: LegateError): { status: number; code: string } {
  const [status, s3Code] = S3_ERRORS[code] ?? [403, 'AccessDenied'];
  return { status: details.s3Code === 'NoSuchBucket' ? 404 : status, code: details.s3Code ?? s3Code };
}

function isS3Client(ctx: Context): boolean {
  return /^AWS4?[- ]/.test(ctx.get('authorization')) || /[?&](X-Amz-Algorithm|AWSAccessKeyId)=/.test(ctx.originalUrl);
}

/** One error, as XML for S3 clients, in SCIM's form there, a page for browsers, and RFC 9457 JSON for other programs. */
export function sendError(ctx: Context, settings: Settings, error: LegateError): void {
  const { code, status, message, details } = error;
  const requestId = ctx.response.get('x-request-id');
  ctx.respond = true;
  ctx.set(details.headers ?? {});
  if (status === 401) ctx.set('WWW-Authenticate', 'Bearer realm="legate"');

  if (ctx.url.startsWith('/_/scim/')) {
    ctx.status = status;
    ctx.body = {
      schemas: ['urn:ietf:params:scim:api:messages:2.0:Error'],
      status: String(status),
      scimType: details.scimType,
      detail: message,
    };
    ctx.type = SCIM_TYPE;
  } else if (isS3Client(ctx)) {
    const s3 = toS3Error(error);
    sendXml(ctx, 'Error', { Code: s3.code, Message: message, RequestId: requestId }, s3.status);
  } else if (isBrowser(ctx) && details.terms) {
    sendPage(ctx, settings, termsPage(ctx, settings.site, details.terms), status);
  } else if (isBrowser(ctx)) {
    const [title, usualAdvice] = PAGES[code] ?? [
      status >= 500 ? 'Something went wrong on our side' : 'That did not work',
    ];
    const { advice = usualAdvice } = details;
    const ways = [details.action, details.otherAction].filter((way) => way !== undefined);
    const body = html`<h1>${title}</h1>
      <p>${message}</p>
      ${advice && html`<p>${advice}</p>`}
      ${ways.length > 0 && html`<p class="actions">${ways.map(({ href, label }, index) => html`<a class="button ${index === 0 && 'primary'}" href="${href}">${label}</a>`)}</p>`}
      <p class="fine">For support: ${code}, request ${requestId}</p>`;
    sendPage(ctx, settings, { title, body, narrow: true }, status);
  } else {
    ctx.status = status;
    ctx.set('Content-Type', 'application/problem+json');
    if (ctx.method === 'HEAD') ctx.set('Legate-Error', code);
    ctx.body = JSON.stringify({
      type: 'about:blank',
      title: STATUS_CODES[status],
      status,
      code,
      detail: message,
      field: details.field,
      terms: details.terms?.text,
      requestId,
    });
  }
}
