import { pipeline } from 'node:stream/promises';
import { Option, type Command } from 'commander';
import type { LegateClient } from '../client/legate-client.js';
import { MAX_PAGE } from '../sequences/paging.js';
import type { ReportPage } from '../sharing/report.js';
import type { ReportQuery } from '../sharing/reports.js';
import { findCode, parseResource, pastTime } from './arguments.js';
import { findList } from './lists.js';
import { examples, note, noteArchived, printTable, s3Url, show, time } from './output.js';
import { signedInClient } from './saved-login.js';

interface Flags extends Pick<ReportQuery, 'since' | 'until'> {
  format: 'text' | 'csv' | 'json';
  files?: boolean;
}

export function addReportCommand(program: Command): void {
  program
    .command('report')
    .description('show who has read what')
    .argument('<what>', 's3://bucket/folder/, a link’s URL or code, or list:ID')
    .option('--files', 'a line for each person and file')
    .option('--since <when>', 'from then on: a duration such as 7d, a day, or a time', pastTime)
    .option('--until <when>', 'before then', pastTime)
    .addOption(new Option('--format <format>', 'how to print').choices(['text', 'csv', 'json']).default('text'))
    .addOption(new Option('--json', 'the same as --format json').implies({ format: 'json' }))
    .addHelpText('after', examples('report s3://reports/room/', 'report list:ID --format csv > readers.csv'))
    .action(async (what: string, { since, until, format, files }: Flags) => {
      const client = signedInClient();
      const query = { ...(await subjectOf(client, what)), since, until };
      if (format === 'csv') return pipeline(await client.exportReport(query), process.stdout);
      const report = await client.getReport({ ...query, limit: MAX_PAGE });
      while (report.next) {
        const { items, next } = await client.getReport({ ...query, limit: MAX_PAGE, after: report.next });
        Object.assign(report, { items: [...report.items, ...items], next });
      }
      noteArchived(report);
      show({ json: format === 'json' }, report, () => printReport(report, files));
    });
}

async function subjectOf(client: LegateClient, what: string): Promise<ReportQuery> {
  if (what.startsWith('s3://')) return parseResource(what);
  return what.startsWith('list:') ? { list: await findList(client, what) } : { link: await findCode(client, what) };
}

function printReport({ items, unlisted }: ReportPage, byFile = false): void {
  const times = ({ first, last }: { first: string | null; last: string | null }): string[] =>
    first && last ? [time(first), time(last)] : ['-', ''];
  const rows = items.flatMap((row) => {
    const person = [row.address, row.terms ?? '-'];
    return byFile && row.readings.length > 0
      ? row.readings.map((reading) => [...person, s3Url(reading), ...times(reading)])
      : [[...person, byFile ? '' : String(row.readings.length), ...times(row)]];
  });
  printTable(
    ['person', 'terms', byFile ? 'file' : 'files', 'first read', 'last read'],
    rows,
    'Nobody has a link, and nobody has read anything.',
  );
  if (unlisted.length > 0) note(`The members of ${unlisted.join(', ')} show only once they read something.`);
}
