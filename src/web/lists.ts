import { z } from 'zod';
import { parseRecipientList } from '../delegation/recipient-list.js';
import { isAddress, isHolder, type Recipient } from '../delegation/recipient.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import { parseInput } from '../http/request.js';
import { invalid, LegateError } from '../kernel/errors.js';
import type { Mailer } from '../mail/mailer.js';
import { MAX_PAGE } from '../sequences/paging.js';
import type { Chains } from '../sharing/chains.js';
import type { ListChange, Lists } from '../sharing/lists.js';
import type { ListRemoval, Previews } from '../sharing/previews.js';
import type { Tree } from '../sharing/tree.js';
import { counted, linkCount } from '../text/display.js';
import { isStorable } from '../text/encoding.js';
import { html, type Content } from '../text/html.js';
import { linkTable } from './link-table.js';
import { announceDone, takeDone } from './notice.js';
import { fieldsOf, orFormAgain, type Pages, type SignedInVisit } from './page-routes.js';
import {
  alert,
  empty,
  field,
  folderNote,
  formToken,
  heading,
  hidden,
  listNote,
  more,
  resourceName,
  table,
  who,
} from './parts.js';

const NOTICES = {
  made: 'The list is made. To share with it, find a file or folder, press Share, and tick the list.',
  saved: 'Saved.',
  sent: 'Added. Each new member has one mail with all that the list holds.',
  skipped: 'They are on the list. No mail was sent.',
  failed: 'Added. Not all of their mail has gone yet: see Waiting for me, under Shared by me.',
  removed: 'Removed. What they passed on has stopped too.',
};
const PASTE = 'Type them, or paste a column from a spreadsheet.';

export interface ListPageParts {
  lists: Lists;
  previews: Previews;
  chains: Chains;
  tree: Tree;
  mailer: Mailer;
}

export function addListPages(pages: Pages, parts: ListPageParts): void {
  const { lists, previews } = parts;
  pages.signedIn('get', '/_/lists', (visit) => indexPage(visit, parts));
  pages.signedIn('post', '/_/lists', (visit) =>
    orFormAgain(
      async () => {
        const { name } = fieldsOf(visit, z.object({ name: fields.listName }));
        const members = visit.form.get('members')?.trim() ? pasted(visit, 'members', isAddress) : [];
        const { id } = await lists.create({ name, members }, visit.act, visit.first);
        return visit.url(`/_/lists/${id}`, announceDone(visit, 'made', id));
      },
      (error) => indexPage(visit, parts, error),
    ),
  );

  pages.signedIn('get', '/_/lists/:id', (visit) => listPage(visit, parts));
  pages.signedIn('post', '/_/lists/:id', (visit) =>
    orFormAgain(
      async () => {
        const change = changeIn(visit);
        const { id, editors, mail } = await lists.change(visit.params.id ?? '', change, visit.act);
        if (!editors.some((editor) => visit.act.by.names.has(editor))) return visit.url('/_/lists');
        return visit.url(`/_/lists/${id}`, announceDone(visit, mail ?? (change.remove ? 'removed' : 'saved'), id));
      },
      (error) => listPage(visit, parts, error),
    ),
  );

  pages.signedIn('post', '/_/lists/:id/removal', async (visit) => {
    const [{ id = '' }, chosen] = [visit.params, visit.form.getAll('member').filter(isStorable)];
    return removalPage(visit, id, await previews.listRemoval(visit.act.by, id, chosen));
  });
  pages.signedIn('get', '/_/lists/:id/delete', async (visit) => {
    const { id, name } = await lists.getFor(visit.act.by, visit.params.id ?? '');
    return removalPage(visit, id, await previews.listRemoval(visit.act.by, id), name);
  });
  pages.signedIn('post', '/_/lists/:id/delete', async ({ params: { id = '' }, act, url }) => {
    await lists.delete(id, act);
    return url('/_/lists');
  });
}

function pasted({ form }: SignedInVisit, name: string, fits: (recipient: Recipient) => boolean): Recipient[] {
  try {
    const all = parseRecipientList(form.get(name) ?? '');
    const other = all.find((recipient) => !fits(recipient));
    if (other) throw invalid(`"${other}" is not one person’s address.`);
    return all;
  } catch (error) {
    throw error instanceof LegateError ? invalid(error.message, name) : error;
  }
}

function changeIn(visit: SignedInVisit): ListChange {
  const { form } = visit;
  if (form.has('add')) return { add: pasted(visit, 'add', isAddress), notify: form.has('notify') };
  if (form.has('remove'))
    return parseInput(z.object({ remove: z.array(fields.recipient) }), { remove: form.get('remove')?.split(' ') });
  return { ...fieldsOf(visit, z.object({ name: fields.listName })), editors: pasted(visit, 'editors', isHolder) };
}

function addresses(name: string, label: string, value: string | null, hint: string, error?: LegateError): Content {
  const control = (attributes: Content): ReturnType<typeof html> =>
    html`<textarea rows="3" spellcheck="false" autocapitalize="none" ${attributes}>${value}</textarea>`;
  return field(name, label, control, { error, hint });
}

function nameField(value: string | null, error?: LegateError): Content {
  return field(
    'name',
    'Name',
    (attributes) => html`<input required maxlength="100" ${attributes} value="${value}" />`,
    {
      error,
      hint: 'Only its editors see it.',
    },
  );
}

async function indexPage(visit: SignedInVisit, { lists }: ListPageParts, error?: LegateError): Promise<PageContent> {
  const { url, form } = visit;
  const { items } = await lists.page(visit.act.by, { limit: MAX_PAGE });
  const rows = items
    .toSorted((left, right) => left.name.localeCompare(right.name))
    .map((list) => [
      html`<a href="${url(`/_/lists/${list.id}`)}"><bdi>${list.name}</bdi></a>`,
      listNote(list, visit.act.by),
    ]);
  const body = html`${heading('Lists', 'Share with many people through one link. They do not see each other.')}
    <div class="columns">
      <div>
        ${rows.length > 0 ? table(['Name', 'About'], rows) : empty('You keep no list yet', 'Whoever you add gets all that it holds, and whoever you remove loses it.')}
      </div>
      <form class="card" method="post" action="${url('/_/lists')}">
        <h2>A new list</h2>
        ${alert(error, ['name', 'members'])} ${formToken()} ${nameField(form.get('name'), error)}
        ${addresses('members', 'Members', form.get('members'), PASTE, error)}
        <button class="primary">Make the list</button>
      </form>
    </div>`;
  return { title: 'Lists', section: '/_/lists', body };
}

async function listPage(
  visit: SignedInVisit,
  { lists, chains, tree, mailer }: ListPageParts,
  error?: LegateError,
): Promise<PageContent> {
  const {
    url,
    form,
    act: { by },
  } = visit;
  const { id, name, members, editors, recipient: to } = await lists.get(by, visit.params.id ?? '');
  const { after } = fieldsOf(visit, z.object({ after: fields.paging.after }));
  const held = await tree.list(by, { to }, { limit: 100, after });
  const here = `/_/lists/${id}`;
  const done = takeDone(visit, Object.keys(NOTICES) as (keyof typeof NOTICES)[], id);
  const boxes = members.map(
    (member) =>
      html`<li>
        <label class="choice"><input type="checkbox" name="member" value="${member}" /><span>${member}</span></label>
      </li>`,
  );
  const body = html`${heading(
      html`<bdi>${name}</bdi>`,
      html`${counted(members.length, 'member')}. Programs name it <code>${to}</code>.`,
      html`<a class="button" href="${url('/_/report', { list: id })}">Who has read what</a>
        <a class="button danger" href="${url(`${here}/delete`)}">Delete…</a>`,
    )}
    ${done && html`<p class="notice ${done !== 'failed' && 'good'}" role="status">${NOTICES[done]}</p>`}
    ${alert(error, ['add', 'name', 'editors'])}
    <div class="columns">
      <form class="card" method="post" action="${url(`${here}/removal`)}">
        <h2>Members</h2>
        ${formToken()}
        ${
          boxes.length > 0
            ? html`<ul class="plain members">
                ${boxes}
              </ul>`
            : html`<p class="hint">Nobody yet.</p>`
        }
        <p class="selection"><button class="danger">Remove the selected…</button></p>
      </form>
      <div>
        <form class="card" method="post" action="${url(here)}">
          ${formToken()} ${addresses('add', 'Add members', form.get('add'), PASTE, error)}
          ${mailer.enabled && html`<label class="choice field"><input type="checkbox" name="notify" ${(!form.has('add') || form.has('notify')) && 'checked'} /><span>Mail them what the list holds</span></label>`}
          <button class="primary">Add</button>
        </form>
        <form class="card" method="post" action="${url(here)}">
          ${formToken()} ${nameField(form.get('name') ?? name, error)}
          ${addresses('editors', 'Editors', form.get('editors') ?? editors.join('\n'), 'They can add anyone, who then gets all that the list holds.', error)}
          <button>Save</button>
        </form>
      </div>
    </div>
    <h2>What it holds</h2>
    ${held.items.length > 0 ? await linkTable(visit, chains, held, { to }) : empty('No link that you may see', 'Find a file or folder, press Share, and tick this list.')}
    ${more(held.next && url(here, { after: held.next }))}`;
  return { title: name, section: '/_/lists', body };
}

/** With `deleting`, the name of the list, all of it goes. */
function removalPage(
  { url }: SignedInVisit,
  id: string,
  { members, lose, stop, hidden: unseen }: ListRemoval,
  deleting?: string,
): PageContent | string {
  const here = `/_/lists/${id}`;
  if (members.length === 0 && !deleting) return url(here);
  const title = deleting
    ? `Delete the list “${deleting}”?`
    : `Remove ${members.length === 1 ? members[0] : counted(members.length, 'member')}?`;
  const section = (name: string, text: string, items: Content[]): Content =>
    items.length > 0 &&
    html`<h2>${text}</h2>
      <ul class="subjects" id="${name}" tabindex="0" aria-label="${text}">
        ${items.map((item) => html`<li>${item}</li>`)}
      </ul>`;
  const body = html`${heading(title)}
    <form class="card form" method="post" action="${url(deleting ? `${here}/delete` : here)}">
      ${formToken()}${!deleting && hidden({ remove: members.join(' ') })}
      ${section('members', 'These people leave it', members)}
      ${section(
        'lose',
        'They can no longer open, through this list',
        lose.map((link) => [resourceName(link), folderNote(link)]),
      )}
      ${section(
        'stop',
        'What they passed on stops too',
        stop.map((link) => html`${who(link.to)}<small>${resourceName(link)}, from ${link.from}</small>`),
      )}
      ${unseen > 0 && html`<p class="notice">This also stops ${linkCount(unseen)} that you may not see.</p>`}
      ${lose.length + stop.length + unseen === 0 && html`<p>No link is affected.</p>`}
      <p class="hint">
        Running transfers stop at once. Someone who has another link keeps that one.
        ${deleting ? 'This cannot be undone.' : 'If you add them again, all of this works again.'}
      </p>
      <div class="actions">
        <button class="primary danger">${deleting ? 'Delete the list' : 'Remove'}</button
        ><a class="button" href="${url(here)}">Cancel</a>
      </div>
    </form>`;
  return { title, section: '/_/lists', body };
}
