import { z } from 'zod';
import type { Settings } from '../config/settings.js';
import * as fields from '../http/fields.js';
import type { Credentials } from '../identity/credentials.js';
import type { DeviceSignIn } from '../identity/device-sign-in.js';
import type { Keys } from '../identity/keys.js';
import type { Sessions } from '../identity/sessions.js';
import { LegateError } from '../kernel/errors.js';
import type { RateLimit } from '../network/rate-limit.js';
import type { Grants } from '../transfer/grants.js';
import * as answers from './answers.js';
import { endpoint, openEndpoint, type Endpoint } from './endpoint.js';

const params = z.object({ id: fields.plainText(64) });
const query = z.strictObject(fields.paging);

export interface AccountEndpointParts {
  settings: Settings;
  keys: Keys;
  credentials: Credentials;
  grants: Grants;
  sessions: Sessions;
  deviceSignIn: DeviceSignIn;
  signInRate: RateLimit;
}

/** The caller's own identity, keys, credentials and tokens. */
export const accountEndpoints = ({
  settings,
  keys,
  credentials,
  grants,
  sessions,
  deviceSignIn,
  signInRate,
}: AccountEndpointParts): Endpoint[] => [
  endpoint(
    {
      method: 'get',
      path: '/me',
      summary: 'Who you are',
      answer: z.object({
        email: z.string().describe('Your address, or `service:{name}`.'),
        tenant: z.string().nullable(),
        groups: z.array(z.string()),
        groupsKnown: z.boolean().describe('False when the provider left them out for being too many.'),
        admin: z.boolean(),
        auditor: z.boolean(),
        stewardOf: z.array(z.string()).describe('The buckets in which you may name owners.'),
        owns: z.array(z.object({ bucket: z.string(), key: z.string() })),
      }),
    },
    ({ caller: { person } }) => ({
      email: person.address,
      tenant: person.tenant,
      groups: [...(person.groups ?? [])],
      groupsKnown: person.groups !== null,
      admin: settings.directory.isAdmin(person),
      auditor: settings.directory.isAuditor(person),
      stewardOf: settings.directory.stewardedBy(person),
      owns: [...settings.directory.ownership.foldersOf(person)],
    }),
  ),

  endpoint(
    {
      method: 'post',
      path: '/keys',
      summary: 'Make a key for signing offline; its secret is shown once',
      status: 201,
      body: z.strictObject({ name: fields.plainText(100).optional() }),
      answer: answers.key.extend({ secret: z.string() }),
    },
    async ({ body, caller, origin }) => {
      const { id, secret, name, held, state, createdAt } = await keys.create(body.name ?? null, caller, origin);
      return { id, secret, name, held, state, createdAt };
    },
  ),
  endpoint(
    { method: 'get', path: '/keys', summary: 'List your keys', query, answer: answers.page(answers.key) },
    ({ query, act }) => keys.list(act.by, query),
  ),
  endpoint(
    { method: 'post', path: '/keys/:id/retire', summary: 'Retire a key and keep its stored links', params },
    ({ params, act }) => keys.end(params.id, 'retired', act),
  ),
  endpoint({ method: 'delete', path: '/keys/:id', summary: 'Revoke a key and its links', params }, ({ params, act }) =>
    keys.end(params.id, 'revoked', act),
  ),

  endpoint(
    {
      method: 'post',
      path: '/credentials',
      summary: 'Make a credential for the S3 face; its secret is shown once',
      status: 201,
      body: z.strictObject({
        link: fields.code.optional().describe('Hold it to this one link.'),
        expiresAt: fields.time.optional(),
      }),
      answer: answers.credential.extend({ secretAccessKey: z.string() }),
    },
    ({ caller, body, origin }) => grants.issue(caller, body, origin),
  ),
  endpoint(
    {
      method: 'get',
      path: '/credentials',
      summary: 'List your credentials',
      query,
      answer: answers.page(answers.credential),
    },
    ({ query, act }) => credentials.list(act.by, query),
  ),
  endpoint(
    { method: 'get', path: '/credentials/:id', summary: 'Read a credential', params, answer: answers.credential },
    ({ params, act }) => credentials.get(act.by, params.id),
  ),
  endpoint({ method: 'delete', path: '/credentials/:id', summary: 'Delete a credential', params }, ({ params, act }) =>
    credentials.delete(params.id, act),
  ),

  endpoint(
    {
      method: 'get',
      path: '/sessions',
      summary: 'List your sessions and tokens',
      query,
      answer: answers.page(answers.session),
    },
    ({ query, act }) => sessions.list(act.by, query),
  ),
  endpoint(
    {
      method: 'delete',
      path: '/sessions/:id',
      summary: 'End a session or a token; `current` is the one in use',
      params,
    },
    ({ params, caller, act }) => {
      if (!caller.session) throw new LegateError('not-found', 'A service has no session. Its token is in the config.');
      return sessions.end(params.id === 'current' ? caller.session.id : params.id, act);
    },
  ),

  openEndpoint(
    {
      method: 'post',
      path: '/device',
      summary: 'Begin a program’s sign-in',
      status: 201,
      body: z.strictObject({ name: fields.plainText(100).prefault('A program') }),
      answer: z.object({
        userCode: z.string(),
        deviceCode: z.string(),
        verificationUrl: z.string(),
        expiresIn: z.int(),
      }),
    },
    async ({ body, origin }) => {
      signInRate.spendFrom(origin);
      return { ...(await deviceSignIn.begin(body.name, origin)), verificationUrl: settings.site.url('/_/auth/device') };
    },
  ),
  openEndpoint(
    {
      method: 'post',
      path: '/device/token',
      summary: 'Collect the token; it is null until the code is confirmed',
      body: z.strictObject({ deviceCode: z.string().max(100) }),
      answer: z.object({ token: z.string().nullable(), expiresAt: z.string().nullable() }),
    },
    async ({ body, origin }) =>
      (await deviceSignIn.collect(body.deviceCode, origin)) ?? { token: null, expiresAt: null },
  ),
];
