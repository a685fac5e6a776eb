import { z } from 'zod';
import { exportRecords } from '../audit/export.js';
import { TOTALS_BY } from '../audit/running-totals.js';
import * as fields from '../http/fields.js';
import { invalid } from '../kernel/errors.js';
import type { Records } from '../sharing/records.js';
import * as answers from './answers.js';
import { endpoint, type Endpoint } from './endpoint.js';
import { sendExport } from './export.js';

const after = fields.seq.optional().describe('Only records after this `seq`.');

export interface AuditEndpointParts {
  records: Records;
}

export const auditEndpoints = ({ records }: AuditEndpointParts): Endpoint[] => [
  endpoint(
    {
      method: 'get',
      path: '/audit',
      summary: 'Read the trail',
      query: z.strictObject({
        ...fields.recordFilters,
        limit: fields.paging.limit,
        after,
        afterHash: z
          .string()
          .regex(/^[\da-f]{64}$/, 'must be a record’s hash')
          .optional()
          .describe('The hash that record `after` must have, or the answer is `trail-diverged`.'),
        order: z.enum(['asc', 'desc']).prefault('asc'),
      }),
      answer: answers.page(answers.record).extend({
        head: z
          .object({ seq: z.int(), hash: z.string() })
          .describe('The trail’s last record. After the last page, a follower can go on from it.'),
        archivedUntil: answers.archivedUntil,
      }),
    },
    ({ query, act }) => {
      const { after: seq, afterHash: hash, order, limit } = query;
      if (hash === undefined) return records.page(act.by, query, query);
      if (seq === undefined || order === 'desc')
        throw invalid('"afterHash" goes with "after", in ascending order.', 'afterHash');
      return records.pageAfter(act.by, query, { seq, hash }, limit);
    },
  ),
  endpoint(
    {
      method: 'get',
      path: '/audit/export',
      summary: 'Export the trail as CSV or JSON Lines',
      status: 200,
      isExport: true,
      query: z.strictObject({ ...fields.recordFilters, after, format: z.enum(['csv', 'jsonl']).prefault('jsonl') }),
    },
    ({ ctx, query, caller }) =>
      sendExport(ctx, exportRecords(records.all(caller, query, query.after), query.format), 'audit', query.format),
  ),
  endpoint(
    {
      method: 'get',
      path: '/audit/totals',
      summary: 'Total downloads and bytes',
      query: z.strictObject({ by: z.enum(TOTALS_BY), ...fields.recordFilters, ...fields.paging }),
      answer: answers.page(answers.total).extend({ archivedUntil: answers.archivedUntil }),
    },
    ({ query, act }) => records.totals(act.by, query, query.by, query),
  ),
];
