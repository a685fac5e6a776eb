import type { Command } from 'commander';
import type { LegateClient } from '../client/legate-client.js';
import { isCode } from '../delegation/link.js';
import type { LinkAction } from '../sharing/link-changes.js';
import { linkCount } from '../text/display.js';
import { findCode, inputText, jsonOption } from './arguments.js';
import { note, printTable, show, stateOf, UsageError, type JsonFlag } from './output.js';

export interface ManyFlags extends JsonFlag {
  dryRun?: boolean;
}

export function withLinks(command: Command, dryRun = 'only say who would be affected'): Command {
  return command
    .argument('[links...]', 'URLs or codes; "-" reads one from the start of each line of standard input')
    .option('-n, --dry-run', dryRun)
    .addOption(jsonOption());
}

/** The output of `legate links` can be piped in as it is. */
export async function codesOf(client: LegateClient, given: readonly string[]): Promise<string[]> {
  const lines = given.includes('-') ? (await inputText('-')).split(/[\r\n]+/) : [];
  const piped = lines.flatMap((line) => /\S+/.exec(line)?.[0] ?? []).filter((word) => word !== 'CODE');
  const codes = new Set<string>();
  for (const text of [...given.filter((each) => each !== '-'), ...piped])
    codes.add(isCode(text) ? text : await findCode(client, text));
  return [...codes];
}

/** With none named, they come from a pipe. */
function orInput(given: readonly string[]): readonly string[] {
  if (given.length === 0 && process.stdin.isTTY) throw new UsageError('Name at least one link.');
  return given.length > 0 ? given : ['-'];
}

export const isOne = (given: readonly string[]): boolean => given.length === 1 && given[0] !== '-';

/** Shows who is affected, and then changes all of the links or none. `done` is the verb's past tense. */
export async function changeMany(
  client: LegateClient,
  what: LinkAction,
  given: readonly string[],
  flags: ManyFlags,
  done: string,
): Promise<void> {
  const codes = await codesOf(client, orInput(given));
  if (codes.length === 0) throw new UsageError('Name at least one link. Standard input had none.');
  const preview = await client.previewChange(what, codes);
  const rows = preview.affected.map(({ to, list, links, passedOn }) => [
    list ? `${to} (${list.name}, ${list.size})` : to,
    String(links),
    String(passedOn),
  ]);
  const printAffected = (): void => printTable(['affected', 'links', 'passed on'], rows, 'Nobody would be affected.');
  const refusals = preview.refused.map(({ code, detail }) => `${code}: ${detail}`);
  if (flags.dryRun)
    return show(flags, preview, () => {
      printAffected();
      note(...refusals, 'Nothing was changed.');
    });
  if (refusals.length > 0) throw new Error(['Nothing was changed.', ...refusals].join('\n'));
  const changed = await client.changeLinks(what, codes);
  show(flags, changed, () => {
    printAffected();
    note(`${done} ${linkCount(changed.length)}.`);
    const isMeant = ['revoke', 'decline'].includes(what.action) || (what.action === 'controls' && what.controls.paused);
    for (const link of isMeant ? [] : changed.filter(({ recipientState }) => recipientState !== 'active'))
      note(`${link.code} does not work now: ${stateOf(link)}.`);
  });
}
