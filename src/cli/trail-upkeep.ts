import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { InvalidArgumentError, type Command } from 'commander';
import type { Archive } from '../audit/archiver.js';
import type { Head } from '../audit/record.js';
import type { Verification } from '../audit/verify.js';
import { DAY, toUnix, unixNow } from '../kernel/time.js';
import type { Layers } from '../server/layers.js';
import { counted } from '../text/display.js';
import { configOption, jsonOption, pastTime, readHead } from './arguments.js';
import { configOfExisting, missingFileOf, using, verify, withLayers } from './opening.js';
import { examples, EXIT, note, print, show, UsageError, type JsonFlag } from './output.js';

interface VerifyFlags extends JsonFlag {
  config: string;
  head?: Head;
  archive?: string[];
  live: boolean;
}

export function addTrailUpkeepCommands(audit: Command): void {
  audit
    .command('verify')
    .description('check the hash chain in the database and in archives, and print its head')
    .addOption(configOption())
    .option('--head <seq:hash>', 'a head that an earlier run printed and that you kept elsewhere', parseHead)
    .option('--archive <files...>', 'also these archives, and that they join each other and the database')
    .option('--no-live', 'only the archives, even if there is a database')
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'audit verify --config legate.yaml',
        'audit verify --head 1200:9f86d0…',
        'audit verify --archive trail-*.jsonl.gz',
      ),
    )
    .action(async (flags: VerifyFlags, command: Command) => {
      const { result, isLive } = await runVerify(flags, command.getOptionValueSource('config') !== 'default');
      if (!result.ok) process.exitCode = result.problem?.unchecked ? EXIT.usage : EXIT.failed;
      show(flags, result, () => print(...verificationLines(result)));
      if (!isLive) note('No database was read, so it is not known whether the live trail goes on from there.');
    });

  audit
    .command('archive')
    .description('move the oldest records into a file; it can run beside the server')
    .argument('<file>', 'a new file of JSON Lines, compressed if its name ends in .gz')
    .requiredOption('--before <when>', 'a duration such as 2y, a day, or a time', pastTime)
    .addOption(configOption())
    .addOption(jsonOption())
    .addHelpText('after', examples('audit archive --before 2y trail-old.jsonl.gz'))
    .action((file: string, flags: JsonFlag & { config: string; before: Date }) =>
      withLayers(flags.config, (layers) => archive(layers, resolve(file), flags)),
    );
}

function parseHead(text: string): Head {
  const head = readHead(text);
  if (!head) throw new InvalidArgumentError('Give it as it was printed: a number, a colon and 64 hex digits.');
  return head;
}

/** Archives need no database, and a config only for the secret that vouches for erasures. */
async function runVerify(
  { config: file, head: kept, archive: archives, live }: VerifyFlags,
  isConfigNamed: boolean,
): Promise<{ result: Verification; isLive: boolean }> {
  if (!archives && !live) throw new UsageError('--no-live goes with --archive.');
  const missing = archives?.find((archive) => !existsSync(archive));
  if (missing) throw new UsageError(`There is no archive at ${missing}.`);
  const sources = { archives, kept };
  const hasConfig = isConfigNamed || existsSync(file);
  if (archives && !hasConfig) return { result: await verify([], sources), isLive: false };
  const config = archives ? (await import('../config/load.js')).loadConfig(file) : await configOfExisting(file);
  if (!live || missingFileOf(config)) return { result: await verify(config.secret, sources), isLive: false };
  const result = await using(config.database, config, (database) => verify(config.secret, { ...sources, database }));
  return { result, isLive: true };
}

function verificationLines({ problem, after, head: { seq, hash }, erased, erasedSinceHead }: Verification): string[] {
  if (problem) return [`The trail ${problem.unchecked ? 'could not be checked' : 'is broken'}. ${problem.message}`];
  return [
    after === 0
      ? `All ${seq} records hold. The head is ${seq}:${hash}`
      : `Records ${after + 1} to ${seq} hold; those before are in archives. The head is ${seq}:${hash}`,
    ...(erased > 0 ? [`${counted(erased, 'record rests', 'records rest')} on an erasure.`] : []),
    ...erasedSinceHead.map(
      ({ by, records }) => `Since your head, the erasure in record ${by} changed: ${records.join(', ')}.`,
    ),
  ];
}

async function archive(
  { foundation: { database }, upkeep: { archiver } }: Layers,
  file: string,
  flags: JsonFlag & { before: Date },
): Promise<void> {
  if (toUnix(flags.before) > unixNow() + DAY)
    throw new UsageError('--before is in the future, and would take every record.');
  const [{ Pace }, { marksOf }] = await Promise.all([import('../audit/pace.js'), import('../audit/marks.js')]);
  const pace = new Pace(database);
  const [begun, archives] = [await archiver.finishBegun(pace), [] as Archive[]];
  if (begun) archives.push(begun);
  const { archived, archiving } = await marksOf(database.read);
  const { last, waitingFor } = await archiver.due(flags.before);
  const isTaken = existsSync(file);
  if (last > archived.seq && !isTaken) {
    const made = await archiver.archive({ file }, last, archiving, pace);
    if (!made) throw new Error('Another archive has just begun. Nothing was written.');
    archives.push(made);
  }
  await archiver.removeArchived(pace);
  if (isTaken && last > archived.seq && begun?.place !== file)
    throw new Error(`${file} exists already. Name a new file.`);
  show(flags, { archives, waitingFor }, () => {
    for (const { place, first, last: end } of archives)
      print(
        `Moved records ${first} to ${end.seq} into ${place}${place === begun?.place ? ', which an earlier run had written' : ''}. It ends with ${end.seq}:${end.hash}`,
      );
    if (archives.length === 0) print('No record is left to archive before then, so no file was written.');
  });
  for (const { webhook, records } of waitingFor)
    note(
      `Warning: the webhook ${webhook} has yet to get ${counted(records, 'record')} of those, which stay in the database.`,
    );
}
