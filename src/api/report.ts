import { z } from 'zod';
import * as fields from '../http/fields.js';
import { reportAsCsv } from '../sharing/report-csv.js';
import type { Reports } from '../sharing/reports.js';
import * as answers from './answers.js';
import { endpoint, type Endpoint } from './endpoint.js';
import { sendExport } from './export.js';

const { time } = answers;
const file = z.object({ bucket: z.string(), key: z.string() });

const row = z.object({
  address: z.string(),
  terms: z.enum(['accepted', 'partly-accepted', 'not-accepted']).nullable().describe('Null if no terms bind them.'),
  acceptedAt: time.nullable(),
  first: time.nullable().describe('Null for someone who has read nothing.'),
  last: time.nullable(),
  downloads: z.int(),
  readings: z.array(file.extend({ first: time, last: time, downloads: z.int() })),
});

const report = answers.page(row).extend({
  files: z.array(file).describe('The files that anyone has read.'),
  activity: z.array(z.object({ day: z.string(), downloads: z.int(), people: z.int() })).describe('By day, in UTC.'),
  unlisted: z.array(z.string()).describe('Groups, domains and others’ lists, whose members show only once they read.'),
  archivedUntil: answers.archivedUntil,
});

export interface ReportEndpointParts {
  reports: Reports;
}

export const reportEndpoints = ({ reports }: ReportEndpointParts): Endpoint[] => [
  endpoint(
    {
      method: 'get',
      path: '/report',
      summary: 'Who has read what, in a folder, through a list, or in a link’s tree',
      query: z.strictObject({ ...fields.reportFields, ...fields.paging }),
      answer: report,
    },
    async ({ query, act }) => {
      const opened = await reports.open(act.by, query);
      return { ...(await opened.page(query)), ...opened.summary };
    },
  ),
  endpoint(
    {
      method: 'get',
      path: '/report/export',
      summary: 'The same as CSV',
      status: 200,
      isExport: true,
      query: z.strictObject(fields.reportFields),
    },
    async ({ ctx, query, act }) =>
      sendExport(ctx, reportAsCsv((await reports.open(act.by, query)).rows()), 'report', 'csv'),
  ),
];
