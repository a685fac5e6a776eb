import type { Context } from 'koa';
import type { Origin } from '../audit/record.js';
import type { Settings } from '../config/settings.js';
import { lastLink, type Chain } from '../delegation/chain.js';
import { allows, type Objection } from '../delegation/decide.js';
import { requireLinkKey } from '../delegation/link.js';
import { isList } from '../delegation/recipient.js';
import { isFolder, type Resource } from '../delegation/resource.js';
import { anotherAccount } from '../http/another-account.js';
import { allowEmbedding, refuseSignInInFrame } from '../http/embedding.js';
import { serveFile, useOf, type FileParts } from '../http/files.js';
import type { SendToProvider } from '../http/provider-redirect.js';
import { isBrowser, isReading, redirect, type Target } from '../http/request.js';
import { hasCode, LegateError, type ErrorDetails } from '../kernel/errors.js';
import { isStored, type Chains } from '../sharing/chains.js';
import type { Shortener } from '../sharing/shortener.js';
import type { Attempt } from '../transfer/gate.js';
import { parseLinkRequest, type LinkRequest } from './link-request.js';

export interface LinkFaceParts extends FileParts {
  settings: Settings;
  sendToProvider: SendToProvider;
  chains: Chains;
  shortener: Shortener;
}

/** One request for a link, from the URL to the bytes. */
export async function serveLink(ctx: Context, target: Target, origin: Origin, parts: LinkFaceParts): Promise<void> {
  const { settings, callers, chains, shortener, gate } = parts;
  if (allowEmbedding(ctx, settings)) return;
  const request = parseLinkRequest(target);
  const caller = await callers.identify(ctx);

  const finding = request.link
    ? shortener.open(request.link, { by: caller?.person, origin })
    : chains.getToOpen(request.code);
  const chain = await finding.catch((error: unknown) => {
    if (!hasCode(error, 'unknown-link', 'bad-signature', 'revoked')) throw error;
    return gate.refuse({ caller, origin, resource: request.link }, error);
  });
  const resource = resourceOf(request, chain);
  const attempt: Attempt = { chain, caller, origin, resource, use: useOf(ctx, request, resource) };
  const next = target.query ? `${target.path}?${target.query}` : target.path;

  const needsSignIn = isBrowser(ctx) && isReading(ctx) && gate.judge(attempt).objection?.reason === 'sign-in-required';
  if (needsSignIn && !lastLink(chain).to.startsWith('service:')) return signIn(ctx, attempt, request, next, parts);
  return serveFile(ctx, attempt, request, parts, (objection) => {
    const [action, otherAction] = [otherAccount(settings, objection, next), asking(settings, objection)].filter(
      Boolean,
    );
    return { action, otherAction };
  });
}

/** A path below an object's link makes a key that the link does not cover, and the decision refuses it. */
function resourceOf(request: LinkRequest, chain: Chain): Resource {
  const { bucket, key } = lastLink(chain);
  if (request.link || request.inside === '') return { bucket, key };
  const inner = isFolder(key) ? key + request.inside : `${key}/${request.inside}`;
  requireLinkKey(inner);
  return { bucket, key: inner };
}

async function signIn(
  ctx: Context,
  attempt: Attempt,
  request: LinkRequest,
  next: string,
  { settings, gate, sendToProvider }: LinkFaceParts,
): Promise<void> {
  refuseSignInInFrame(ctx, settings.site, next);
  const { to, code } = lastLink(attempt.chain);
  if (isList(to)) return redirect(ctx, settings.site.url('/_/auth/login', { next }));
  const home = settings.directory.homeOf(to);
  if (!home) {
    const message = 'This service has no way to sign in the recipient of this link. Tell the person who sent it.';
    return gate.refuse(attempt, new LegateError('sign-in-refused', message));
  }
  if (home.tenant === null) return redirect(ctx, settings.site.url('/_/auth/guest', { link: code, next }));
  // Law 7: only a URL that shows the address already may pass it to the provider.
  const loginHint = request.link && !to.includes(':') ? to : undefined;
  return sendToProvider(ctx, attempt.origin, { tenant: home.tenant, next, loginHint });
}

function otherAccount(settings: Settings, { law, question }: Objection, next: string): ErrorDetails['action'] {
  if (law !== 'is-recipient' && law !== 'not-suspended') return undefined;
  const { to, code } = lastLink(question.chain);
  const home = settings.directory.homeOf(to);
  const action = anotherAccount(settings.site, next, home?.tenant ?? undefined);
  if (home?.tenant === null) action.href = settings.site.url('/_/auth/guest', { link: code, next });
  return action;
}

/** Someone who is signed out is asked who they are on the way. */
function asking({ site }: Settings, { law, question, now }: Objection): ErrorDetails['action'] {
  const { chain, person } = question;
  if ((law !== 'is-recipient' && law !== 'not-expired') || !isStored(chain)) return undefined;
  if (person && !allows('ask', question, now)) return undefined;
  return { label: 'Ask for access', href: site.url('/_/ask', { link: chain.last.code }) };
}
