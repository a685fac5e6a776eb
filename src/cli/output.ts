import { ConfigError } from '../config/problems.js';
import { formatUtc, toUnix } from '../kernel/time.js';
import type { LinkView } from '../sharing/link-view.js';
import { printable } from '../text/display.js';

export const EXIT = { failed: 1, usage: 2, signedOut: 3 };

export class UsageError extends Error {}
export class SignedOutError extends Error {}

export function exitCodeOf(error: unknown): number {
  if (error instanceof UsageError || error instanceof ConfigError) return EXIT.usage;
  return error instanceof SignedOutError || (error as { status?: number }).status === 401
    ? EXIT.signedOut
    : EXIT.failed;
}

/** Results go to standard output. */
export function print(...lines: string[]): void {
  for (const line of lines) process.stdout.write(`${printable(line)}\n`);
}

/** Everything else goes to standard error, so that results can be piped. */
export function note(...lines: string[]): void {
  for (const line of lines) process.stderr.write(`${printable(line)}\n`);
}

export function noteArchived({ archivedUntil }: { archivedUntil: string | null }): void {
  if (archivedUntil) note(`The records up to ${time(archivedUntil)} are archived, and are left out.`);
}

export interface JsonFlag {
  json?: boolean;
}

export function show(options: JsonFlag, value: unknown, forPeople: () => void): void {
  if (options.json) process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);
  else forPeople();
}

export function printTable(columns: string[], rows: string[][], ifEmpty: string): void {
  if (rows.length === 0) return note(ifEmpty);
  const lines = [columns.map((name) => name.toUpperCase()), ...rows.map((row) => row.map(printable))];
  const widths = columns.map((_, index) =>
    lines.reduce((widest, line) => Math.max(widest, line[index]?.length ?? 0), 0),
  );
  for (const line of lines)
    print(
      line
        .map((cell, index) => cell.padEnd(widths[index] ?? 0))
        .join('  ')
        .trimEnd(),
    );
}

export const time = (rfc3339: string): string => formatUtc(toUnix(rfc3339));
export const s3Url = ({ bucket, key }: { bucket: string; key: string }): string => `s3://${bucket}/${key}`;

export function stateOf({ state, recipientState }: LinkView): string {
  return state === recipientState ? state : `recipient ${recipientState.replace('wrong-recipient', 'outside "only"')}`;
}

/** Ends a sentence about a link's expiry, if that is earlier than the date that was asked for. */
export function cutShort({ cutShortBy }: LinkView): string {
  if (!cutShortBy) return '';
  return cutShortBy === 'parent' ? ', when a link above it ends' : ', the latest that the bucket allows';
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  legate ${line}`).join('\n')}`;
}
