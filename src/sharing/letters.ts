import type { Site } from '../config/site.js';
import { lastLink, termsOf, type Chain } from '../delegation/chain.js';
import { shortUrl } from '../delegation/link.js';
import type { Person } from '../delegation/person.js';
import { baseName, distinctNames, type Resource } from '../delegation/resource.js';
import { formatEnd, formatUtc } from '../kernel/time.js';
import type { Letter } from '../mail/letter.js';
import { linkCount } from '../text/display.js';
import type { StoredChain } from './chains.js';

// What sharing says by mail.

export type Item = NonNullable<Letter['links']>[number];

const MOST_ITEMS = 50;

const replyTo = ({ kind, address }: Person): string | undefined => (kind === 'service' ? undefined : address);
const endOf = (chain: StoredChain): string =>
  `until ${formatEnd(termsOf(chain).expiresAt, chain.last.row.time_zone ?? 'UTC')}`;
const pageOf = (site: Site, chain: Chain): string => site.url(`/_/links/${lastLink(chain).code}`);

export function sharedBy(sender: Person, chains: readonly StoredChain[]): string {
  const [first] = chains;
  return `${sender.address} shared ${first && chains.length === 1 ? baseName(first.last) : `${chains.length} items`} with you`;
}

export function invitation(site: Site, to: string, chains: readonly StoredChain[], sender: Person): Letter {
  const labelOf = distinctNames(chains.map(({ last }) => last));
  return {
    subject: sharedBy(sender, chains),
    lead: `${sharedBy(sender, chains)}.`,
    quote: [...new Set(chains.map(({ last }) => last.row.message))].filter(Boolean).join('\n\n'),
    links: chains.map((chain) => ({
      label: labelOf(chain.last),
      url: shortUrl(site.publicUrl, chain.last.code),
      note: endOf(chain),
    })),
    footer: `${chains.every(({ last }) => last.to === to) ? `Only ${to} can open this` : `This is for ${to}, and a forwarded copy gives nobody access`}. You will be asked to show that it is you. All that was shared with you is at ${site.url('/_/received')}`,
    replyTo: replyTo(sender),
  };
}

export function news(items: readonly Item[]): Letter {
  return {
    subject: items.length === 1 ? (items[0]?.label ?? '') : `${items.length} things happened under your links`,
    lead:
      items.length > MOST_ITEMS
        ? `Here are the first ${MOST_ITEMS} of ${items.length}.`
        : 'There is news under a link that you signed.',
    links: items.slice(0, MOST_ITEMS),
    footer: 'You asked for this mail when you made the link.',
  };
}

export function offer(site: Site, count: number, by: Person): Letter {
  const subject = `${by.address} offers you ${linkCount(count)} to adopt`;
  return {
    subject,
    lead: `${subject}.`,
    links: [{ label: 'See whom they are for, and adopt them', url: site.url('/_/adopt') }],
    footer: 'You can adopt a link if you own what it shares, or hold a link above it. Its URL stays the same.',
  };
}

export function stranded(site: Site, counts: ReadonlyMap<string, number>): Letter {
  const total = [...counts.values()].reduce((sum, count) => sum + count);
  return {
    subject: `${linkCount(total)} that you could adopt ${total === 1 ? 'has' : 'have'} stopped`,
    lead: 'Their signers are suspended, dormant or no longer entitled. If you adopt a link, it works again under the same URL.',
    links: [...counts]
      .slice(0, MOST_ITEMS)
      .map(([from, count]) => ({ label: `${linkCount(count)} from ${from}`, url: site.url('/_/adopt', { from }) })),
    footer: 'You get this because you own what they share, or signed a link above them.',
  };
}

export function dormancyWarning(site: Site, to: string, time: number): Letter {
  return {
    subject: 'Sign in to keep your links working',
    lead: `The links that you have shared stop at ${formatUtc(time)}, unless you sign in before then.`,
    links: [{ label: 'Sign in', url: site.url('/_/auth/login', { email: to }) }],
    footer: 'They work again as soon as you do sign in.',
  };
}

export function approvalWanted(site: Site, chains: readonly [Chain, ...Chain[]]): Letter {
  const first = lastLink(chains[0]);
  const subject =
    chains.length === 1
      ? `${first.signer.address} wants to pass ${baseName(first)} on to ${first.to}`
      : `${first.signer.address} wants to pass on ${linkCount(chains.length)}`;
  return {
    subject,
    lead: `${subject}. That needs your approval.`,
    links: chains.slice(0, MOST_ITEMS).map((chain) => ({
      label: `${baseName(lastLink(chain))}, for ${lastLink(chain).to}`,
      url: pageOf(site, chain),
    })),
    footer: `Nobody gets access, or is told, until you approve. All that waits for you is at ${site.url('/_/waiting')}`,
  };
}

export function ruling(site: Site, chains: readonly Chain[], verb: 'approved' | 'declined', by: Person): Letter {
  const subject = `${by.address} ${verb} ${linkCount(chains.length)} that you passed on`;
  return {
    subject,
    lead: `${subject}.`,
    links: chains.slice(0, MOST_ITEMS).map((chain) => ({
      label: `${baseName(lastLink(chain))}, for ${lastLink(chain).to}`,
      url: pageOf(site, chain),
    })),
    footer: verb === 'approved' ? 'Each URL stays the same.' : 'Nobody else was told.',
    replyTo: replyTo(by),
  };
}

export function accessWanted(site: Site, chain: StoredChain, asker: Person, message: string | undefined): Letter {
  const subject = `${asker.address} asks for access to ${baseName(chain.last)}`;
  const why = asker.names.has(chain.last.to)
    ? 'Their link has expired'
    : `They have the URL of your link for ${chain.last.list ? `the list “${chain.last.list.name}”` : chain.last.to}`;
  return {
    subject,
    lead: `${subject}. ${why}.`,
    quote: message,
    links: [{ label: 'Grant or decline it', url: site.url('/_/waiting') }],
    footer: 'They learn nothing unless you grant it.',
  };
}

/** With `isLast`, the signer is to hear of no more for a while. */
export function infection(
  site: Site,
  chain: Chain,
  sender: Person,
  resource: Resource,
  signature: string,
  isLast: boolean,
): Letter {
  const link = lastLink(chain);
  return {
    subject: `An infected file from ${sender.address} was refused`,
    lead: `${sender.address} tried to upload ${baseName(resource)} through your link. The virus scanner found ${signature} in it, so it was not stored.`,
    links: [{ label: `Your link to ${baseName(link)}, with its records`, url: pageOf(site, chain) }],
    footer: isLast
      ? 'For up to an hour, further ones through this link are only recorded. You can pause or revoke it.'
      : 'The sender was told. The link still works, and you can pause or revoke it.',
  };
}

export function reminder(site: Site, chains: readonly StoredChain[]): Letter {
  const subject = `${linkCount(chains.length)} of yours ${chains.length === 1 ? 'is in use and expires' : 'are in use and expire'} soon`;
  return {
    subject,
    lead: `${subject}. A renewal keeps every URL the same.`,
    links: chains.slice(0, MOST_ITEMS).map((chain) => ({
      label: `${baseName(chain.last)}, for ${chain.last.to}`,
      url: pageOf(site, chain),
      note: endOf(chain),
    })),
    footer: `To renew several at once, select them at ${site.url('/_/sent')}`,
  };
}
