import { z } from 'zod';
import * as fields from '../http/fields.js';
import * as answers from './answers.js';
import { endpoint } from './endpoint.js';
import { sendExport } from './export.js';

const after = fields.seq.optional().describe('Only records after this `seq`.');

export const auditEndpoints = [
  endpoint(
    {
      method: 'get',
      path: '/audit',
      summary: 'Read the trail',
      query: z.strictObject({
        ...fields.recordFilters,
        limit: fields.paging.limit,
        after,
        order: z.enum(['asc', 'desc']).prefault('asc'),
      }),
      answer: answers.page(answers.record),
    },
    ({ query, act }, { records }) => records.page(act.by, query, query),
  ),
  endpoint(
    {
      method: 'get',
      path: '/audit/export',
      summary: 'Export the trail as CSV or JSON Lines',
      status: 200,
      query: z.strictObject({ ...fields.recordFilters, after, format: z.enum(['csv', 'jsonl']).prefault('jsonl') }),
    },
    async ({ ctx, query, act }, { records }) =>
      sendExport(ctx, await records.all(act.by, query, query.after), query.format),
  ),
  endpoint(
    {
      method: 'get',
      path: '/audit/totals',
      summary: 'Total downloads and bytes',
      query: z.strictObject({ by: z.enum(['tenant', 'person', 'link']), ...fields.recordFilters, ...fields.paging }),
      answer: answers.page(answers.total),
    },
    ({ query, act }, { records }) => records.totals(act.by, query, query.by, query),
  ),
];
