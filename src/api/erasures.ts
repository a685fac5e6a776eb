import { z } from 'zod';
import type { Erasures } from '../erasure/erasures.js';
import type { ErasurePreviews } from '../erasure/preview.js';
import * as fields from '../http/fields.js';
import * as answers from './answers.js';
import { endpoint, type Endpoint } from './endpoint.js';

const params = z.object({ address: fields.recipient });
const resource = z.object({ bucket: z.string(), key: z.string() });
const placeholder = z.string().describe('What stands where their address stood.');

const preview = z.object({
  addresses: z.array(z.string()).describe('Theirs, and those that they had before a rename.'),
  past: z.array(z.string()).describe('Former addresses that were freed for others. They go only from what is older.'),
  people: z.array(z.string()).describe('The permanent ids of those who would be erased.'),
  known: z.boolean().describe('Whether anyone has signed in, or been suspended or provisioned, with one of them.'),
  suspended: z.boolean().describe('A suspension stays, under a keyed hash.'),
  namedInConfig: z.array(z.string()).describe('It is refused until these places no longer name them.'),
  records: z.int().describe('How many they are the actor of. Others that name them are changed too.'),
  lists: z.int().describe('How many they are a member or an editor of.'),
  owns: z.array(resource).describe('What stewards have named them an owner of.'),
  links: z.int().describe('How many would end: those that they signed or that name them, and all below those.'),
  lose: z
    .array(resource.extend({ to: z.string(), link: z.string() }))
    .describe('Who else holds those; the first 1,000.'),
});

export interface ErasureEndpointParts {
  erasures: Erasures;
  erasurePreviews: ErasurePreviews;
}

export const erasureEndpoints = ({ erasures, erasurePreviews }: ErasureEndpointParts): Endpoint[] => [
  endpoint(
    {
      method: 'get',
      path: '/people/:address/erasure',
      summary: 'What erasing a person would do',
      access: 'admin',
      params,
      answer: preview,
    },
    ({ params: { address } }) => erasurePreviews.of(address),
  ),
  endpoint(
    {
      method: 'post',
      path: '/people/:address/erase',
      summary: 'Reset a person, and take their address and IP addresses out of the database',
      access: 'admin',
      params,
      body: z.strictObject({}),
      answer: z.object({
        placeholder,
        finished: z.boolean().describe('After 10 s it goes on in the background. Their access has ended either way.'),
      }),
    },
    ({ params: { address }, act }) => erasures.erase(address, act),
  ),
  endpoint(
    {
      method: 'get',
      path: '/erasures',
      summary: 'List the erasures that have not finished',
      access: 'admin',
      answer: answers.page(z.object({ placeholder, startedAt: answers.time })),
    },
    async () => ({ items: await erasures.list(), next: null }),
  ),
];
