import { z } from 'zod';
import * as field from '../http/fields.js';
import * as answers from './answers.js';
import { endpoint } from './endpoint.js';
import { sendExport } from './export.js';

const after = field.seq.optional().describe('Only records after this `seq`.');

export const auditEndpoints = [
  endpoint(
    {
      method: 'get',
      path: '/audit',
      summary: 'Read the trail',
      query: z.strictObject({
        ...field.recordFilters,
        limit: field.paging.limit,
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
      query: z.strictObject({ ...field.recordFilters, after, format: z.enum(['csv', 'jsonl']).prefault('jsonl') }),
    },
    async ({ ctx, query, act }, { records }) =>
      sendExport(ctx, await records.all(act.by, query, query.after), query.format),
  ),
  endpoint(
    {
      method: 'get',
      path: '/audit/totals',
      summary: 'Total downloads and bytes',
      query: z.strictObject({ by: z.enum(['tenant', 'person', 'link']), ...field.recordFilters, ...field.paging }),
      answer: answers.page(answers.total),
    },
    ({ query, act }, { records }) => records.totals(act.by, query, query.by, query),
  ),
];
