import { z } from 'zod';
import type { Settings } from '../config/settings.js';
import * as fields from '../http/fields.js';
import { toolCommands } from '../http/tool-commands.js';
import type { Credentials } from '../identity/credentials.js';
import type { Keys } from '../identity/keys.js';
import { HOST_SESSION, type Sessions } from '../identity/sessions.js';
import { collect, MAX_PAGE, type Page, type PageRequest } from '../sequences/paging.js';
import { decode } from '../text/encoding.js';
import { html, type Content } from '../text/html.js';
import type { Grants } from '../transfer/grants.js';
import { fieldsOf, type Outcome, type Pages, type SignedInVisit } from './page-routes.js';
import { action, badge, copyable, empty, formToken, heading, table, when } from './parts.js';

const SECTION = '/_/keys';
const id = z.object({ id: fields.plainText(64) });

export interface KeyPageParts {
  settings: Settings;
  keys: Keys;
  credentials: Credentials;
  grants: Grants;
  sessions: Sessions;
}

export function addKeyPages(pages: Pages, parts: KeyPageParts): void {
  pages.signedIn('get', SECTION, (visit) => keysPage(visit, parts));

  pages.signedIn('post', `${SECTION}/new`, async (visit) => {
    const { name = null } = fieldsOf(visit, z.object({ name: fields.plainText(100).optional() }));
    const key = await parts.keys.create(name, visit.caller, visit.origin);
    return shownOnce(
      visit,
      'Your signing key',
      html`<h2>Id</h2>
        ${copyable('Key id', key.id)}
        <h2>Secret</h2>
        ${copyable('Secret', key.secret)}`,
    );
  });

  pages.signedIn('post', `${SECTION}/credentials`, async (visit) => {
    const { link, path = '' } = fieldsOf(
      visit,
      z.object({ link: fields.code.optional(), path: z.string().optional() }),
    );
    const credential = await parts.grants.issue(visit.caller, { link }, visit.origin);
    const commands = Object.entries(toolCommands(parts.settings.site.publicUrl, credential, decode(path) ?? ''));
    return shownOnce(
      visit,
      'Your S3 credential',
      html`<p>It works until ${when(credential.expiresAt)}.</p>
        <h2>Access key id</h2>
        ${copyable('Access key id', credential.accessKeyId)}
        <h2>Secret access key</h2>
        ${copyable('Secret access key', credential.secretAccessKey)}
        ${commands.map(
          ([tool, command]) =>
            html`<h2>${tool}</h2>
              <div class="copy">
                <textarea readonly rows="6" aria-label="Command for ${tool}">${command}</textarea
                ><button type="button" data-copy hidden>Copy</button>
              </div>`,
        )}`,
    );
  });

  const ending = (name: string, end: (visit: SignedInVisit, id: string) => Promise<void>): void =>
    pages.signedIn('post', `${SECTION}/${name}`, async (visit) => {
      await end(visit, fieldsOf(visit, id).id);
      return visit.url(SECTION);
    });
  ending('retire', ({ act }, key) => parts.keys.end(key, 'retired', act));
  ending('revoke', ({ act }, key) => parts.keys.end(key, 'revoked', act));
  ending('delete-credential', ({ act }, credential) => parts.credentials.delete(credential, act));
  ending('end-session', ({ act }, session) => parts.sessions.end(session, act));
}

function shownOnce({ url }: SignedInVisit, title: string, content: Content): Outcome {
  const body = html`${heading(title, 'The secret is shown only now. Keep it as you would a password.')}
    <div class="card form">${content}</div>
    <p><a class="button" href="${url(SECTION)}">Back to Keys</a></p>`;
  return { title, section: SECTION, body };
}

async function keysPage({ caller, url }: SignedInVisit, parts: KeyPageParts): Promise<Outcome> {
  const everything = <T>(source: {
    list(person: typeof caller.person, request: PageRequest): Promise<Page<T>>;
  }): Promise<T[]> => collect((after) => source.list(caller.person, { limit: MAX_PAGE, after }));
  const button = (name: string, label: string, target: string, question?: string): Content =>
    action(url(`${SECTION}/${name}`), label, { id: target }, question);

  const keys = (await everything(parts.keys)).map((key) => [
    html`<bdi>${key.held ? 'Held by the server, for links made here' : (key.name ?? 'No name')}</bdi
      ><small>${key.id}</small>`,
    badge(key.state),
    when(key.createdAt),
    [
      key.state === 'active' &&
        button(
          'retire',
          'Retire',
          key.id,
          key.held ? undefined : 'End the links from this key that nobody has opened yet? The others stand.',
        ),
      key.state !== 'revoked' &&
        button(
          'revoke',
          'Revoke',
          key.id,
          'End every link that this key signed, and all below them? This cannot be undone.',
        ),
    ],
  ]);
  const credentials = (await everything(parts.credentials)).map((credential) => [
    html`<code>${credential.id}</code>`,
    credential.link
      ? html`<a href="${url(`/_/links/${credential.link}`)}">One link</a>`
      : 'All that you own or were given',
    when(credential.expiresAt),
    button('delete-credential', 'Delete', credential.id),
  ]);
  const newestFirst = (await everything(parts.sessions)).sort((left, right) =>
    right.createdAt.localeCompare(left.createdAt),
  );
  const sessions = newestFirst.map((session) => [
    html`<bdi>${session.name ?? session.device ?? 'A browser'}</bdi>
      ${session.id === caller.session?.id && html`<span class="badge good">This browser</span>`}
      <small>${session.ip && `from ${session.ip}`}</small>`,
    when(session.createdAt),
    when(session.expiresAt),
    session.name !== HOST_SESSION && button('end-session', session.kind === 'token' ? 'End' : 'Sign out', session.id),
  ]);

  const signingKeys = html`<h2>Signing keys</h2>
    <p class="hint">
      A program that holds one signs links as you, with no call to the server. Retiring a key keeps the links that were
      already opened or stored, and ends those that never were. Revoking it ends them all.
    </p>
    ${keys.length > 0 ? table(['Key', 'State', 'Made', '.Actions'], keys) : empty('No signing keys', 'The server makes one of its own when you first share.')}
    <form class="search" method="post" action="${url(`${SECTION}/new`)}">
      ${formToken()}
      <input name="name" maxlength="100" aria-label="Name of the new key" placeholder="What it is for" /><button>
        Make a signing key
      </button>
    </form>`;
  const body = html`${heading('Keys', 'Keys, credentials and tokens are for programs. You need none of them to use these pages.')}
    ${(keys.length > 0 || parts.settings.directory.couldSign(caller.person)) && signingKeys}
    <h2>S3 credentials</h2>
    ${credentials.length > 0 ? table(['Access key id', 'Reaches', 'Until', '.Actions'], credentials) : empty('No S3 credentials', 'With one, rclone or the AWS CLI sees what you own or were given.')}
    <form class="search" method="post" action="${url(`${SECTION}/credentials`)}">
      ${formToken()}
      <button>Make an S3 credential</button>
    </form>
    <h2>Sessions and tokens</h2>
    <p class="hint">
      Run <code>legate login ${url('')}</code> to get a token for the command line. Each session and token ends on its
      own: signing out of a browser does not end a token.
    </p>
    ${table(['Where', 'Since', 'Until', '.Actions'], sessions)}`;
  return { title: 'Keys', section: SECTION, body };
}
