import { isDeepStrictEqual } from 'node:util';
import { Directory } from '../delegation/directory.js';
import type { NamedOwner } from '../delegation/ownership.js';
import { toBrand, type Brand } from './brand.js';
import type { Config } from './schema.js';
import { Site } from './site.js';
import { hostTenants } from './tenant.js';

/** Holds the config in force, and what was built from it. A reload replaces all of that at once. */
export class Settings {
  readonly site: Site;
  readonly brand: Brand;
  #config: Config;
  /** Each builds its part for a new config, and returns the step that puts it in force. */
  readonly #builders: ((config: Config) => () => void)[] = [];
  readonly #hostTenants: () => readonly string[];
  #directory: Directory;
  #storedOwners: readonly NamedOwner[] = [];

  constructor(config: Config) {
    this.#config = config;
    this.site = new Site(config.publicUrl);
    this.brand = toBrand(config.brand);
    this.#directory = new Directory(config);
    this.#hostTenants = this.derive(hostTenants);
  }

  get config(): Config {
    return this.#config;
  }

  get limits(): Config['limits'] {
    return this.#config.limits;
  }

  get directory(): Directory {
    return this.#directory;
  }

  /** Those whose people the host signs in. */
  get hostTenants(): readonly string[] {
    return this.#hostTenants();
  }

  get storedOwners(): readonly NamedOwner[] {
    return this.#storedOwners;
  }

  /** Those whom stewards have named are part of the directory. */
  useStoredOwners(owners: readonly NamedOwner[]): void {
    if (isDeepStrictEqual(owners, this.#storedOwners)) return;
    this.#storedOwners = owners;
    this.#directory = new Directory(this.#config, owners);
  }

  /** Builds something now and at each reload. The result gives the one that belongs to the config in force. */
  derive<T>(build: (config: Config) => T): () => T {
    let inForce = build(this.#config);
    this.#builders.push((config) => {
      const built = build(config);
      return () => (inForce = built);
    });
    return () => inForce;
  }

  /** Builds what a reload would put in force: the parts of `next` that can change while running. */
  prepare(next: Config): { config: Config; needRestart: string[]; putInForce: () => void } {
    const { storage, buckets, tenants, services, admins, auditors, embedOrigins, webhooks, audit } = next;
    const { guests } = this.#config.mail ? next : this.#config;
    const config = {
      ...this.#config,
      storage,
      buckets,
      tenants,
      services,
      admins,
      auditors,
      guests,
      embedOrigins,
      webhooks,
      audit,
    };
    const steps = this.#builders.map((build) => build(config));
    const keys = Object.keys({ ...config, ...next }) as (keyof Config)[];
    return {
      config,
      needRestart: keys.filter((key) => JSON.stringify(next[key]) !== JSON.stringify(config[key])),
      putInForce: () => {
        for (const step of steps) step();
        this.#config = config;
        this.#directory = new Directory(config, this.#storedOwners);
      },
    };
  }
}
