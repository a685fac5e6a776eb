import type { AuditRecord } from '../audit/record.js';
import { signLink } from '../delegation/sign-link.js';
import type { Page } from '../sequences/paging.js';
import type { LinkView } from '../sharing/link-view.js';
import type { Demo } from './demo.js';
import { FILES } from './samples.js';
import { Visitor } from './visitor.js';

type Say = (...lines: string[]) => void;

const REPORT = { bucket: 'reports', key: 'q3.pdf' };

async function call<T>(visitor: Visitor, method: string, path: string, body?: object): Promise<T> {
  const { status, json } = await visitor.api(method, path, body);
  if (status >= 300)
    throw new Error(`${method} ${path} answered ${status} to ${visitor.email}: ${JSON.stringify(json)}`);
  return json as T;
}

const share = (visitor: Visitor, link: object): Promise<LinkView> => call(visitor, 'POST', '/links', link);

async function opens(visitor: Visitor, link: string, expected: number, say: Say): Promise<void> {
  const { status, body } = await visitor.open(link);
  const gotFile = body.toString() === FILES[REPORT.key];
  say(
    `   ${status}: ${gotFile ? `the file, ${body.length} bytes` : (/<h1>(.*?)<\/h1>/s.exec(body.toString())?.[1] ?? 'no file')}`,
  );
  if (status !== expected || gotFile !== (expected === 200))
    throw new Error(`That step should have answered ${expected}.`);
}

/** Plays the story over HTTP, and throws at the first step that answers wrongly. */
export async function playStory({ url }: Demo, say: Say): Promise<void> {
  const [alice, carol] = [new Visitor('alice@acme.example', url), new Visitor('carol@acme.example', url)];
  const [bob, mallory] = [new Visitor('bob@partner.example', url), new Visitor('mallory@partner.example', url)];

  say('Legate demo. The people, their two providers and the files are samples on this machine.', '');
  await alice.signIn();
  const signingKey = await call<{ id: string; secret: string }>(alice, 'POST', '/keys', { name: 'demo' });
  const toBob = signLink({ ...REPORT, publicUrl: url, signingKey, to: bob.email, expiresIn: 86_400 });
  say('1. Alice, at acme, signs a link to q3.pdf for Bob, for one day.', `   ${toBob}`);

  say('2. Bob opens it, and is sent to sign in at his own provider, partner.');
  await opens(bob, toBob, 200, say);

  const { code, expiresAt } = await call<LinkView>(bob, 'POST', '/shorten', { url: toBob });
  const toCarol = await share(bob, {
    ...REPORT,
    to: carol.email,
    via: code,
    expiresAt: new Date(Date.now() + 7 * 86_400_000),
  });
  say(
    '3. Bob passes it on to Carol, at acme, for a week.',
    `   ${toCarol.shortUrl}`,
    `   It ends with Bob’s, at ${toCarol.expiresAt}`,
  );
  if (toCarol.expiresAt !== expiresAt) throw new Error('Carol’s link should end with Bob’s.');

  say('4. Carol opens hers.');
  await opens(carol, toCarol.shortUrl, 200, say);

  say('5. Mallory has both URLs, and an account at partner.');
  await opens(mallory, toBob, 403, say);
  await opens(mallory, toCarol.shortUrl, 403, say);

  await call(alice, 'DELETE', `/links/${code}`);
  say('6. Alice revokes Bob’s link, and Carol tries hers again.');
  await opens(carol, toCarol.shortUrl, 410, say);

  const { items } = await call<Page<AuditRecord>>(alice, 'GET', `/audit?link=${code}`);
  const first = (address: string | null | undefined): string => address?.split('@')[0] ?? '';
  say('', 'The audit trail:');
  for (const { seq, actor, event, outcome, reason, chain } of items) {
    const way = [...chain.map(({ from }) => from), chain.at(-1)?.to].map(first).join(' > ');
    say(
      `   ${String(seq).padStart(2)}  ${first(actor).padEnd(8)} ${event.padEnd(13)} ${`${outcome} ${reason ?? ''}`.padEnd(23)} ${way}`,
    );
  }
  if (items.filter(({ event }) => event === 'access').length !== 5) throw new Error('The trail should hold five uses.');
  await playHandover(alice, bob, carol, say);
}

async function playHandover(alice: Visitor, bob: Visitor, carol: Visitor, say: Say): Promise<void> {
  const toBob = await share(alice, { ...REPORT, to: bob.email });
  const { code, shortUrl } = await share(bob, { ...REPORT, to: carol.email, via: toBob.code });
  await call(bob, 'POST', `/links/${code}/offer`, { to: alice.email });
  await call(alice, 'POST', `/people/${bob.email}/suspend`, {});
  say(
    '',
    '7. They share it anew, and a handover begins: Bob offers Alice the link that he gave Carol.',
    '   Then he leaves and is suspended, and Carol tries it.',
  );
  await opens(carol, shortUrl, 403, say);

  await call(alice, 'POST', `/links/${code}/adopt`, {});
  say('8. Alice adopts that link, and Carol tries the same URL.');
  await opens(carol, shortUrl, 200, say);

  await call(alice, 'PATCH', `/links/${code}/controls`, { paused: true });
  say('9. Alice pauses it, which is one of the controls that she can set after sharing.');
  await opens(carol, shortUrl, 403, say);
  // Bob is back for those who try the demo themselves.
  await call(alice, 'POST', `/people/${bob.email}/resume`, {});
}

/** Leaves some links to try. */
export async function invite({ url, inbox }: Demo, say: Say): Promise<void> {
  const [alice, bob] = [new Visitor('alice@acme.example', url), new Visitor('bob@partner.example', url)];
  await Promise.all([alice.signIn(), bob.signIn()]);
  const folder = await share(alice, {
    bucket: 'reports',
    key: 'finance/',
    to: bob.email,
    can: 'rw',
    message: 'The figures for your audit.',
  });
  const file = await share(bob, {
    bucket: 'reports',
    key: 'finance/ledger.csv',
    to: 'carol@acme.example',
    via: folder.code,
  });
  const guest = await share(alice, { ...REPORT, to: 'gus@elsewhere.example', notify: true });
  say(
    '',
    'Now try it in a browser:',
    `   The web app, as alice@acme.example   ${url}/`,
    `   A folder for Bob                     ${folder.shortUrl}`,
    `   A file that he passed on to Carol    ${file.shortUrl}`,
    `   A link for a guest with no provider  ${guest.shortUrl}`,
    `   The inbox, for the guest’s code      ${inbox.pageUrl}`,
    '',
    'Ctrl-C stops the demo and deletes its data.',
  );
}
