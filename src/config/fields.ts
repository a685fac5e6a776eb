import { isIP } from 'node:net';
import { z } from 'zod';
import { isRights } from '../delegation/link.js';
import { parseNetwork } from '../delegation/networks.js';
import {
  asciiDomain,
  isList,
  isName,
  parseAddress,
  parseDomain,
  parseRecipient,
  RECIPIENT_FORMS,
  withAsciiDomain,
} from '../delegation/recipient.js';
import { isBucketName, isFolder, keyFault } from '../delegation/resource.js';
import { parseDuration } from '../kernel/time.js';
import { parseSize } from '../text/display.js';
import { isPlainText } from '../text/encoding.js';

/** Text that is read into a value. The message never repeats the text, which may be a secret. */
export function parsed<T>(parse: (text: string) => T | undefined, expected: string): z.ZodType<T, string> {
  const message = `must be ${expected}`;
  return z
    .string({ error: (issue) => (issue.input === undefined ? undefined : message) })
    .transform((text, context) => {
      const value = parse(text);
      if (value === undefined) context.addIssue({ code: 'custom', message });
      return value ?? z.NEVER;
    });
}

export function matching(test: (text: string) => boolean, expected: string): z.ZodType<string, string> {
  return parsed((text) => (test(text) ? text : undefined), expected);
}

export const text = z.string().min(1, 'may not be empty');
export const secret = z.string().min(32, 'must have 32 characters or more; make one with: openssl rand -hex 32');
export const name = matching(isName, 'up to 64 letters, digits, dots, dashes or underscores');
export const bucketName = matching(
  isBucketName,
  'a bucket name: 3 or more letters, digits, dots, dashes or underscores',
);
export const address = parsed((typed) => parseAddress(withAsciiDomain(typed)), 'an e-mail address');
export const recipient = parsed(
  (typed) => parseRecipient(withAsciiDomain(typed.startsWith('group:') ? typed : typed.trim())),
  RECIPIENT_FORMS,
);
export const LIST_HAS_NO_ROLE = 'may not be a list: its editors could then give the role to anyone';
/** Who owns something, or has a role. */
export const grantee = recipient.refine((name) => !isList(name), LIST_HAS_NO_ROLE);
export const rights = matching(isRights, 'letters from r (read), w (add) and d (delete)');
export const duration = parsed(parseDuration, 'a duration such as 90s, 15m, 12h or 7d');

const exactDomain = (value: string): string | undefined =>
  value.includes('*') ? undefined : parseDomain(asciiDomain(value));
export const domain = parsed(exactDomain, 'a domain such as acme.example, with no wildcard');
export const domainOrAny = parsed(
  (value) => (value === '*' ? value : exactDomain(value)),
  'a domain such as acme.example, or "*" alone',
);

// The file is read with every scalar as text, so that an id such as 00123 keeps its digits and a variable can fill any value.
export const flag = z.union([z.boolean(), z.stringbool()], 'must be true or false');

export function count(least: number, most = 1e9): z.ZodType<number, number | string> {
  const message = `must be a whole number from ${least} to ${most}`;
  return z
    .union([z.number(), z.string().regex(/^\d+$/, message).transform(Number)], message)
    .pipe(z.int(message).min(least, message).max(most, message));
}

export const size = parsed(parseSize, 'a size such as 500MB or 5GiB');

function httpUrl(value: string): URL | undefined {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  return url && /^https?:$/.test(url.protocol) && !/[?#@]/.test(url.href) ? url : undefined;
}

const URL_FORM = 'an http or https URL with no query and no password';
export const baseUrl = parsed((value) => httpUrl(value)?.href.replace(/\/+$/, ''), URL_FORM);
export const origin = parsed(
  (value) => (httpUrl(value)?.pathname === '/' ? new URL(value).origin : undefined),
  'an http or https URL with no path, such as http://127.0.0.1:9000',
);
export const secureUrl = matching(
  (value) => httpUrl(value) !== undefined && (new URL(value).protocol === 'https:' || isLoopback(value)),
  'an https URL with no query and no password',
);
export const issuer = matching(
  (value) => httpUrl(value) !== undefined && !value.includes('/.well-known/'),
  'the provider’s issuer URL, without /.well-known/openid-configuration',
);

export const signInUrl = matching(
  (value) => /^(https?:\/\/|\/(?![/\\]))/.test(value) && URL.canParse(value, 'http://host'),
  'an http or https URL, or a path such as /login',
);
export const receiverUrl = matching(
  (value) => httpUrl(value.replace(/\?.*/s, '')) !== undefined,
  'an http or https URL with no password',
);
export const WEBHOOK_SECRET =
  '"whsec_" and 24 to 64 bytes in base64; make one with: echo whsec_$(openssl rand -base64 32)';
export const webhookSecret = matching(
  (value) => /^whsec_(?=.{32,88}$)([A-Za-z\d+/]{4})*([A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/.test(value),
  WEBHOOK_SECRET,
);
export const pageOrigin = parsed(
  (value) => (/^https?:\/\/[\w.-]+(:\d+)?\/$/.test(httpUrl(value)?.href ?? '') ? new URL(value).origin : undefined),
  'one origin such as https://app.example.com, with no path and no wildcard',
);

export const color = parsed((value) => {
  const digits = /^#?((?:[\da-f]{3}){1,2})$/i.exec(value)?.[1]?.toLowerCase();
  return digits && `#${digits.length === 3 ? digits.replace(/./g, '$&$&') : digits}`;
}, 'a colour such as "#1c6350"');

export const contact = parsed(
  (value) =>
    /^https?:\/\/\S+$/.test(value) && URL.canParse(value)
      ? value
      : parseAddress(withAsciiDomain(value.replace(/^mailto:/, ''))),
  'an e-mail address, or an https URL',
);

export const listenAddress = parsed((value) => {
  const [, bracketed, plain, port] = /^(?:\[([\da-f:]+)\]:|([\w.-]+):)?(\d{1,5})$/i.exec(value) ?? [];
  return Number(port) <= 65_535 ? { host: bracketed ?? plain ?? '127.0.0.1', port: Number(port) } : undefined;
}, 'a host and a port, such as 127.0.0.1:8080');

export const subnet = matching((value) => {
  const [, host = '', bits = '1'] = /^([^/]+)(?:\/(\d+))?$/.exec(value) ?? [];
  return isIP(host) !== 0 && Number(bits) >= 1 && Number(bits) <= (isIP(host) === 4 ? 32 : 128);
}, 'an IP address or a range such as 10.0.0.0/8');

const network = z.string().transform((value, context) => {
  const cidr = parseNetwork(value);
  if (!cidr)
    context.addIssue({
      code: 'custom',
      message: `must be a CIDR such as 10.0.0.0/8, and "${value.slice(0, 60)}" is not`,
    });
  return cidr ?? z.NEVER;
});

const MOST_TERMS = 20_000;

/** The controls that a bucket's policy can set too. */
export const commonControls = {
  passOn: z
    .enum(['people', 'approved'])
    .describe('`people`: passing on must name one address. `approved`: it also waits for approval.'),
  networks: z.array(network).min(1).max(100).describe('The CIDRs that visitors may come from.'),
  terms: z
    .string()
    // A form, or a file from Windows, has other line ends than the same text in JSON.
    .overwrite((terms) => terms.replace(/\r\n?/g, '\n').trim())
    .min(1, 'may not be empty')
    .max(MOST_TERMS)
    .refine(isPlainText, 'must be Unicode text without NUL characters')
    .describe('A text that each visitor accepts once, before any name or byte.'),
};

export const ownedFolder = matching(
  (key) =>
    isFolder(key) &&
    !keyFault(key) &&
    key.split('/').every((segment) => segment === '{email}' || !/[{}]/.test(segment)),
  'a folder: "" for the whole bucket, or a key that ends in "/" and does not start with one; {email} fills a whole segment',
);

/** Others can read it on the way. */
export function isPlainHttp(url: string): boolean {
  return new URL(url).protocol === 'http:' && !isLoopback(url);
}

export function isLoopback(url: string): boolean {
  return /^(localhost|127\.\d+\.\d+\.\d+|\[::1\])$/.test(new URL(url).hostname);
}
