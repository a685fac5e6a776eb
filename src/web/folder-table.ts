import type { Site } from '../config/site.js';
import { keyFault, type Resource } from '../delegation/resource.js';
import { formatSize } from '../text/display.js';
import { encodePath } from '../text/encoding.js';
import { html, type Content } from '../text/html.js';
import { MOST_SORTED, type FolderView } from './folder-view.js';
import { formToken, hidden, named, table, when } from './parts.js';
import type { Place } from './place.js';

/** What a folder holds, with what this visitor may do to each item and to a selection. */
export function folderTable(
  site: Site,
  place: Place,
  folder: Resource,
  { items, isPartlySorted }: FolderView,
): Content {
  const [mayShare, mayDelete] = [place.mayShare(folder.key), place.mayUse(folder.key, 'd')];
  const maySelect = mayShare || mayDelete;
  const rows = items.map(({ name, size, modified }) => {
    const key = folder.key + name;
    if (keyFault(key)) return [named(key, name), '', '', html`<span class="hint">This name cannot be served</span>`];
    return [
      html`<span class="entry"
        >${maySelect && html`<input type="checkbox" name="item" value="/${encodePath(key)}" aria-label="Select ${name}" />`}<a
          href="${place.page(key)}"
          >${named(key, name.replace(/(.)\/$/, '$1'))}</a
        ></span
      >`,
      size !== null && formatSize(size),
      when(modified),
      html`${size !== null && place.mayUse(key, 'r') && html`<a href="${place.content(key)}?download" aria-label="Download ${name}">Download</a>`}
      ${mayShare && html`<a href="${place.share(key)}" aria-label="${place.shareLabel} ${name}">${place.shareLabel}</a>`}
      ${mayDelete && html`<button type="button" class="quiet danger scripted" data-delete="${place.content(key)}" data-name="${name}" aria-label="Delete ${name}">Delete</button>`}`,
    ];
  });
  return html`${
      isPartlySorted &&
      html`<p class="notice">
        This folder has more than ${MOST_SORTED.toLocaleString('en')} items, too many to sort. Each page is sorted by
        itself, so a folder or a number may be on a later page. Search finds it.
      </p>`
    }
    <form method="post" action="${site.url('/_/share/selection')}">
      ${formToken()}${hidden(place.fields)}
      ${maySelect && html`<label class="choice scripted"><input type="checkbox" data-select-all /><span>Select all on this page</span></label>`}
      ${table(['Name', 'Size', 'Changed', '.Actions'], rows)}
      ${
        maySelect &&
        html`<p class="selection actions">
          ${mayShare && html`<button class="primary">${place.shareLabel} the selected</button>`}
          ${mayDelete && html`<button type="button" class="danger scripted" data-delete-selected>Delete the selected</button>`}
        </p>`
      }
    </form>`;
}
