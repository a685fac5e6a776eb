import type { IncomingMessage } from 'node:http';
import { sandboxFor } from '../http/content-safety.js';
import { headerPairs, type Header } from '../http/request.js';

/** RFC 9110 section 7.6.1, and cookies, which law 8 keeps from stored content in both directions. */
const NEVER_CROSS = [
  'connection',
  'keep-alive',
  'proxy-connection',
  'proxy-authorization',
  'upgrade',
  'cookie',
  'set-cookie',
];
/** Without these, storage would read a body as a further request. So `Connection` cannot take them off. */
const FRAMING = ['host', 'content-length', 'transfer-encoding'];
/** MinIO believes these from anyone, for `aws:SourceIp` in its policies and for its log. */
const CLAIMED_ADDRESSES = ['x-forwarded-for', 'x-real-ip', 'forwarded'];

function crossing({ headers }: IncomingMessage, raw: string[], others: string[] = []): Header[] {
  const named = (headers.connection ?? '').split(',').map((name) => name.trim().toLowerCase());
  const dropped = [...NEVER_CROSS, ...named.filter((name) => !FRAMING.includes(name)), ...others];
  return headerPairs(raw).filter(([name]) => !dropped.includes(name.toLowerCase()));
}

/** `ip` is the caller's. Without it, storage would take every caller for Legate, inside its own network. */
export function requestHeaders(request: IncomingMessage, ip: string): Header[] {
  // Legate's own tokens are not the storage's business.
  const theirs = crossing(request, request.rawHeaders, CLAIMED_ADDRESSES).filter(
    ([name, value]) => !(name.toLowerCase() === 'authorization' && /^Bearer /i.test(value)),
  );
  return [...theirs, ['X-Forwarded-For', ip], ['Via', `${request.httpVersion} legate`]];
}

export function answerHeaders(answer: IncomingMessage): Header[] {
  const theirs = crossing(answer, answer.rawHeaders, ['x-content-type-options', 'transfer-encoding']);
  // A 304 has no type, and its headers update the copy that the browser has.
  const sandbox = answer.statusCode !== 304 && sandboxFor(answer.headersDistinct['content-type']?.join());
  const policy: Header[] = sandbox ? [['Content-Security-Policy', sandbox]] : [];
  return [...theirs, ['X-Content-Type-Options', 'nosniff'], ...policy];
}

export function trailers(message: IncomingMessage): Header[] {
  return crossing(message, message.rawTrailers, CLAIMED_ADDRESSES);
}
