import { ownedFolders, type Rules } from '../delegation/chain.js';
import type { Person } from '../delegation/person.js';
import { recipientParts, type Recipient } from '../delegation/recipient.js';
import { covers, type Resource } from '../delegation/resource.js';
import type { Config, TenantConfig } from './schema.js';

/** Who vouches for an address: a tenant's provider, or a mailed code when `tenant` is null. */
export interface Home {
  tenant: string | null;
}

/** The config in force, and the questions that are asked of it. */
export class Settings {
  /** The sub-path of `publicUrl`, or empty. */
  readonly basePath: string;
  readonly origin: string;

  constructor(public config: Config) {
    this.origin = new URL(config.publicUrl).origin;
    this.basePath = config.publicUrl.slice(this.origin.length);
  }

  /** Takes over the parts that can change while running, and returns the changed keys that need a restart. */
  reload(next: Config): string[] {
    const { storage, buckets, tenants, services, admins, guests } = next;
    this.config = { ...this.config, storage, buckets, tenants, services, admins };
    if (this.config.mail) this.config.guests = guests;
    const keys = Object.keys({ ...this.config, ...next }) as (keyof Config)[];
    return keys.filter((key) => JSON.stringify(next[key]) !== JSON.stringify(this.config[key]));
  }

  get limits(): Config['limits'] {
    return this.config.limits;
  }

  url(path: string, query: Record<string, string | undefined> = {}): string {
    const given = Object.entries(query).filter((entry): entry is [string, string] => entry[1] !== undefined);
    return `${this.config.publicUrl}${path}${given.length > 0 ? '?' : ''}${new URLSearchParams(given).toString()}`;
  }

  tenant(name: string): TenantConfig | undefined {
    return own(this.config.tenants, name);
  }

  hasService(name: string): boolean {
    return own(this.config.services, name) !== undefined;
  }

  hasBucket(name: string): boolean {
    return own(this.config.buckets, name) !== undefined;
  }

  /** A domain that is named goes before `*`, and at each step a tenant goes before the guests. */
  homeOfDomain(domain: string): Home | undefined {
    for (const listed of [domain, '*']) {
      const found = Object.entries(this.config.tenants).find(([, tenant]) => tenant.domains.includes(listed));
      if (found) return { tenant: found[0] };
      if (this.config.guests?.domains.includes(listed)) return { tenant: null };
    }
    return undefined;
  }

  /** Where a recipient signs in. A service does not. */
  homeOf(recipient: Recipient): Home | undefined {
    const parts = recipientParts(recipient);
    if (parts.kind === 'service') return undefined;
    if (parts.kind === 'group') return this.tenant(parts.tenant) && { tenant: parts.tenant };
    return this.homeOfDomain(parts.domain);
  }

  /** A bucket that is not configured has no owners, so no chain in it holds. */
  rules(bucket: string): Rules {
    const { limits, guests, buckets } = this.config;
    const { owners = {}, policy } = own(buckets, bucket) ?? {};
    return {
      bucket,
      owners,
      can: policy?.can ?? 'r',
      only: policy?.only,
      maxDepth: Math.min(limits.maxDepth, policy?.hops ?? Infinity),
      maxLifetime: Math.min(limits.maxLifetime, policy?.maxLifetime ?? Infinity),
      guestsMayPassOn: guests?.mayPassOn ?? false,
    };
  }

  isAdmin(person: Person): boolean {
    return this.config.admins.some((admin) => person.names.has(admin));
  }

  /** The widest folders that a person owns, over all buckets. */
  ownedBy(person: Person): Resource[] {
    const folders = Object.keys(this.config.buckets).flatMap((bucket) => ownedFolders(person, this.rules(bucket)));
    // Two entries can name one folder, such as `home/{email}/` and that address written out.
    return folders.filter(
      (folder, index) =>
        !folders.some((other, place) => covers(other, folder) && (other.key !== folder.key || place < index)),
    );
  }
}

/** Names come from URLs, so `constructor` must not find anything. */
function own<T>(record: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}
