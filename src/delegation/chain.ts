import type { Link } from './link.js';
import type { Person } from './person.js';
import type { Recipient } from './recipient.js';
import { covers, type Resource } from './resource.js';

/** A link with what is known of it now. */
export interface ChainLink extends Link {
  readonly signer: Person;
  /** Its signature holds, and so does its renewal's. */
  readonly authentic: boolean;
  /** It, or its key, is revoked. */
  readonly revoked: boolean;
  /** `exp`, or the expiry of its latest renewal. */
  readonly expiresAt: number;
  /** When it was stored or last renewed; `maxLifetime` counts from here. */
  readonly startedAt: number;
}

/** What the config says of one bucket. It acts as the parent of every chain there. */
export interface Rules {
  readonly bucket: string;
  readonly owners: Readonly<Record<string, readonly Recipient[]>>;
  readonly can: string;
  readonly only: readonly string[] | undefined;
  readonly maxDepth: number;
  readonly maxLifetime: number;
  readonly guestsMayPassOn: boolean;
}

/** The links from an owner down to the one being used. An owner's own use has no links. */
export interface Chain {
  readonly rules: Rules;
  readonly links: readonly ChainLink[];
}

/** What is left at the end of a chain: the intersection of all its links and the policy. */
export interface Terms {
  readonly can: string;
  readonly notBefore: number | undefined;
  readonly expiresAt: number;
  /** How many more links may follow. */
  readonly hops: number;
  /** The domains that bind any link that follows. */
  readonly only: readonly string[] | undefined;
}

export function lastLink(chain: Chain): ChainLink {
  const link = chain.links.at(-1);
  if (!link) throw new Error('An owner’s own use has no link.');
  return link;
}

export function endOf(link: ChainLink, rules: Rules): number {
  return Math.min(link.expiresAt, link.startedAt + rules.maxLifetime);
}

export function termsOf({ rules, links }: Chain): Terms {
  const starts = links.flatMap((link) => link.nbf ?? []);
  const lists = [rules, ...links].flatMap(({ only }) => (only ? [only] : []));
  const held = (right: string): boolean => [rules, ...links].every(({ can }) => can.includes(right));
  return {
    can: ['r', 'w', 'd'].filter(held).join(''),
    notBefore: starts.length > 0 ? Math.max(...starts) : undefined,
    expiresAt: Math.min(...links.map((link) => endOf(link, rules))),
    hops: Math.min(
      rules.maxDepth - links.length,
      ...links.map((link, index) => (link.hops ?? Infinity) - (links.length - 1 - index)),
    ),
    only: lists[0]?.filter((domain) => lists.every((list) => list.includes(domain))),
  };
}

export function ownedFolders(person: Person, rules: Rules): Resource[] {
  return Object.entries(rules.owners)
    .filter(([, owners]) => owners.some((owner) => person.names.has(owner)))
    .filter(([folder]) => person.kind !== 'service' || !folder.includes('{email}'))
    .map(([folder]) => ({ bucket: rules.bucket, key: folder.split('{email}').join(person.address) }));
}

export function owns(person: Person, resource: Resource, rules: Rules): boolean {
  return ownedFolders(person, rules).some((folder) => covers(folder, resource));
}

/** Who passed it to whom, owner first, without the resources. */
export interface Hop {
  code: string;
  from: string;
  to: Recipient;
}

export function hopsOf(links: readonly ChainLink[]): Hop[] {
  return links.map(({ code, signer, to }) => ({ code, from: signer.address, to }));
}
