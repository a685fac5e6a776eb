import { controlId, type Control, type Controls } from './controls.js';
import { Ownership, type NamedOwner, type Owners } from './ownership.js';
import { isNamedIn, type Person } from './person.js';
import { isMailDomain, recipientParts, type Recipient } from './recipient.js';

/** Who vouches for an address: a tenant's provider, or a mailed code when `tenant` is null. */
export interface Home {
  readonly tenant: string | null;
}

/** What the config allows in one bucket. It acts as the parent of every chain there. */
export interface Policy {
  readonly bucket: string;
  readonly can: string;
  readonly only: readonly string[] | undefined;
  readonly maxDepth: number;
  readonly maxLifetime: number;
  /** They bind links, and not an owner's own use. */
  readonly controls?: readonly Control[];
}

interface BucketFacts {
  owners: Owners;
  private?: readonly string[];
  stewards?: readonly Recipient[];
  policy: { can: string; only?: readonly string[]; hops?: number; maxLifetime?: number; controls?: Controls };
}

/** The part of a config that says who is who. */
export interface DirectoryFacts {
  tenants: Record<string, { domains: readonly string[]; dormantAfter?: number }>;
  guests?: { domains: readonly string[]; mayPassOn: boolean };
  services: Record<string, unknown>;
  admins: readonly Recipient[];
  auditors?: readonly Recipient[];
  buckets: Record<string, BucketFacts>;
  limits: { maxDepth: number; maxLifetime: number; signerFreshness: number };
}

/** One unchanging snapshot of who is who: tenants, services, roles, owners and policies. A change makes a new one. */
export class Directory {
  readonly ownership: Ownership;
  readonly guestsMayPassOn: boolean;
  readonly signerFreshness: number;
  readonly #limits: DirectoryFacts['limits'];
  readonly #domains: Map<string, readonly string[]>;
  readonly #homes = new Map<string, Home>();
  readonly #services: Set<string>;
  readonly #admins: Set<Recipient>;
  readonly #auditors: Set<Recipient>;
  readonly #stewards: Map<string, Set<Recipient>>;
  readonly #dormantAfter: Map<string | null, number | undefined>;
  readonly #policies: Map<string, Policy>;

  constructor(
    { tenants, guests, services, admins, auditors, buckets, limits }: DirectoryFacts,
    storedOwners?: readonly NamedOwner[],
  ) {
    this.ownership = new Ownership(buckets, storedOwners);
    this.guestsMayPassOn = guests?.mayPassOn ?? false;
    this.signerFreshness = limits.signerFreshness;
    this.#limits = limits;
    this.#domains = new Map(Object.entries(tenants).map(([name, { domains }]) => [name, domains]));
    // A tenant goes before the guests.
    for (const domain of guests?.domains ?? []) this.#homes.set(domain, { tenant: null });
    for (const [tenant, domains] of this.#domains) for (const domain of domains) this.#homes.set(domain, { tenant });
    this.#services = new Set(Object.keys(services));
    this.#admins = new Set(admins);
    this.#auditors = new Set(auditors);
    this.#stewards = new Map(Object.entries(buckets).map(([name, { stewards }]) => [name, new Set(stewards)]));
    this.#dormantAfter = new Map(Object.entries(tenants).map(([name, { dormantAfter }]) => [name, dormantAfter]));
    this.#policies = new Map(Object.entries(buckets).map(([name, { policy }]) => [name, this.#toPolicy(name, policy)]));
  }

  /** The domains that a tenant lists, `*` included. Undefined if there is no such tenant. */
  domainsOf(tenant: string): readonly string[] | undefined {
    return this.#domains.get(tenant);
  }

  hasService(name: string): boolean {
    return this.#services.has(name);
  }

  hasBucket(name: string): boolean {
    return this.#policies.has(name);
  }

  get buckets(): string[] {
    return [...this.#policies.keys()];
  }

  /** A domain that is named goes before `*`. */
  homeOfDomain(domain: string): Home | undefined {
    return this.#homes.get(domain) ?? this.#homes.get('*');
  }

  /** Where a recipient signs in. A service does not, and a list's members each have their own place. */
  homeOf(recipient: Recipient): Home | undefined {
    const parts = recipientParts(recipient);
    if (parts.kind === 'service' || parts.kind === 'list') return undefined;
    if (parts.kind === 'group') return this.#domains.has(parts.tenant) ? { tenant: parts.tenant } : undefined;
    return this.homeOfDomain(parts.domain);
  }

  /** Whether anyone could show that they are this recipient. */
  canProve(recipient: Recipient): boolean {
    const parts = recipientParts(recipient);
    if (parts.kind === 'service') return this.hasService(parts.name);
    if (parts.kind === 'list') return true;
    // `*` would also take a domain that was cut short or mistyped.
    if (parts.kind !== 'group' && !this.#homes.has(parts.domain) && !isMailDomain(parts.domain)) return false;
    return this.homeOf(recipient) !== undefined;
  }

  /** A bucket that is not configured has no owners, so no chain in it holds. */
  policyOf(bucket: string): Policy {
    return this.#policies.get(bucket) ?? this.#toPolicy(bucket, { can: 'r' });
  }

  isAdmin(person: Person): boolean {
    return isNamedIn(person, this.#admins);
  }

  isAuditor(person: Person): boolean {
    return isNamedIn(person, this.#auditors);
  }

  /** Admins and auditors read every link and record. */
  readsAll(person: Person): boolean {
    return this.isAdmin(person) || this.isAuditor(person);
  }

  /** Whether they could sign any link: as an owner, or below one that they are given. */
  couldSign(person: Person): boolean {
    return person.kind !== 'guest' || this.guestsMayPassOn || this.ownership.foldersOf(person).length > 0;
  }

  /** The buckets in which they may name owners. */
  stewardedBy(person: Person): string[] {
    return [...this.#stewards].flatMap(([bucket, stewards]) => (isNamedIn(person, stewards) ? [bucket] : []));
  }

  isDormant({ tenant, vouchedAt }: Person, now: number): boolean {
    return now - (vouchedAt ?? 0) >= (this.#dormantAfter.get(tenant) ?? Infinity);
  }

  #toPolicy(bucket: string, policy: BucketFacts['policy']): Policy {
    const { can, only, hops = Infinity, maxLifetime = Infinity, controls = {} } = policy;
    return {
      bucket,
      can,
      only,
      maxDepth: Math.min(this.#limits.maxDepth, hops),
      maxLifetime: Math.min(this.#limits.maxLifetime, maxLifetime),
      controls: Object.entries(controls).flatMap(([name, value]) =>
        value ? [policyControl(bucket, name, value)] : [],
      ),
    };
  }
}

/** Its id follows from its value, so that a new text is accepted anew and a restart changes nothing. */
function policyControl(bucket: string, name: string, value: unknown): Control {
  return { name, value, id: controlId(bucket, name, value), rank: 'policy', by: null, at: null } as Control;
}
