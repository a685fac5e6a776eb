import { pipeline } from 'node:stream/promises';
import { Option, type Command } from 'commander';
import type { AuditRecord } from '../audit/record.js';
import type { TotalsBy } from '../audit/running-totals.js';
import type { LegateClient } from '../client/legate-client.js';
import { collect, MAX_PAGE } from '../sequences/paging.js';
import type { RecordQuery } from '../sharing/records.js';
import { formatSize, printable, signerOf } from '../text/display.js';
import { findCode, jsonOption, pastTime, wholeNumber } from './arguments.js';
import { readRecords } from './follow.js';
import { examples, noteArchived, printTable, show, type JsonFlag } from './output.js';
import { signedInClient } from './saved-login.js';
import { addTrailUpkeepCommands } from './trail-upkeep.js';

type Format = 'text' | 'csv' | 'jsonl';

function withFilters(command: Command): Command {
  return command
    .option('--link <link>', 'this link and those below it')
    .option('--actor <address>', 'what this person or service did')
    .option('--subject <address>', 'what was done to this person, or to links for them')
    .option('--downloads', 'only downloads')
    .option('--bucket <name>', 'in this bucket')
    .option('--prefix <key>', 'keys that start so')
    .option('--event <name>', 'such as access or link-revoked')
    .addOption(new Option('--outcome <outcome>', 'only these').choices(['allowed', 'denied']))
    .option('--since <when>', 'from then on: a duration such as 7d, a day, or a time', pastTime)
    .option('--until <when>', 'before then', pastTime);
}

async function resolved(client: LegateClient, filters: RecordQuery): Promise<RecordQuery> {
  return { ...filters, link: filters.link && (await findCode(client, filters.link)) };
}

export function addAuditCommands(program: Command): void {
  const audit = withFilters(
    program.command('audit').description('read, export, follow, total, verify and archive the trail'),
  )
    .option('--after <seq>', 'only records after this one', wholeNumber)
    .option('-f, --follow', 'keep printing new records')
    .option('--cursor <file>', 'keep the place there, and go on from it; it then counts in place of --after')
    .addOption(new Option('--format <format>', 'how to print').choices(['text', 'csv', 'jsonl']).default('text'))
    .addOption(new Option('--json', 'the same as --format jsonl').implies({ format: 'jsonl' }))
    .addHelpText(
      'after',
      examples(
        'audit --link CODE',
        'audit --since 30d --format csv > trail.csv',
        'audit --follow --cursor trail.cursor --json >> trail.jsonl',
      ),
    )
    .action(
      async (
        options: RecordQuery & JsonFlag & { after?: number; follow?: boolean; cursor?: string; format: Format },
        command: Command,
      ) => {
        const { after, follow, cursor, format, json: _, ...filters } = options;
        if ((follow ?? cursor) && format === 'csv')
          command.error('--follow and --cursor print text or JSON Lines, not CSV.');
        const client = signedInClient();
        const query = { ...(await resolved(client, filters)), after: after?.toString() };
        if (!follow && !cursor && format !== 'text') {
          noteArchived(await client.listRecords({ since: query.since, after: query.after, limit: 1 }));
          return pipeline(await client.exportRecords({ ...query, format }), process.stdout);
        }
        await readRecords(client, query, { follow, cursor }, (record) =>
          format === 'text' ? printable(toLine(record)) : JSON.stringify(record),
        );
      },
    );

  withFilters(audit.command('totals').description('total downloads and bytes'))
    .addOption(
      new Option('--by <what>', 'what to total by').choices(['tenant', 'person', 'link', 'month']).default('person'),
    )
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'audit totals --by month',
        'audit totals --by tenant --since 2030-03-01T00:00Z --until 2030-04-01T00:00Z',
      ),
    )
    .action(async ({ by, json, ...filters }: RecordQuery & JsonFlag & { by: TotalsBy }) => {
      const client = signedInClient();
      const query = await resolved(client, filters);
      const totals = await collect(async (after) => {
        const page = await client.listTotals({ ...query, by, after, limit: MAX_PAGE });
        if (!page.next) noteArchived(page);
        return page;
      });
      const rows = totals.map(({ name, downloads, bytes }) => [
        name ?? '(none)',
        String(downloads),
        String(bytes),
        formatSize(bytes),
      ]);
      show({ json }, totals, () => printTable([by, 'downloads', 'bytes', 'size'], rows, 'No downloads.'));
    });

  addTrailUpkeepCommands(audit);
}

function toLine({
  seq,
  time,
  event,
  outcome,
  reason,
  actor,
  method,
  status,
  bucket,
  key,
  subject,
  detail,
  chain,
}: AuditRecord): string {
  const way = chain.length > 0 && `(${[...chain.map(signerOf), chain.at(-1)?.to].join(' > ')})`;
  return [
    seq,
    time,
    actor ?? '-',
    event,
    outcome,
    reason,
    event === 'access' && method,
    status,
    bucket && `${bucket}/${key ?? ''}`,
    subject,
    /^(person|group|config|trail|database|erasure)-/.test(event) && detail,
    way,
  ]
    .filter(Boolean)
    .join(' ');
}
