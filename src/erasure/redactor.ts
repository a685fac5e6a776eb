import { sql, type RawBuilder, type SqlBool } from 'kysely';
import type { Content } from '../audit/record.js';
import { newId } from '../kernel/tokens.js';

/** Nobody can have an address there (RFC 2606). */
const DOMAIN = '@erased.invalid';
/** These hold exactly one address, so one that only ends like theirs is left alone. */
const EXACT = new Set(['actor', 'from', 'to', 'adoptedFrom', 'by']);
/** The names of objects are storage's, and stay. */
const OBJECT_NAMES = new Set(['bucket', 'key']);

export const newPlaceholder = (): string => `erased-${newId(6)}${DOMAIN}`;
export const isPlaceholder = (address: string | null | undefined): boolean => address?.endsWith(DOMAIN) ?? false;

/** Whom an erasure is of. */
export interface Subject {
  addresses: string[];
  /** Former addresses that an admin has freed for others, each with the record of that. */
  past: { address: string; until: number }[];
  people: string[];
  /** In a restore: the keyed hashes of all their addresses, some of which may be yet to be found. */
  names?: string[];
}

/** Puts a placeholder where a person's addresses stand. */
export class Redactor {
  readonly #pattern: RegExp;
  /** In a file's name an ending may follow, which elsewhere would make it another domain. */
  readonly #inName: RegExp;

  constructor(
    readonly subject: Subject,
    readonly placeholder: string,
  ) {
    const spellings = subject.addresses.flatMap((address) => [address, encodeURIComponent(address)]);
    const either = spellings.map((text) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')).join('|') || '(?!)';
    const letter = '[\\p{L}\\p{N}]';
    // Neither the end of a longer name, nor the start of a longer domain.
    this.#pattern = new RegExp(`(?<!${letter}[._+'-]?)(?:${either})(?![a-z\\d]|[a-z\\d-]*\\.[a-z\\d])`, 'giu');
    this.#inName = new RegExp(`(?<!${letter})(?:${either})`, 'giu');
  }

  /** For a record, with the past addresses that were still theirs then. */
  at(seq: number): Redactor {
    const past = this.subject.past.filter(({ until }) => seq <= until).map(({ address }) => address);
    if (past.length === 0) return this;
    return new Redactor({ ...this.subject, addresses: [...this.subject.addresses, ...past] }, this.placeholder);
  }

  isTheirs(address: string | null | undefined): boolean {
    return this.subject.addresses.includes(address ?? '');
  }

  /** Finds candidates, however the address is escaped. */
  mayBeIn(column: string): RawBuilder<SqlBool> {
    const patterns = [...this.subject.addresses, ...this.subject.past.map(({ address }) => address)].map(
      (address) => `%${address.replace(/[^a-z\d.-]/g, '%')}%`,
    );
    return sql`(${sql.join([sql`1 = 0`, ...patterns.map((pattern) => sql`lower(${sql.ref(column)}) like ${pattern}`)], sql` or `)})`;
  }

  text(text: string): string {
    return text.replace(this.#pattern, this.placeholder);
  }

  fileName(name: string): string {
    return name.replace(this.#inName, this.placeholder);
  }

  json(json: string): string {
    const value: unknown = JSON.parse(json);
    const redacted = JSON.stringify(value, (name, each: unknown) => {
      if (typeof each !== 'string' || OBJECT_NAMES.has(name)) return each;
      return EXACT.has(name) ? (this.isTheirs(each) ? this.placeholder : each) : this.text(each);
    });
    return redacted === JSON.stringify(value) ? json : redacted;
  }

  /** A record also loses their IP address, and what their provider calls them. */
  record(json: string): string {
    const redacted = this.json(json);
    if (redacted === json) return json;
    const record = JSON.parse(redacted) as Content;
    const { actor, subject, event, facts } = record;
    // Without an actor the visitor may have been them. The first release gave a stored link its visitor's address.
    if (actor === this.placeholder || actor === null || event === 'link-stored') record.ip = null;
    const isAboutThem = (event === 'person-renamed' ? actor : (subject ?? actor)) === this.placeholder;
    if (facts && isAboutThem) record.facts = { ...facts, account: undefined, user: undefined };
    return JSON.stringify(record);
  }
}
