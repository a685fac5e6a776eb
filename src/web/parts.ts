import type { Site } from '../config/site.js';
import type { Hop } from '../delegation/chain.js';
import type { Person } from '../delegation/person.js';
import { isList, recipientParts, type Recipient } from '../delegation/recipient.js';
import { describeRights } from '../delegation/refusal.js';
import { baseName, isFolder, parentOf, type Resource } from '../delegation/resource.js';
import type { LegateError } from '../kernel/errors.js';
import { formatDuration, formatUtc, toUnix } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import type { LinkView } from '../sharing/link-view.js';
import type { ListSummary } from '../sharing/lists.js';
import { counted, listed, signerOf } from '../text/display.js';
import { html, type Content, type Html } from '../text/html.js';

// The small pieces that several pages are built from.

/** The script rewrites it in the reader's zone. */
export function when(time: string | null): Content {
  return time && html`<time datetime="${time}">${formatUtc(toUnix(time))}</time>`;
}

/** A list's name is known only to its editors. */
export function who(recipient: Recipient, listName?: string | null): string {
  const parts = recipientParts(recipient);
  if (parts.kind === 'list') return listName ? `the list “${listName}”` : 'a list of people';
  if (parts.kind === 'group') return `the group ${parts.name} at ${parts.tenant}`;
  if (parts.kind === 'domain') return `anyone at ${parts.domain}`;
  return parts.kind === 'service' ? `the service ${parts.name}` : recipient;
}

export const whoOf = ({ to, listName }: Pick<LinkView, 'to' | 'listName'>): string => who(to, listName);

/** Anyone can name someone as an editor, so a list that is not theirs alone says who else has a hand in it. */
export function listNote({ size, createdBy, editors }: ListSummary, { names }: Person): string {
  const others = editors.filter((editor) => !names.has(editor));
  const notes = [
    counted(size, 'member'),
    !names.has(createdBy) && `made by ${createdBy}`,
    others.length > 0 && `also edited by ${listed(others)}`,
  ];
  return notes.filter(Boolean).join('; ');
}

/** `bdi` keeps a right-to-left name from reordering the text around it. */
export function named(key: string, name: string): Html {
  return html`<span class="name ${isFolder(key) ? 'folder' : 'file'}"><bdi>${name}</bdi></span>`;
}

export const resourceName = (resource: Resource): Html => named(resource.key, baseName(resource));

/** Its folder tells it from others of its name. */
export function folderNote({ bucket, key }: Resource): Content {
  return key !== '' && html`<small class="where"><bdi>${bucket}/${parentOf(key)}</bdi></small>`;
}

const STATES: Record<string, string> = {
  active: 'Active',
  revoked: 'Revoked',
  expired: 'Expired',
  'not-yet-valid': 'Not open yet',
  suspended: 'Signer suspended',
  dormant: 'Signer dormant',
  'not-owner': 'Signer no longer owns it',
  paused: 'Paused',
  'awaiting-approval': 'Awaits approval',
  retired: 'Retired',
};

/** For a chain that holds, but not for its recipient. */
const RECIPIENT_STATES: Record<string, string> = {
  suspended: 'Recipient suspended',
  'wrong-recipient': 'Domain not allowed',
  'sign-in-refused': 'Cannot sign in',
  'not-permitted': 'Gives no right',
  'used-up': 'Used up',
  'too-large': 'Full',
};

export function badge(state: string, label = STATES[state]): Html {
  const tone = state === 'active' ? 'good' : state === 'revoked' ? 'bad' : 'idle';
  return html`<span class="badge ${tone}" title="${state}">${label ?? 'Stopped'}</span>`;
}

export function linkBadge({ state, recipientState, to }: Pick<LinkView, 'state' | 'recipientState' | 'to'>): Html {
  if (recipientState === 'sign-in-refused' && isList(to)) return badge(recipientState, 'Nobody on the list');
  return state === recipientState ? badge(state) : badge(recipientState, RECIPIENT_STATES[recipientState] ?? 'Stopped');
}

/** Who passed it to whom. An adopted link has both names. */
export function signersOf(chain: readonly Hop[]): string {
  return chain.map(signerOf).join(' → ');
}

export function passingOn({ state, mayPassOn, only, controls: { passOn } }: LinkView): string {
  if (['paused', 'awaiting-approval', 'suspended', 'dormant', 'not-owner'].includes(state))
    return 'It cannot be used or passed on for now.';
  const how = passOn && (passOn === 'approved' ? ', with approval' : ', to single addresses');
  return mayPassOn
    ? `It may be passed on${only ? ` within ${only.join(', ')}` : ''}${how ?? ''}.`
    : 'It may not be passed on.';
}

/** Why a link ends before the day that was chosen for it. */
export function cutShort({ cutShortBy, expiresAt }: LinkView, maxLifetime: number): Content {
  const cause =
    cutShortBy === 'parent'
      ? 'a link above it ends then'
      : `a link here lasts at most ${formatDuration(maxLifetime)} at a time`;
  return cutShortBy && html`It ends ${when(expiresAt)}, before the day that was chosen, since ${cause}.`;
}

export function terms({
  can,
  recipientCan,
  expiresAt,
  notBefore,
}: Pick<LinkView, 'can' | 'recipientCan' | 'expiresAt' | 'notBefore'>): Html {
  return html`may ${describeRights(recipientCan || can)} ${notBefore && html`from ${when(notBefore)}`} until
  ${when(expiresAt)}`;
}

export function heading(title: Content, lead?: Content, actions?: Content): Html {
  return html`<div class="heading">
    <div>
      <h1>${title}</h1>
      ${lead && html`<p class="lead">${lead}</p>`}
    </div>
    ${actions && html`<div class="actions">${actions}</div>`}
  </div>`;
}

export function empty(title: string, text: Content): Html {
  return html`<div class="empty card">
    <p><strong>${title}</strong></p>
    <p>${text}</p>
  </div>`;
}

/** On a phone each row becomes a block, and a cell shows its column's name. A name that starts with `.` is not shown. */
export function table(columns: string[], rows: Content[][]): Html {
  const head = (name: string): Html =>
    html`<th scope="col">${name.startsWith('.') ? html`<span class="unseen">${name.slice(1)}</span>` : name}</th>`;
  const cell = (content: Content, index: number): Html => {
    const name = columns[index] ?? '';
    return name.startsWith('.')
      ? html`<td class="end">${content}</td>`
      : html`<td data-label="${name}">${content}</td>`;
  };
  return html`<div class="card flush">
    <table>
      <thead>
        <tr>
          ${columns.map(head)}
        </tr>
      </thead>
      <tbody>
        ${rows.map(
          (cells) =>
            html`<tr>
              ${cells.map(cell)}
            </tr>`,
        )}
      </tbody>
    </table>
  </div>`;
}

export function archivedNote(archivedUntil: string | null): Content {
  return (
    archivedUntil &&
    html`<p class="notice">The records up to ${when(archivedUntil)} are archived, and are left out.</p>`
  );
}

export function more(href: string | null | false, label = 'Next page'): Content {
  return href && html`<p class="more"><a class="button" href="${href}">${label}</a></p>`;
}

export function hidden(fields: Record<string, string | undefined>): Content {
  return Object.entries(fields).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}" />`,
  );
}

/** Every form that changes something has one, which makes it safe to send twice. */
export function formToken(): Content {
  return hidden({ once: newId(16) });
}

/** A button that posts, after `question` if there is one. */
export function action(url: string, label: string, fields: Record<string, string> = {}, question?: string): Html {
  return html`<form class="inline" method="post" action="${url}" data-confirm="${question}">
    ${formToken()}${hidden(fields)}<button class="small ${question && 'danger'}">${label}</button>
  </form>`;
}

export function copyable(label: string, value: string): Html {
  return html`<div class="copy">
    <input readonly aria-label="${label}" value="${value}" /><button type="button" data-copy hidden>Copy</button>
  </div>`;
}

/** A labelled control. When the error is its own, it is marked, described and focused. */
export function field(
  name: string,
  label: string,
  control: (attributes: Html) => Html,
  { hint, error }: { hint?: Content; error?: LegateError } = {},
): Html {
  const mistake = error?.details.field === name && error.message;
  const attributes = html`id="${name}" name="${name}" aria-describedby="${name}-note"
  ${mistake && html`aria-invalid="true" autofocus`}`;
  return html`<div class="field">
    <label for="${name}">${label}</label>${control(attributes)}
    <p id="${name}-note" class="${mistake ? 'mistake' : 'hint'}">${mistake || hint}</p>
  </div>`;
}

export function select(
  name: string,
  label: string,
  choices: Record<string, string>,
  chosen: string | null | undefined,
  notes: Parameters<typeof field>[3],
): Html {
  const options = Object.entries(choices).map(
    ([value, text]) => html`<option value="${value}" ${value === chosen && 'selected'}>${text}</option>`,
  );
  return field(
    name,
    label,
    (attributes) =>
      html`<select ${attributes}>
        ${options}
      </select>`,
    notes,
  );
}

export function sentTabs(url: Site['url'], current: string): Content {
  const tabs = [
    ['sent', 'Signed by me', url('/_/sent', { role: 'sent' })],
    ['managed', 'Signed by anyone', url('/_/sent', { role: 'managed' })],
    ['waiting', 'Waiting for me', url('/_/waiting')],
    ['adoptable', 'To adopt', url('/_/adopt')],
  ];
  return html`<nav class="tabs" aria-label="Which links">
    ${tabs.map(([name, label, href]) => html`<a href="${href}" aria-current="${String(name === current)}">${label}</a>`)}
  </nav>`;
}

/** For an error that belongs to none of the form's fields. */
export function alert(error: LegateError | undefined, fields: string[] = []): Content {
  return (
    error &&
    !fields.includes(error.details.field ?? '') &&
    html`<p class="notice bad" role="alert">
      ${error.message}
      ${error.details.action && html`<a href="${error.details.action.href}">${error.details.action.label}</a>`}
    </p>`
  );
}
