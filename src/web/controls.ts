import { z } from 'zod';
import { commonControls } from '../config/fields.js';
import { lastLink, RIGHTS, termsOf, type Chain } from '../delegation/chain.js';
import { asSigned, type ControlChange, type ControlName } from '../delegation/controls.js';
import { rankOf } from '../delegation/ranks.js';
import { describeRights } from '../delegation/refusal.js';
import { isFolder } from '../delegation/resource.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import { parseInput } from '../http/request.js';
import { hasCode, type LegateError } from '../kernel/errors.js';
import type { Chains } from '../sharing/chains.js';
import { describeControl, describeSetter } from '../sharing/control-words.js';
import type { LinkChanges } from '../sharing/link-changes.js';
import type { LinkControls } from '../sharing/link-controls.js';
import type { LinkView, LinkViews } from '../sharing/link-view.js';
import { html, type Content } from '../text/html.js';
import { asTyped, changeOf, controlFields, fieldOf, typedIn, type Typed } from './control-form.js';
import { announceDone } from './notice.js';
import { fieldsOf, orFormAgain, type Pages, type SignedInVisit, type Visit } from './page-routes.js';
import { action, alert, formToken, heading, hidden, resourceName, select, when, whoOf } from './parts.js';
import { arrive, nextPath } from './sign-in.js';

const EDITED: ControlName[] = [
  'can',
  'terms',
  'passOn',
  'only',
  'hops',
  'maxDownloads',
  'maxUploadBytes',
  'networks',
  'pin',
];

export interface ControlPageParts {
  chains: Chains;
  views: LinkViews;
  linkChanges: LinkChanges;
  linkControls: LinkControls;
}

/** Setting and lifting controls, and accepting terms. */
export function addControlPages(pages: Pages, parts: ControlPageParts): void {
  pages.signedIn('get', '/_/links/:code/controls', (visit) => controlsPage(visit, parts));

  pages.signedIn('post', '/_/links/:code/controls', (visit) =>
    orFormAgain(
      async () => {
        const what = { action: 'controls', controls: changeIn(visit.form) } as const;
        const { code } = (await parts.linkChanges.one(what, visit.params.code ?? '', visit.act)).last;
        return visit.url(`/_/links/${code}`, announceDone(visit, noticeOf(what.controls), code));
      },
      (error) => controlsPage(visit, parts, error),
    ),
  );

  pages.signedIn('post', '/_/links/:code/accept', async (visit) => {
    const { terms, next } = fieldsOf(visit, z.object({ terms: commonControls.terms, next: nextPath }));
    await parts.linkControls.accept(visit.params.code ?? '', terms, visit.act).catch((error: unknown) => {
      // The terms have changed or gone meanwhile. Where the visitor was going shows how things stand.
      if (!hasCode(error, 'terms-required', 'invalid-request')) throw error;
    });
    return arrive(visit, next);
  });
}

function noticeOf({ paused }: ControlChange): string {
  return paused === undefined ? 'controlled' : paused ? 'paused' : 'resumed';
}

function changeIn(form: URLSearchParams): ControlChange {
  if (form.has('pause')) return { paused: true };
  if (form.has('lift')) return parseInput(fields.controlChange, { [form.get('lift') ?? '']: null });
  return changeOf(typedIn(form, EDITED), typedIn(form, EDITED, 'was-'));
}

/** What is in force on a link, who set it, and how much of a cap is used. */
export function controlList({ url }: Visit, { code, controlDetails }: LinkView): Content {
  const items = controlDetails.map((control) => {
    const { name, value, link, used, setAt, mayLift } = control;
    const label = name === 'paused' ? 'Resume' : 'Lift';
    const isAbove = link !== null && link !== code;
    return html`<li>
      <div>
        <strong>${describeControl(control)}</strong>
        ${used !== null && html`<progress aria-label="Used" max="${Number(value) || 1}" value="${value ? used : 1}"></progress>`}
        ${
          name === 'terms' &&
          html`<details>
            <summary>Read them</summary>
            <blockquote>${String(value)}</blockquote>
          </details>`
        }
        <small>${describeSetter(control)}${isAbove && ', on a link above'}${setAt && html`, ${when(setAt)}`}</small>
      </div>
      ${mayLift && (isAbove ? html`<a href="${url(`/_/links/${link}`)}">Go there</a>` : action(url(`/_/links/${code}/controls`), label, { lift: name }))}
    </li>`;
  });
  return items.length > 0
    ? html`<ul class="plain rows" id="in-force">
        ${items}
      </ul>`
    : html`<p class="hint">None is in force.</p>`;
}

async function controlsPage(
  visit: SignedInVisit,
  { chains, views }: ControlPageParts,
  error?: LegateError,
): Promise<PageContent> {
  const {
    caller: { person },
    form,
    url,
  } = visit;
  const chain = await chains.getFor('control', person, visit.params.code ?? '');
  const link = await views.one(person, chain);
  const own = (chain.last.controls ?? []).filter(({ rank, kept }) => !kept && rank === rankOf(person, chain));
  const stored: Typed = Object.fromEntries(own.map(({ name, value }) => [name, asTyped(name, value)]));
  const isAgain = error !== undefined && form.has('was-can');
  const [typed, shown] = isAgain ? [typedIn(form, EDITED), typedIn(form, EDITED, 'was-')] : [stored, stored];
  const names = EDITED.filter((name) => shown[name] || applies(name, chain));
  const rights = rightsWithin(termsOf(asSigned(chain)).can, typed.can);
  const here = `/_/links/${link.code}`;
  const body = html`${heading('Controls', html`${resourceName(link)} for ${whoOf(link)}, and everything below it. The URLs stay the same.`)}
    <div class="columns">
      <form class="card form" method="post" action="${url(`${here}/controls`)}">
        ${alert(error, names.filter((name) => name !== 'pin').map(fieldOf))} ${formToken()}
        ${hidden(Object.fromEntries(EDITED.map((name) => [`was-${fieldOf(name)}`, shown[name] ?? ''])))}
        ${Object.keys(rights).length > 1 && select('can', 'They may', rights, typed.can, { error })}
        ${controlFields(names, typed, error)}
        <div class="actions"><button class="primary">Save</button><a class="button" href="${url(here)}">Cancel</a></div>
      </form>
      <section class="card">
        <h2>In force now</h2>
        ${controlList(visit, link)}
        <p class="fine">The form has your own values. Those of others apply as well, and the strictest counts.</p>
      </section>
    </div>`;
  return { title: 'Controls', section: '/_/sent', body };
}

function applies(name: ControlName, chain: Chain): boolean {
  const { can } = termsOf(asSigned(chain));
  if (name === 'pin') return !isFolder(lastLink(chain).key) && can.includes('r');
  return name === 'maxUploadBytes' ? can.includes('w') : name !== 'maxDownloads' || can.includes('r');
}

function rightsWithin(signed: string, chosen = ''): Record<string, string> {
  const some = RIGHTS.filter((right) => signed.includes(right))
    .reduce((sets, right) => [...sets, ...sets.map((set) => set + right)], [''])
    .filter((can) => can !== '' && can !== signed);
  const choices = [...some, chosen].filter(Boolean).map((can) => [can, `Only ${describeRights(can)}`] as const);
  return { '': `As signed: ${describeRights(signed)}`, ...Object.fromEntries(choices) };
}
