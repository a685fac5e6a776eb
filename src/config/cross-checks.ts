import { resolve } from 'node:path';
import { recipientParts } from '../delegation/recipient.js';
import { isPlainHttp } from './fields.js';
import type { Problem } from './problems.js';
import { configSchema, type Config } from './schema.js';
import { tenantFaults } from './tenant.js';

type Section = 'storage' | 'buckets' | 'tenants' | 'services' | 'webhooks';

/** Faults between keys. It reads each entry on its own, so that one broken entry hides no other problem. */
export function* crossCheck(input: Record<string, unknown>): Generator<Problem> {
  const raw = (section: Section): [string, unknown][] => Object.entries(input[section] ?? {});
  const has = (section: Section, name: string): boolean => raw(section).some(([key]) => key === name);
  const sound = <S extends Section>(section: S): [string, Config[S][string]][] =>
    raw(section).flatMap(([name, value]) =>
      Object.entries<Config[S][string]>(
        (configSchema.shape[section].safeParse({ [name]: value }).data ?? {}) as Record<string, Config[S][string]>,
      ),
    );

  function* checkNames(names: readonly string[], path: string[]): Generator<Problem> {
    for (const [index, parts] of names.map(recipientParts).entries()) {
      if (parts.kind === 'group' && !has('tenants', parts.tenant)) {
        yield { path: [...path, index], message: `names the tenant "${parts.tenant}", which is not under tenants` };
      }
      if (parts.kind === 'service' && !has('services', parts.name)) {
        yield { path: [...path, index], message: `names the service "${parts.name}", which is not under services` };
      }
    }
  }

  for (const [name, storage] of sound('storage')) {
    const at = (key: string, message: string): Problem => ({ path: ['storage', name, key], message });
    if (storage.directory && (storage.endpoint ?? storage.accessKeyId ?? storage.roleArn)) {
      yield at('directory', 'stands in place of endpoint and credentials; remove one or the other');
    }
    if (!storage.accessKeyId !== !storage.secretAccessKey) {
      yield at('accessKeyId', 'goes with secretAccessKey; give both or neither');
    }
    if (storage.passthrough && !storage.endpoint) yield at('passthrough', 'needs endpoint; it cannot work for AWS');
  }

  const storages = new Map(sound('storage'));
  const places = new Map<string, [string, boolean]>();
  const placeOf = (storage: string, bucket: string): string => {
    const { endpoint, directory } = storages.get(storage) ?? {};
    return `${directory ? resolve(directory) : (endpoint ?? 'AWS')} ${bucket}`;
  };
  for (const [name, bucket] of sound('buckets')) {
    const place = placeOf(bucket.storage, bucket.name ?? name);
    const [twin, isPrivate] = places.get(place) ?? [];
    if (twin && (isPrivate || bucket.private.length > 0))
      yield {
        path: ['buckets', name],
        message: `is the same place as "${twin}", which would get round a private folder`,
      };
    if (!isPrivate) places.set(place, [name, bucket.private.length > 0]);
    yield* checkNames(bucket.stewards, ['buckets', name, 'stewards']);
    if (!has('storage', bucket.storage)) {
      yield { path: ['buckets', name, 'storage'], message: `names "${bucket.storage}", which is not under storage` };
    }
    for (const [folder, owners] of Object.entries(bucket.owners)) {
      yield* checkNames(owners, ['buckets', name, 'owners', folder]);
    }
  }
  const archive = configSchema.shape.audit.safeParse(input.audit).data?.archive;
  if (archive) {
    const at = (key: string, message: string): Problem => ({ path: ['audit', 'archive', key], message });
    const [shared] = places.get(placeOf(archive.storage, archive.bucket)) ?? [];
    if (!has('storage', archive.storage)) yield at('storage', `names "${archive.storage}", which is not under storage`);
    if (storages.get(archive.storage)?.directory)
      yield at('storage', 'is a directory, which is only for trying Legate out; name an S3 storage');
    if (shared)
      yield at('bucket', `is served as "${shared}", whose owners could read or replace the trail; name another`);
  }
  for (const role of ['admins', 'auditors'] as const)
    yield* checkNames(configSchema.shape[role].safeParse(input[role]).data ?? [], [role]);

  const claimed = new Map<string, string>();
  const tenants = new Map(sound('tenants'));
  for (const [name, written] of raw('tenants')) {
    if (typeof written !== 'object' || !written) continue;
    const at = (key: string, message: string): Problem => ({ path: ['tenants', name, key], message });
    for (const [key, message] of tenantFaults(written, tenants.get(name))) yield at(key, message);
    for (const domain of new Set(tenants.get(name)?.domains)) {
      const other = claimed.get(domain);
      if (other) yield at('domains', `lists ${domain}, as the tenant "${other}" does; keep it in one of them`);
      claimed.set(domain, name);
    }
  }

  const tokens = new Set<string>();
  for (const [name, { token }] of sound('services')) {
    if (tokens.has(token))
      yield { path: ['services', name, 'token'], message: 'is another service’s; give each its own' };
    tokens.add(token);
  }
  for (const [name, { scim }] of sound('tenants')) {
    if (scim && tokens.has(scim.token))
      yield {
        path: ['tenants', name, 'scim', 'token'],
        message: 'is a service’s or another tenant’s; give each its own',
      };
    if (scim) tokens.add(scim.token);
  }
  for (const [name, { url, allowInsecureHttp }] of sound('webhooks'))
    if (isPlainHttp(url) && !allowInsecureHttp)
      yield { path: ['webhooks', name, 'url'], message: 'is plain http; use https, or set allowInsecureHttp: true' };
  const mail = configSchema.shape.mail.safeParse(input.mail).data;
  if (mail?.oauth && (new URL(mail.url).username || new URL(mail.url).password)) {
    yield { path: ['mail', 'url'], message: 'may hold no user or password, since oauth stands in their place' };
  }
  if (input.guests && !input.mail) yield { path: ['guests'], message: 'needs mail, to send their codes' };
}
