import { z } from 'zod';
import type { Settings } from '../config/settings.js';
import { objectionToAll } from '../delegation/decide.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import { parseInput } from '../http/request.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { groupBy, inChunks } from '../sequences/grouping.js';
import type { Chains, StoredChain } from '../sharing/chains.js';
import { MOST_AT_ONCE, type LinkAction, type LinkChanges } from '../sharing/link-changes.js';
import type { BulkPreview, Previews } from '../sharing/previews.js';
import type { Reach } from '../sharing/reach.js';
import type { Tree } from '../sharing/tree.js';
import { counted, linkCount } from '../text/display.js';
import { html, type Content } from '../text/html.js';
import { lastDayField, readLastDay } from './last-day.js';
import { VERBS, whyIdle, type Verb } from './link-verbs.js';
import { fieldsOf, orFormAgain, type Outcome, type Pages, type SignedInVisit } from './page-routes.js';
import { alert, formToken, heading, hidden, who } from './parts.js';

/** One form carries this many codes. The rest are found once those are done. */
export const MOST_IN_A_FORM = 20_000;

const verbField = z.object({ verb: z.enum(Object.keys(VERBS) as [Verb]) });
const finder = z.object({
  ...fields.linkFilters,
  role: z.enum(['sent', 'managed', 'adoptable']).optional(),
  to: fields.recipient.optional(),
  bucket: fields.bucketName.optional(),
  key: fields.key.prefault(''),
});

const WORDS: Record<Verb, { done: string; who: string; hint: string }> = {
  pause: {
    done: 'paused',
    who: 'Cannot use them until they are resumed',
    hint: 'Running transfers stop at once. Someone who has another link keeps that one.',
  },
  resume: {
    done: 'resumed',
    who: 'Can use them again',
    hint: 'Unless something else stops them, such as another’s pause.',
  },
  renew: {
    done: 'renewed',
    who: 'Gets the new last day',
    hint: 'Every URL stays the same. No link outlasts the links above it.',
  },
  adopt: { done: 'adopted', who: 'Gets access in your name', hint: 'URLs, dates, rights and controls stay the same.' },
  revoke: {
    done: 'revoked',
    who: 'Loses these links',
    hint: 'Running transfers stop at once, and it cannot be undone. Someone who has another link keeps that one.',
  },
};

export interface ManyLinksParts {
  settings: Settings;
  chains: Chains;
  tree: Tree;
  reach: Reach;
  previews: Previews;
  linkChanges: LinkChanges;
}

/** One preview, and then one change, for a selection of links. The second form names them, so it acts on what was shown. */
export function addManyLinksPages(pages: Pages, parts: ManyLinksParts): void {
  pages.signedIn('post', '/_/many', async (visit) => previewPage(visit, await selected(visit, parts), parts));

  pages.signedIn('post', '/_/many/confirm', (visit) =>
    orFormAgain(
      async () => {
        const { verb } = fieldsOf(visit, verbField);
        const until = verb === 'renew' ? readLastDay(visit.form) : undefined;
        if (verb === 'renew' && !until) throw invalid('Choose the new last day.', 'expiresAt');
        const changed = await inBatchesOf(visit, actionOf(verb, until), parts);
        const stopped =
          verb === 'pause' || verb === 'revoke' ? [] : changed.filter((chain) => objectionToAll(chain, unixNow()));
        const warning =
          stopped.length > 0 &&
          html`<p class="notice">
            ${linkCount(stopped.length)} of them cannot be used now, for another reason. The list shows why.
          </p>`;
        return done(
          visit,
          `You have ${WORDS[verb].done} ${linkCount(changed.length)}`,
          'The trail has a record of each change.',
          warning,
        );
      },
      async (error) =>
        previewPage(visit, { items: await parts.chains.getMany(codesIn(visit)), next: null }, parts, error),
    ),
  );
}

function actionOf(verb: Verb, expiresAt = new Date('9999-01-01')): LinkAction {
  if (verb === 'pause' || verb === 'resume')
    return { action: 'controls', controls: { paused: verb === 'pause' || null } };
  return verb === 'renew' ? { action: verb, expiresAt } : { action: verb };
}

async function selected(
  visit: SignedInVisit,
  { chains, tree, reach }: ManyLinksParts,
): Promise<{ items: StoredChain[]; next: string | null }> {
  if (!visit.form.has('all')) {
    const ticked = z.object({ selection: z.array(fields.code).min(1).max(MOST_IN_A_FORM) });
    return {
      items: await chains.getMany(parseInput(ticked, { selection: visit.form.getAll('code') }).selection),
      next: null,
    };
  }
  const [{ bucket, key, ...filter }, paging] = [fieldsOf(visit, finder), { limit: MOST_IN_A_FORM }];
  if (bucket) return reach.links(visit.act.by, { bucket, key }, paging);
  // What was closed long ago would otherwise fill the form.
  return tree.find(visit.act.by, filter, paging, (found) =>
    found.filter(({ links }) => !links.some(({ revoked }) => revoked)),
  );
}

function codesIn({ form }: SignedInVisit): string[] {
  const codes = z.object({ codes: z.array(fields.code).min(1).max(MOST_IN_A_FORM) });
  return parseInput(codes, { codes: form.get('codes')?.split(' ') }).codes;
}

export async function inBatchesOf(
  visit: SignedInVisit,
  what: LinkAction,
  { linkChanges }: Pick<ManyLinksParts, 'linkChanges'>,
): Promise<StoredChain[]> {
  const changed: StoredChain[] = [];
  for (const [index, batch] of inChunks(codesIn(visit), MOST_AT_ONCE).entries()) {
    const chains = await linkChanges.apply(what, batch, visit.act).catch((error: unknown) => {
      if (index === 0 || !(error instanceof LegateError)) throw error;
      throw new LegateError(error.code, `The first ${index * MOST_AT_ONCE} are done. For the rest: ${error.message}`);
    });
    changed.push(...chains);
  }
  return changed;
}

export function done({ url }: SignedInVisit, title: string, text: string, warning?: Content): Outcome {
  const body = [
    heading(title, text),
    warning,
    html`<p><a class="button" href="${url('/_/sent')}">Back to Shared by me</a></p>`,
  ];
  return { title, section: '/_/sent', body, isSnapshot: true };
}

async function previewPage(
  visit: SignedInVisit,
  { items, next }: { items: StoredChain[]; next: string | null },
  { settings, previews }: ManyLinksParts,
  error?: LegateError,
): Promise<PageContent> {
  const { verb } = fieldsOf(visit, verbField);
  const { codes, refused, affected } = await previews.bulk(visit.act.by, actionOf(verb), items, (chain) =>
    whyIdle(verb, chain),
  );
  const title = codes.length > 0 ? `${VERBS[verb]} ${linkCount(codes.length)}?` : `Nothing can be ${WORDS[verb].done}`;
  const maxLifetime = items.reduce((most, { policy }) => Math.max(most, policy.maxLifetime), 0);
  const suggested = unixNow() + Math.min(settings.limits.defaultLifetime, maxLifetime);
  const leftOut = [...groupBy(refused, ({ detail }) => detail)].map(
    ([detail, { length }]) => html`<li>${linkCount(length)}: ${detail}</li>`,
  );
  const body = html`${heading(title)}
    <form class="card form" method="post" action="${visit.url('/_/many/confirm')}">
      ${alert(error, ['expiresAt'])} ${formToken()}${hidden({ verb, codes: codes.join(' ') })}
      ${next && html`<p class="notice">These are the newest ${linkCount(MOST_IN_A_FORM)}. Narrow the search for the rest.</p>`}
      ${codes.length > 0 && [html`<h2>${WORDS[verb].who}</h2>`, people(affected), html`<p class="hint">${WORDS[verb].hint}</p>`]}
      ${
        leftOut.length > 0 &&
        html`<h2>Left as they are</h2>
          <ul id="left-out">
            ${leftOut}
          </ul>`
      }
      ${verb === 'renew' && codes.length > 0 && lastDayField('New last day', visit.form, { suggested, maxLifetime }, error)}
      <div class="actions">
        ${codes.length > 0 && html`<button class="primary ${verb === 'revoke' && 'danger'}">${VERBS[verb]} ${linkCount(codes.length)}</button>`}
        <a class="button" href="${visit.url('/_/sent')}">Cancel</a>
      </div>
    </form>`;
  return { title, section: '/_/sent', body };
}

function people(affected: BulkPreview['affected']): Content {
  const items = affected.map(({ to, list, links, passedOn }) => {
    const counts = [
      list && counted(list.size, 'member'),
      links > 0 && linkCount(links),
      passedOn > 0 && `${linkCount(passedOn)} passed on`,
    ];
    return html`<li>${who(to, list?.name)} <small>${counts.filter(Boolean).join(', ')}</small></li>`;
  });
  return html`<ul class="subjects" id="affected" tabindex="0" aria-label="Who is affected">
    ${items}
  </ul>`;
}
