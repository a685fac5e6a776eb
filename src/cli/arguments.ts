import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { InvalidArgumentError, Option } from 'commander';
import type { LegateClient } from '../client/legate-client.js';
import { toText } from '../config/variables.js';
import { isCode } from '../delegation/link.js';
import { withoutPunctuation } from '../delegation/punctuation.js';
import type { Resource } from '../delegation/resource.js';
import { endOfDay, parseDuration } from '../kernel/time.js';
import type { LinkView } from '../sharing/link-view.js';
import { decode } from '../text/encoding.js';
import { UsageError } from './output.js';

export const jsonOption = (): Option => new Option('--json', 'print JSON');
export const configOption = (): Option =>
  new Option('-c, --config <file>', 'the config file').env('LEGATE_CONFIG').default('legate.yaml');

function parseTime(text: string, direction: 1 | -1, dayEdge: 'start' | 'end'): Date {
  const seconds = parseDuration(text);
  const endOfItsDay = endOfDay(text.slice(0, 10), new Intl.DateTimeFormat().resolvedOptions().timeZone);
  let time: Date | undefined;
  if (seconds !== undefined) time = new Date(Date.now() + direction * seconds * 1000);
  else if (endOfItsDay && text.length === 10) time = dayEdge === 'end' ? endOfItsDay : new Date(`${text}T00:00:00`);
  else if (endOfItsDay && /^.{10}[T ]\d\d:\d\d/.test(text)) time = new Date(text);
  if (time && time.getUTCFullYear() <= 9999) return time;
  throw new InvalidArgumentError(
    'Give a duration such as 7d, a day such as 2030-03-03, or a time such as 2030-03-03T18:00Z.',
  );
}

/** A duration counts from now, and a day is the local one. */
export const expiry = (text: string): Date => parseTime(text, 1, 'end');
export const opening = (text: string): Date => parseTime(text, 1, 'start');
export const pastTime = (text: string): Date => parseTime(text, -1, 'start');

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

/** As `seq:hash`. */
export function readHead(text: string): { seq: number; hash: string } | undefined {
  const [, seq, hash] = /^(\d{1,15}):([\da-f]{64})$/.exec(text.trim()) ?? [];
  return hash ? { seq: Number(seq), hash } : undefined;
}

export const commaList = (text: string): string[] => text.split(',').map((item) => item.trim());

/** A file's text; `-` is standard input. */
export async function inputText(file: string): Promise<string> {
  return file === '-' ? asText(await buffer(process.stdin), 'The input') : fileText(file);
}

export const fileText = (file: string): string => asText(readFileSync(file), file);

function asText(bytes: Buffer, source: string): string {
  try {
    return toText(bytes);
  } catch {
    throw new UsageError(`${source} is not UTF-8. Save it as UTF-8 (in Excel, "CSV UTF-8").`);
  }
}

/** As in the AWS CLI, the key is taken as it is typed. */
export function parseResource(text: string): Resource {
  const [, bucket, key = ''] = /^s3:\/\/([^/]+)\/?(.*)$/s.exec(text) ?? [];
  if (!bucket) throw new UsageError(`"${text}" is not of the form s3://bucket/key.`);
  return { bucket, key };
}

/** A link given as its code, its short URL or its long URL. The first two may go on with a path inside the folder. */
export async function findLink(client: LegateClient, given: string): Promise<{ link: LinkView; inside: string }> {
  const isUrl = /^https?:\/\//.test(given);
  const text = isUrl ? client.url + withoutPunctuation(given.slice(client.url.length)) : given;
  if (isUrl && !given.startsWith(`${client.url}/`))
    throw new UsageError(`That link is not from ${client.url}, where you are signed in.`);
  if (isUrl && !text.startsWith(`${client.url}/s/`)) return { link: await client.shorten(text), inside: '' };

  const [code = '', ...rest] = (isUrl ? text.slice(`${client.url}/s/`.length).replace(/[?#].*/s, '') : text).split('/');
  const inside = isUrl ? decode(rest.join('/')) : rest.join('/');
  if (!isCode(code) || inside === undefined)
    throw new UsageError(`"${text}" is not a link’s URL or its 24-digit code.`);
  const link = await client.getLink(code);
  if (inside !== '' && !/(^|\/)$/.test(link.key))
    throw new UsageError('That link is for one file, so no path can follow it.');
  return { link, inside };
}

export async function findCode(client: LegateClient, text: string): Promise<string> {
  const { link, inside } = await findLink(client, text);
  if (inside !== '') throw new UsageError('This works on a whole link. Leave out the path after its code.');
  return link.code;
}
