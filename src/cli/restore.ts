import { resolve } from 'node:path';
import type { Command } from 'commander';
import { sqlitePath } from '../kernel/sqlite-path.js';
import type { Restored } from '../restore/restorer.js';
import { configOption, jsonOption } from './arguments.js';
import { configOfExisting } from './opening.js';
import { examples, print, show, time, UsageError, type JsonFlag } from './output.js';

interface Flags extends JsonFlag {
  config: string;
  replay?: string[];
  unverified?: boolean;
}

const MAY_BE_BACK =
  'links and keys that were revoked, people who were suspended, reset or erased, members and owners who were removed, groups that were lost, controls that were set, expiries that were shortened, and caps that were spent';

/** The records that are repeated for the sake of something else. */
const WORDS: Partial<Record<string, string>> = {
  access: 'downloads counted on a cap',
  uploaded: 'uploads counted on a cap',
};

export function addRestoreCommand(program: Command): void {
  program
    .command('restore')
    .description('put a backup in place, and repeat what has ended access since; stop the server first')
    .argument('[backup]', 'from "legate backup"; leave it out after pg_restore')
    .option(
      '--replay <file>',
      'an export, a followed copy or an archive with the later records; repeat it for several, the oldest first',
      (file, files?: string[]) => [...(files ?? []), file],
    )
    .option('--unverified', 'act on the first release’s export, which cannot be checked, and do not append it')
    .addOption(configOption())
    .addOption(jsonOption())
    .addHelpText('after', examples('restore legate-backup.db --replay trail.jsonl', 'restore --replay trail.jsonl'))
    .action(async (backup: string | undefined, flags: Flags) => {
      if (flags.unverified && !flags.replay) throw new UsageError('--unverified goes with --replay.');
      const config = backup
        ? (await import('../config/load.js')).loadConfig(flags.config)
        : await configOfExisting(flags.config);
      if (backup && !sqlitePath(config.database))
        throw new UsageError(
          'On PostgreSQL, put the dump into a new database with pg_restore, name that in the config, and run this without a backup.',
        );
      const { restore } = await import('../server/restore.js');
      const result = await restore(config, backup && resolve(backup), flags);
      show(flags, result, () => {
        for (const line of report(result, flags)) print(line);
      });
    });
}

function* report(
  { backup, replayed, repeated, lost, attention, record, kept }: Restored & { kept: string | null },
  { unverified }: Flags,
): Generator<string> {
  const at = ({ seq, time: when }: Restored['backup']): string => `record ${seq}${when ? `, of ${time(when)}` : ''}`;
  yield `Restored a backup that ends with ${at(backup)}. Every session, token and S3 credential has ended.`;
  if (kept) yield `The database that it replaced is kept as ${kept}`;
  if (!replayed) {
    yield `Nothing was replayed, so whatever ended access after that may have come back: ${MAY_BE_BACK}.`;
    yield 'A link that was made since may be stored afresh from its long URL, without its controls or its revocation.';
  } else if (replayed.seq === backup.seq) {
    yield `The file has no later record. Whatever ended access after that may have come back: ${MAY_BE_BACK}.`;
  } else {
    yield `${unverified ? 'Acted, without checking or appending them, on the records' : 'Replayed'} up to ${at(replayed)}. What happened after that is not known, and was not repeated.`;
    for (const [event, count] of Object.entries(repeated)) yield `Repeated: ${count} × ${WORDS[event] ?? event}`;
    for (const what of lost) yield `Lost: ${what}`;
    for (const what of attention) yield `Note: ${what}`;
  }
  yield `Record ${record} tells of this restore. Start the server, and take a new backup.`;
}
