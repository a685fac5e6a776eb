import { LegateError, type ErrorDetails } from '../kernel/errors.js';
import { formatUtc } from '../kernel/time.js';
import { formatSize, listed } from '../text/display.js';
import { aboveLast, lapsedLinks, lastLink, termsOf, type Chain } from './chain.js';
import { unliftable, widening } from './control-changes.js';
import { allInForce, asSigned, inForce, leftOf, unaccepted } from './controls.js';
import { allows, decide, type Objection } from './decide.js';
import type { LawName } from './laws.js';
import type { Purpose, Question } from './question.js';
import { isList } from './recipient.js';

const VERBS: Record<string, string> = { r: 'read', w: 'add files', d: 'delete' };

export function describeRights(can: string): string {
  return listed(can.split('').map((right) => VERBS[right] ?? right)) || 'do nothing';
}

/** Throws the refusal, unless the decision allows it. */
export function demand(purpose: Purpose, question: Question, now: number): void {
  const verdict = decide(purpose, question, now);
  if (!verdict.allowed) throw refusal(verdict);
}

export function refusal(objection: Objection, details?: ErrorDetails): LegateError {
  const wording = REFUSALS[objection.law];
  const { message, ...own } =
    typeof wording === 'string' ? { message: wording } : wording(objection.question, objection);
  return new LegateError(objection.reason, message, { ...own, ...details });
}

export function badSignature(): LegateError {
  return new LegateError('bad-signature', BAD_SIGNATURE);
}

export function lostLink(): LegateError {
  return new LegateError('revoked', 'This link ended when this service was restored from a backup.');
}

export function unknownLink(): LegateError {
  return new LegateError('unknown-link', UNKNOWN_LINK);
}

export function visitorSuspended(): LegateError {
  return new LegateError('suspended', VISITOR_SUSPENDED);
}

const BAD_SIGNATURE = 'The signature of this link does not hold: it was altered, or its key is unknown here.';
const UNKNOWN_LINK = 'There is no such link. Check that you copied all of it.';
const VISITOR_SUSPENDED = 'Your account is suspended.';
const SIGN_IN_AGAIN = 'Your provider has not vouched for you for too long. Sign in again.';
const AWAITING = 'This link, or one that it was passed on from, is waiting for approval.';
const GUESTS = 'Guests may not pass links on.';

interface Wording extends Pick<ErrorDetails, 'field' | 'advice' | 'terms'> {
  message: string;
}

/** What each law says. It names no file, and no address but the visitor's own unless they may see the link (law 7). */
const REFUSALS: Record<LawName, string | ((question: Question, objection: Objection) => Wording)> = {
  'has-a-part': UNKNOWN_LINK,
  'not-shut-out': UNKNOWN_LINK,
  'unknown-until-approved': UNKNOWN_LINK,
  'is-manager-or-auditor': 'Only those who manage a link, and auditors, read its records.',
  'is-manager': 'Only its signer, a signer above it, an owner or an admin manages a link.',
  'is-signer': (_, { purpose }) => ({
    message: `Only its signer may ${purpose === 'renew' ? 'renew a link' : purpose === 'notify' ? 'mail a link again' : 'answer a request for a link'}.`,
  }),

  authentic: BAD_SIGNATURE,
  'key-in-use': 'This link was signed with a key that has been retired.',
  'signer-vouched-for': () => ({
    message: 'The signer of this link has not signed in recently enough. It will work once they do.',
    advice: 'Ask the person who sent it to sign in.',
  }),
  'not-revoked': (_, objection) => ({
    message: 'This link, or one that it was passed on from, has been revoked.',
    ...ifAbove(objection),
  }),
  'starts-with-owner': ({ chain }, { purpose }) => ({
    message:
      purpose === 'create' && chain.links.length === 1
        ? 'You do not own this resource. To pass on a link that you were sent, name it as "via".'
        : 'The first signer of this link does not own what it shares.',
    advice: 'Ask whoever owns it now for a new link.',
  }),
  'signer-holds-parent': () => ({
    message: 'This link was passed on from one that is unknown here, or that its signer does not hold.',
    advice: ASK_OWNER,
  }),
  'inside-parent': 'This lies outside the file or folder that was shared.',
  'inside-link': 'This lies outside the file or folder that was shared.',
  'within-depth': ({ chain }) => ({
    message: `A chain in this bucket may have at most ${chain.policy.maxDepth} links.`,
  }),
  'within-hops': 'A link above this one limits how often it may be passed on ("hops"), and this goes past that limit.',
  'signer-passes-on': GUESTS,
  'passed-to-one-address': () => ({
    message:
      'This may be passed on only to single addresses ("passOn"), and not to a group, a domain, a list or a service.',
    field: 'to',
  }),
  'signer-edits-list': () => ({
    message: 'There is no such list, or the signer of this link is not one of its editors.',
    field: 'to',
  }),
  'signer-not-suspended': 'Someone who signed this link, or one above it, is suspended.',
  'signer-not-dormant': (_, { purpose, link, question }) => ({
    message:
      purpose === 'create' && link === lastLink(question.chain)
        ? SIGN_IN_AGAIN
        : 'Someone who signed this link, or one above it, has not signed in for too long. It works again once they do.',
  }),
  'address-in-use': () => ({
    message: 'This address is no longer in use: its holder has a new one.',
    field: 'to',
    advice: 'Ask the sender for a link to the new address.',
  }),
  open: ({ chain }) => ({ message: `This link opens at ${formatUtc(termsOf(chain).notBefore ?? 0)}.` }),
  'not-expired': expired,
  'not-paused': 'This link, or one that it was passed on from, is paused.',
  approved: AWAITING,
  'parent-approved': AWAITING,

  'signed-in': 'Sign in to continue. A program sends its token as "Authorization: Bearer".',
  'not-suspended': VISITOR_SUSPENDED,
  'is-owner': () => ({ message: 'You do not own this resource.', advice: 'Ask an owner for a link to it.' }),
  'is-recipient': (question) => ({
    message: `${wrongRecipient(question)} You are signed in as ${question.person?.address ?? 'nobody'}.`,
  }),
  'inside-networks': ({ visit }) => ({
    message: `This link works only from certain networks, and your IP address (${visit?.ip ?? 'unknown'}) is in none of them.`,
  }),
  'terms-accepted': ({ chain, person }) => ({
    message: 'You must accept the terms of this link first. Open it in a browser, or run "legate accept".',
    terms: { link: lastLink(chain).code, text: unaccepted(chain, person)[0]?.value ?? '' },
  }),
  'downloads-left': 'This link has had all the downloads that it allows.',
  'bytes-left': ({ chain }) => {
    const left = Math.min(...inForce(chain, 'maxUploadBytes').map(leftOf));
    const room = left > 0 ? `has room for only ${formatSize(left)} more` : 'has no room for more';
    return { message: `This link ${room} ("maxUploadBytes").` };
  },
  'has-rights': ({ chain, needs = '' }) => {
    const isLink = chain.links.some(({ can }) => needs.split('').some((right) => !can.includes(right)));
    const limit = isLink ? 'This link' : 'This bucket’s policy';
    return { message: `${limit} allows you only to ${describeRights(termsOf(chain).can)}.` };
  },
  'is-owner-or-admin': 'Only an owner, an admin or an auditor may know this.',
  'is-admin': 'Only an admin may do this.',
  'is-steward': 'Only a steward of this bucket may do this.',
  'is-editor': 'There is no such list, or you are not one of its editors.',

  'control-narrows': ({ chain, change = {} }) => {
    const [field, { can, hops, only = [] }] = [widening(chain, change), termsOf(asSigned(chain))];
    const signed = field === 'can' ? can : field === 'hops' ? Math.max(hops, 0) : only.join(', ');
    return {
      message: `A control can only narrow a link, and "${field ?? ''}" may be at most "${signed}" here.`,
      field,
    };
  },
  'pins-an-object': () => ({ message: 'Only a link to one file can have a "pin", not one to a folder.', field: 'pin' }),
  'may-loosen': ({ chain, person, change = {} }) => {
    const field = person && unliftable(chain, person, change);
    const { index = 0, rank } = allInForce(chain).findLast(({ name }) => name === field) ?? {};
    const setter = rank === 'admin' ? 'an admin' : rank === 'owner' ? 'an owner' : 'a signer above you';
    const how =
      index < 0 ? 'by the bucket’s policy' : index < chain.links.length - 1 ? 'on a link above' : `by ${setter}`;
    return { message: `"${field ?? ''}" was set ${how}, so you cannot lift it here.`, field };
  },
  'is-waiting': 'This link is not waiting for approval. To end it, revoke it.',
  'is-approver': 'Only someone who could lift the need for approval may approve or decline this link.',
  'is-at-dead-end': 'There is nothing to ask for: the link is yours.',

  'stored-in-good-standing':
    'This link was first opened while its signer was suspended, so it cannot get a new signer.',
  'stranded-or-offered':
    'A manager may adopt a link once its signer is suspended, dormant or no longer entitled. Otherwise it takes a manager’s offer.',
  'adopter-not-dormant': SIGN_IN_AGAIN,
  'could-give-it': 'To adopt a link you must own what it shares, or hold a working link above it that you may pass on.',

  'hops-left': ({ chain }) => ({
    message: chain.links.length > 0 ? 'You may not pass this link on.' : 'This bucket’s policy allows no links.',
  }),
  'passes-on': GUESTS,
  'rights-left': 'This link gives no right that could be passed on.',

  'opens-before-expiry': () => ({ message: 'The link would expire before it opens.', field: 'notBefore' }),
  'opens-before-new-expiry': ({ chain }) => ({
    message: `The link would expire before it opens, at ${formatUtc(termsOf(chain).notBefore ?? 0)}.`,
    field: 'expiresAt',
  }),
  'rights-inside-parent': ({ chain }) => {
    const { can } = termsOf(aboveLast(chain));
    return { message: `${parentOf(chain)} allows only to ${describeRights(can)} ("can": "${can}").`, field: 'can' };
  },
  'recipient-inside-only': ({ chain }) => {
    const domains = termsOf(aboveLast(chain)).only ?? [];
    const message = `${parentOf(chain)} allows only recipients in ${domains.join(', ') || 'no domain'} ("only").`;
    return { message, field: 'to' };
  },
  'recipient-can-sign-in': ({ chain }) => ({
    message: `${lastLink(chain).to} could never open the link: no tenant, guest domain or service here matches. Check the spelling, or ask whoever runs this service to allow that domain.`,
    field: 'to',
  }),
};

const ASK_OWNER = 'What its sender was given has ended, so ask whoever owns the files for a new link.';

function ifAbove({ link, question }: Objection): Pick<Wording, 'advice'> {
  return link === lastLink(question.chain) ? {} : { advice: ASK_OWNER };
}

function parentOf({ links }: Chain): string {
  return links.length > 1 ? 'The link that you are passing on' : 'This bucket’s policy';
}

/** Only the signer of a link can renew it, and that need not be the person who sent this one. */
function expired({ chain, person }: Question, { now, link, purpose }: Objection): Wording {
  const time = formatUtc(termsOf(chain).expiresAt);
  const isOwn = link === lastLink(chain);
  const message = isOwn
    ? `This link expired at ${time}.`
    : `A link that this one was passed on from expired at ${time}.`;
  const signers = new Set(lapsedLinks(chain, now).map(({ signer }) => signer.address));
  const toAsk =
    purpose !== 'create' && allows('see', { chain, person }, now)
      ? `Ask ${listed([...signers])} to renew ${signers.size > 1 ? 'their links' : 'it'}.`
      : undefined;
  if (isOwn)
    return { message, advice: `${toAsk ?? 'Ask the sender to renew it.'} The same link will then work again.` };
  return {
    message: `${message} ${toAsk ?? 'Only its signer can renew it.'}`,
    advice: `${toAsk ? '' : 'The person who sent you this link can tell you who that is. '}The same link will then work again.`,
  };
}

function wrongRecipient({ chain, person }: Question): string {
  const { to } = lastLink(chain);
  if (person?.names.has(to)) return 'This link may not be used from your domain.';
  if (isList(to)) return 'This link was sent to a list of people, and your address is not on it.';
  if (!to.startsWith('group:')) return 'This link was sent to another address.';
  return person?.groups === null
    ? 'This link was sent to a group, and your groups are unknown: your provider left them out for being too many.'
    : 'This link was sent to a group that you were not in when this service last heard from your provider.';
}
