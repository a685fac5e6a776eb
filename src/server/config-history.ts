import { createHmac } from 'node:crypto';
import { NO_REQUEST } from '../audit/record.js';
import type { Trail } from '../audit/trail.js';
import type { Config } from '../config/schema.js';
import type { Database } from '../database/database.js';
import type { Standing } from '../identity/standing.js';
import type { LinkStore } from '../sharing/link-store.js';

const SECRET_KEYS = /^(secret|accessKeyId|secretAccessKey|clientSecret|privateKey|certificate|token|url)$/;
/** Each replica has its own of these. */
const OWN_KEYS = ['listen', 'metrics', 'database', 'logLevel', 'caFile'];
const SEALED = 'secret:';
const MOST_LINES = 500;

/** Records each change of the config, against the one that was last put in force by any replica. */
export class ConfigHistory {
  constructor(
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly standing: Standing,
    private readonly linkStore: LinkStore,
  ) {}

  /** A secret's place holds a digest. Undefined before a server has run. */
  async last(queries = this.database.read): Promise<Config | undefined> {
    const row = await queries.selectFrom('configs').select('content').executeTakeFirst();
    return row && (JSON.parse(row.content) as Config);
  }

  note(config: Config): Promise<void> {
    const content = withoutSecrets(config);
    return this.trail.change(async ({ tx, record }) => {
      const before = await this.last(tx);
      const changes = [...differences(before, JSON.parse(content), '')];
      if (changes.length === 0) return;
      await tx
        .insertInto('configs')
        .values({ id: 1, content })
        .onConflict((clash) => clash.column('id').doUpdateSet({ content }))
        .execute();
      if (!before) return;
      const more = changes.length > MOST_LINES ? [`and ${changes.length - MOST_LINES} more`] : [];
      const lines = [...changes.slice(0, MOST_LINES), ...more];
      record({ event: 'config-changed', origin: NO_REQUEST, changes: lines, detail: lines.join('; ').slice(0, 2000) });
      if (changes.some((line) => /^(buckets|tenants|services|guests)/.test(line)))
        await this.standing.askForReview(tx, this.linkStore.signers);
    });
  }
}

/** The digests are keyed, so a copy of the database is no help in guessing a weak secret. */
function withoutSecrets(config: Config): string {
  const shared = Object.fromEntries(Object.entries(config).filter(([key]) => !OWN_KEYS.includes(key)));
  return JSON.stringify(shared, (key, value: unknown) =>
    SECRET_KEYS.test(key) && (typeof value === 'string' || Array.isArray(value))
      ? SEALED +
        createHmac('sha256', `legate config ${config.secret[0] ?? ''}`)
          .update(JSON.stringify(value))
          .digest('hex')
          .slice(0, 16)
      : value,
  );
}

const isSet = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isSealed = (value: unknown): boolean => typeof value === 'string' && value.startsWith(SEALED);

const below = (path: string, key: string): string =>
  /^[\w-]+$/.test(key) ? `${path}${path && '.'}${key}` : `${path}[${JSON.stringify(key)}]`;

/** Each text in a config, with its place. */
export function* textsOf(value: unknown, path = ''): Generator<[path: string, text: string]> {
  if (typeof value === 'string') yield [path, value];
  else if (Array.isArray(value)) for (const item of value) yield* textsOf(item, path);
  else if (isSet(value)) for (const [key, item] of Object.entries(value)) yield* textsOf(item, below(path, key));
}

function* differences(before: unknown, after: unknown, path: string): Generator<string> {
  if (isSet(before) || isSet(after)) {
    const [old, next] = [before, after].map((value) => new Map(Object.entries(isSet(value) ? value : {})));
    for (const key of new Set([...(old?.keys() ?? []), ...(next?.keys() ?? [])]))
      yield* differences(old?.get(key), next?.get(key), below(path, key));
  } else if (Array.isArray(before) || Array.isArray(after)) {
    const [old, next] = [new Set([before ?? []].flat()), new Set([after ?? []].flat())];
    for (const item of next) if (!old.has(item)) yield `${path}: added ${JSON.stringify(item)}`;
    for (const item of old) if (!next.has(item)) yield `${path}: removed ${JSON.stringify(item)}`;
  } else if (before !== after) {
    const show = (value: unknown): string =>
      value === undefined ? 'none' : isSealed(value) ? 'a secret' : JSON.stringify(value);
    yield isSealed(before) && isSealed(after) ? `${path}: changed` : `${path}: from ${show(before)} to ${show(after)}`;
  }
}
