import { join } from 'node:path';
import test from 'ava';
import { FILES } from '../../dist/demo/samples.js';
import { faultsOf, newTab, startBrowser } from '../support/browser.js';
import { useWorld } from '../support/world.js';

const w = useWorld(test, { adjust: async (_, world) => (world.browser = await startBrowser()) }, { afresh: true });

const LOOKS = {
  desktop: { viewport: { width: 1200, height: 720 }, colorScheme: 'light' },
  phone: { viewport: { width: 320, height: 667 }, colorScheme: 'dark' },
};

/** With LEGATE_TEST_SCREENSHOTS set to a folder, it also keeps a picture of each page. */
async function inspect(t, person, pages) {
  for (const [look, options] of Object.entries(LOOKS)) {
    const tab = await newTab(w.browser, person, options);
    for (const [name, [url, then]] of Object.entries(pages)) {
      await tab.goto(url.startsWith('/') ? w.url + url : url);
      if (then) await Promise.all([tab.waitForEvent('load'), then(tab)]);
      t.deepEqual(await faultsOf(tab), [], `${name}, ${look}`);
      const folder = process.env.LEGATE_TEST_SCREENSHOTS;
      if (folder) await tab.screenshot({ path: join(folder, `${look}-${name}.png`), fullPage: true });
    }
    await tab.context().close();
  }
}

const press = (name) => (tab) => tab.getByRole('button', { name }).click();
const fillThen = (label, text, name) => (tab) =>
  tab
    .getByLabel(label)
    .fill(text)
    .then(() => press(name)(tab));

test.serial('every empty page is accessible and fits, on a desktop and on a phone', async (t) => {
  await inspect(t, w.ops, {
    'empty-folder': ['/_/files/reports/home/ops@acme.example/'],
    'empty-received': ['/_/received'],
    'empty-sent': ['/_/sent'],
    'empty-access': ['/_/access?bucket=reports&key=x'],
    'empty-keys': ['/_/keys'],
    'empty-people': ['/_/people?q=zed@partner.example'],
    'empty-trail': ['/_/trail?bucket=none'],
  });
  await inspect(t, w.carol, { 'empty-files': ['/_/files'] });
});

test.serial('every full page is accessible and fits, on a desktop and on a phone', async (t) => {
  const long = 'finance/Minutes of the extraordinary general meeting, with all annexes (final, signed) 議事録.docx';
  for (const [key, body] of Object.entries({ ...FILES, 'q3.pdf': 'x', [long]: 'x' }))
    await w.storage.put(key, body, {
      'content-type': { pdf: 'application/pdf', svg: 'image/svg+xml' }[key.slice(-3)] ?? 'application/octet-stream',
    });
  const top = await w.alice.share('finance/', w.bob, { can: 'rwd', message: 'The figures for your audit.' });
  const toCarol = await w.bob.passOn(top, w.carol, { key: 'finance/statements/' });
  const toDana = await w.carol.passOn(toCarol, w.dana, { key: 'finance/statements/august.pdf' });
  const toGuest = await w.bob.passOn(top, 'gus@guest.example', { key: 'finance/ledger.csv' });
  const ended = await w.bob.passOn(top, w.mallory, { key: 'finance/notes.txt' });
  const drop = await w.alice.share('inbox/', 'group:partner/audit team', { can: 'w' });
  await w.alice.share('finance/', 'domain:acme.example');
  await w.alice.must('DELETE', `/links/${ended.code}`);
  for (const [person, url] of [
    [w.bob, `${top.shortUrl}/ledger.csv`],
    [w.carol, toCarol.url],
    [w.dana, toDana.url],
    [w.mallory, ended.url],
  ])
    await person.fetch(url);
  const { userCode } = await w.visitor().must('POST', '/device', { name: 'legate on a laptop' });
  const share = '/_/share?bucket=reports&item=/finance/';
  const preview = (key) => [`/_/preview?${new URLSearchParams({ bucket: 'reports', key, via: top.code })}`];

  await inspect(t, w.alice, {
    files: ['/_/files'],
    folder: ['/_/files/reports/finance/'],
    search: ['/_/files/reports/?q=pdf'],
    tree: [`/_/links/${top.code}`],
    revoke: [`/_/links/${top.code}/revoke`],
    access: ['/_/access?bucket=reports&key=finance/'],
    sent: ['/_/sent?role=managed'],
    share: [share],
    'share-mistake': [share, fillThen('Recipients', 'bob', 'Make the link')],
    'share-done': [
      '/_/share?bucket=reports&item=/q3.pdf',
      fillThen('Recipients', `${w.bob.email}, domain:acme.example`, 'Make the link'),
    ],
    'new-key': ['/_/keys', press('Make a signing key')],
    'new-credential': ['/_/keys', press('Make an S3 credential')],
    keys: ['/_/keys'],
    device: ['/_/auth/device'],
    'device-confirm': [`/_/auth/device?code=${userCode}`],
  });
  await inspect(t, w.bob, {
    received: ['/_/received'],
    'link-folder': [top.shortUrl],
    'drop-folder': [drop.shortUrl],
    'preview-text': preview('finance/ledger.csv'),
    'preview-image': preview('finance/chart.svg'),
    'preview-pdf': preview('finance/statements/august.pdf'),
    'preview-none': preview(long),
    'wrong-recipient': [toCarol.shortUrl],
    revoked: [ended.shortUrl],
  });
  await inspect(t, w.ops, { people: ['/_/people'], trail: ['/_/trail?prefix=finance/s'] });
  await inspect(t, undefined, {
    'sign-in': ['/'],
    incomplete: [top.url.slice(0, -9)],
    guest: [toGuest.shortUrl],
    'guest-code': [toGuest.shortUrl, press('Mail me a code')],
  });
});
