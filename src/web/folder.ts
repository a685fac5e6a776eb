import type { Context } from 'koa';
import type { Settings } from '../config/settings.js';
import { baseName } from '../delegation/resource.js';
import type { FileOptions } from '../http/file-options.js';
import { sendPage } from '../http/page.js';
import { encodePath } from '../text/encoding.js';
import { html, type Content } from '../text/html.js';
import type { Gate, Pass } from '../transfer/gate.js';
import type { Reads } from '../transfer/reads.js';
import type { Resumable } from '../transfer/resumable.js';
import { folderTable } from './folder-table.js';
import { viewFolder, type FolderView } from './folder-view.js';
import { empty, formToken, heading, hidden, more } from './parts.js';
import { Place } from './place.js';
import { capsReached, message, sender } from './sender.js';
import { uploadZone } from './upload-zone.js';

export interface FolderPageParts {
  settings: Settings;
  gate: Gate;
  reads: Reads;
  resumable: Resumable;
}

/** A folder, for a recipient or for its owner. */
export async function sendFolderPage(
  ctx: Context,
  pass: Pass,
  options: FileOptions,
  parts: FolderPageParts,
): Promise<void> {
  const { settings, resumable } = parts;
  const { site } = settings;
  const {
    chain,
    caller: { person },
    resource,
  } = pass;
  const place = new Place(site, chain, person);
  const here = place.content(resource.key);
  const view = pass.use === 'list' ? await viewFolder(parts, pass, options) : undefined;
  const isMissing = view?.exists === false && !place.isTop(resource.key);
  const mayAdd = place.mayUse(resource.key, 'w');
  const unfinished = mayAdd ? await resumable.unfinished(pass, 100) : [];

  const actions = html`${!place.via && html`<a class="button" href="${site.url('/_/access', { ...resource })}">Who has access</a> <a class="button" href="${site.url('/_/report', { ...resource })}">Who has read what</a>`}
  ${view && html`<a class="button" href="${here}?zip">Download as zip</a>`}
  ${place.mayShare(resource.key) && html`<a class="button primary" href="${place.share(resource.key)}">${place.shareLabel} this folder</a>`}`;
  const contents = view
    ? html`${
          !isMissing &&
          html`<form class="search" role="search" action="${here}">
            <input
              type="search"
              name="q"
              value="${options.search}"
              maxlength="200"
              aria-label="Search by name"
              placeholder="Name, here or below"
            /><button>Search</button>
          </form>`
        }
        <div id="contents" data-fresh>
          ${view.items.length > 0 ? folderTable(site, place, resource, view) : nothingThere(view, options, isMissing)}
          ${more(view.next && `${here}?${new URLSearchParams(view.next).toString()}`, options.search ? 'Search further' : undefined)}
        </div>`
    : html`<p class="hint">This link does not show what the folder holds.</p>`;

  const body = html`${place.crumbs(resource.key)}
    ${heading(html`<bdi>${baseName(resource)}</bdi>`, sender(pass), !isMissing && actions)} ${message(pass)}
    ${capsReached(pass)} ${mayAdd && uploadZone(place, resource.key, settings.limits.maxUploadSize, unfinished)}
    <p id="progress" class="notice" role="status" hidden></p>
    ${contents}
    <details class="tools">
      <summary>Use this folder in rclone or the AWS CLI</summary>
      <form method="post" action="${site.url('/_/keys/credentials')}">
        <p>
          For large transfers. You get an S3 credential
          ${place.via ? 'for this link alone' : 'for all that you own or were given'}, and commands to paste.
        </p>
        ${formToken()}${hidden({ link: place.via, path: encodePath(`${resource.bucket}/${resource.key}`) })}<button>
          Make an S3 credential
        </button>
      </form>
    </details>`;
  const section = place.via ? '/_/received' : '/_/files';
  sendPage(ctx, settings, { title: baseName(resource), body, person, section }, isMissing ? 404 : 200);
}

function nothingThere({ next }: FolderView, { search }: FileOptions, isMissing: boolean): Content {
  if (isMissing)
    return empty(
      'This folder does not exist',
      'Check its name. It may have been deleted, or its last file may have been.',
    );
  if (search) return empty(next ? 'No match so far' : 'No name matches', 'Try fewer words, or shorter ones.');
  return empty('This folder is empty', 'Files that are added will show here.');
}
