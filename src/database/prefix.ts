import { sql, type RawBuilder, type SqlBool } from 'kysely';

/** A prefix match as a range: it uses the index, keeps case, and gives `%` and `_` no meaning. */
export function startsWith(column: string, prefix: string): RawBuilder<SqlBool> {
  const points = Array.from(prefix.replace(/\u{10FFFF}+$/u, ''), (letter) => letter.codePointAt(0) ?? 0);
  const last = points.pop();
  const from = sql<SqlBool>`${sql.ref(column)} >= ${prefix}`;
  if (last === undefined) return from;
  const end = String.fromCodePoint(...points, last === 0xd7ff ? 0xe000 : last + 1);
  return sql<SqlBool>`(${from} and ${sql.ref(column)} < ${end})`;
}

export function inFolder({ bucket, key }: { bucket: string; key: string }): RawBuilder<SqlBool> {
  return sql`(bucket = ${bucket} and ${startsWith('key', key)})`;
}
