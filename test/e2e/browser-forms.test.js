import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { faultsInEveryLook, newTab, signInAtProvider, startBrowser } from '../support/browser.js';
import { useWorld } from '../support/world.js';

const LOGO = Buffer.from('R0lGODlhAQABAIAAAP/dAAAAACwAAAAAAQABAAACAkQBADs=', 'base64');
const NAME = 'Acme <Files> & Worldwide Document Exchange Services';

const w = useWorld(
  test,
  {
    async adjust(config, world) {
      world.browser = await startBrowser();
      writeFileSync(join(world.folder, 'logo.gif'), LOGO);
      config.brand = { name: NAME, logo: 'logo.gif', color: '#fd0', help: 'it@acme.example' };
      for (const key of ['q3.pdf', '2025/report.pdf', '2026/report.pdf']) await world.storage.put(key, key);
    },
  },
  { afresh: true },
);
test.afterEach.always(() => Promise.all(w.browser.contexts().map((context) => context.close())));

async function open(person, url, options) {
  const tab = await newTab(w.browser, person, options);
  await tab.goto(url.startsWith('/') ? w.url + url : url);
  return tab;
}

const button = (tab, name) => tab.getByRole('button', { name, exact: true });
const press = (tab, name) => Promise.all([tab.waitForEvent('load'), button(tab, name).click()]);
const links = async () => (await w.alice.must('GET', '/links')).items;

/** The first click reaches the server, and the browser drops its answer for the second's. */
async function doubleClick(tab, name) {
  const { action, body } = await button(tab, name).evaluate(({ form }) => ({
    action: form.action,
    body: new URLSearchParams(new FormData(form)).toString().replaceAll('%0A', '%0D%0A'),
  }));
  const cookie = (await tab.context().cookies()).map((each) => `${each.name}=${each.value}`).join('; ');
  await w.visitor().fetch(action, { method: 'POST', body, headers: { cookie } });
  await press(tab, name);
}

test.serial('a double click, a reload and Back make and mail one link, and make one secret', async (t) => {
  const tab = await open(w.alice, '/_/share?bucket=reports&item=/q3.pdf', { timezoneId: 'America/Chicago' });
  const typed = 'Name\tEmail\nBob B\tbob@partner.example.\u200B';
  await tab.getByLabel('Recipients').fill(typed);
  await doubleClick(tab, 'Make the link');
  await tab.reload();
  await tab.goBack();
  await tab.getByLabel('Recipients').fill(typed);
  await press(tab, 'Make the link');
  t.like(await links(), [{ to: w.bob.email, shortUrl: await tab.getByLabel('Link for').inputValue() }, undefined]);
  t.is(w.inbox.mails.length, 1);
  t.regex(w.inbox.mails[0].text, /until the end of .*, America\/Chicago time/);

  await tab.getByRole('link', { name: 'q3.pdf' }).click();
  await doubleClick(tab, 'Mail it again');
  t.is(await tab.getByRole('status').textContent(), `Mailed to ${w.bob.email}.`);
  t.is(w.inbox.mails.length, 2);

  await tab.goto(`${w.url}/_/keys`);
  await doubleClick(tab, 'Make an S3 credential');
  const secret = await tab.getByLabel('Secret access key').inputValue();
  await tab.reload();
  t.is(await tab.getByLabel('Secret access key').inputValue(), secret);
  t.is((await w.alice.must('GET', '/credentials')).items.length, 1);
});

test.serial('a form outlasts the end of its session, and Back after a mistake shows it', async (t) => {
  const tab = await open(w.alice, '/_/share?bucket=reports&item=/q3.pdf');
  await tab.getByLabel('Recipients').fill('bob..b@x');
  await press(tab, 'Make the link');
  await tab.getByLabel('Recipients').fill(w.bob.email);
  await tab.getByLabel('Message').fill('Two\nlines');
  await w.alice.must('DELETE', '/sessions/current');
  await press(tab, 'Make the link');
  t.deepEqual(await faultsInEveryLook(tab), []);
  const [other] = await Promise.all([
    tab.context().waitForEvent('page'),
    tab.getByRole('link', { name: 'Sign in' }).click(),
  ]);
  await other.getByLabel('E-mail address').fill(w.alice.email);
  await press(other, 'Continue');
  await signInAtProvider(other, w.alice.email);
  await other.getByRole('heading', { name: 'Files' }).waitFor();
  await press(tab, 'Send it again');
  t.like((await w.bob.must('GET', '/links')).items, [{ message: 'Two\r\nlines' }, undefined]);
  await Promise.all([tab.waitForEvent('load'), tab.evaluate(() => history.go(-2))]);
  t.true(await tab.getByLabel('Recipients').isVisible());
});

test.serial('a guest who clicks twice gets one code, and is let in by it', async (t) => {
  const tab = await open(undefined, (await w.alice.share('2026/', 'gus@guest.example')).shortUrl);
  await doubleClick(tab, 'Mail me a code');
  t.is(w.inbox.mails.length, 1);
  await tab.getByLabel('Code').fill(/\d{8}/.exec(w.inbox.mails[0].text)[0]);
  await doubleClick(tab, 'Continue');
  t.true(await tab.getByRole('link', { name: 'Download report.pdf' }).isVisible());
});

test.serial('a device is allowed once, Cancel refuses it, and sessions can be told apart', async (t) => {
  const userAgent = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0';
  const tab = await open(undefined, `/_/auth/login?email=${w.alice.email}`, { userAgent });
  await signInAtProvider(tab, w.alice.email);
  for (const [answer, act, heading, outcome] of [
    ['Allow', doubleClick, 'Done', '200'],
    ['Cancel', press, 'Cancelled', '403 sign-in-refused'],
  ]) {
    const { userCode, deviceCode } = await w.visitor().must('POST', '/device', { name: 'legate on a laptop' });
    await tab.goto(`${w.url}/_/auth/device?code=${userCode}`);
    await act(tab, answer);
    await tab.reload();
    t.is(await tab.getByRole('heading').textContent(), heading);
    t.is(await w.visitor().asks('POST', '/device/token', { deviceCode }), outcome);
  }
  await tab.goto(`${w.url}/_/keys`);
  t.is(await tab.getByRole('row', { name: /Firefox on Windows This browser from 127.0.0.1/ }).count(), 1);
  t.is(await tab.getByRole('row', { name: /legate on a laptop/ }).count(), 1);
});

test.serial('the form suggests people, keeps what was typed, and refuses what is not there', async (t) => {
  await w.alice.share('q3.pdf', w.carol);
  await w.alice.share('q3.pdf', 'group:acme/CN=Finance,OU=Groups');
  await w.dana.share('dana/', w.mallory);
  const tab = await open(w.alice, '/_/share?bucket=reports&item=/2027/');
  t.true(await tab.getByText('There is no folder "2027".').isVisible());
  await tab.goto(`${w.url}/_/share?bucket=reports&item=/2026`);
  t.deepEqual(await faultsInEveryLook(tab), []);
  await tab.getByRole('link', { name: 'Share the folder' }).click();

  const [field, suggested] = [
    tab.getByLabel('Recipients'),
    tab.getByRole('group', { name: 'shared with' }).getByRole('button'),
  ];
  await suggested.first().waitFor();
  t.deepEqual(await suggested.allTextContents(), ['group:acme/CN=Finance,OU=Groups', w.carol.email]);
  t.deepEqual(await faultsInEveryLook(tab), []);
  await field.fill('bob..b@x, car');
  await suggested.click();
  await suggested.click();
  await tab.getByLabel('Message').fill('Hello');
  await press(tab, 'Make the link');
  t.true(await tab.getByText('"bob..b@x" is not an address').isVisible());
  t.is(await tab.getByLabel('Message').inputValue(), 'Hello');
  t.deepEqual([(await links()).length, w.inbox.mails.length], [3, 0]);
  await field.fill((await field.inputValue()).replace('bob..b@x', w.bob.email));
  await press(tab, 'Make the link');
  t.deepEqual(
    (await links()).slice(0, 3).map(({ key, to }) => `${key} ${to}`),
    ['2026/ group:acme/CN=Finance,OU=Groups', `2026/ ${w.carol.email}`, `2026/ ${w.bob.email}`],
  );
});

test.serial(
  'the lists of links, a folder and the trail are searched, and an export takes the form as it stands',
  async (t) => {
    const [, newer, folder] = [
      await w.alice.share('2025/report.pdf', w.bob),
      await w.alice.share('2026/report.pdf', w.bob),
      await w.alice.share('', w.bob),
    ];
    await w.bob.fetch(newer.url);
    await w.alice.must('DELETE', `/links/${newer.code}`);
    for (const [person, path] of [
      [w.alice, '/_/sent'],
      [w.bob, '/_/received'],
    ]) {
      const tab = await open(person, path);
      const found = () => tab.locator('td .where').allTextContents();
      await tab.getByRole('searchbox').fill('report PDF');
      await press(tab, 'Search');
      t.deepEqual(await found(), ['reports/2026/', 'reports/2025/']);
      await tab.getByLabel('State').selectOption('Active');
      await press(tab, 'Search');
      t.deepEqual(await found(), ['reports/2025/']);
      t.deepEqual(await faultsInEveryLook(tab), []);
    }
    const files = await open(w.bob, folder.shortUrl);
    await files.getByRole('searchbox').fill('report 2025');
    await press(files, 'Search');
    t.deepEqual(await files.locator('td .name').allTextContents(), ['2025/report.pdf']);

    const trail = await open(w.ops, '/_/trail');
    await trail.getByLabel('Path, link or URL').fill(newer.shortUrl);
    await trail.getByLabel('Downloads only').check();
    const [download] = await Promise.all([trail.waitForEvent('download'), button(trail, 'Export CSV').click()]);
    t.regex(
      readFileSync(await download.path(), 'utf8'),
      /^[^\n]*\n[^\n]*bob@partner.example[^\n]*2026\/report.pdf[^\n]*\n$/,
    );
    t.deepEqual(await faultsInEveryLook(trail), []);
  },
);

test.serial('the page asks before it suspends an address that was never seen', async (t) => {
  const tab = await open(w.ops, '/_/people?q=bbo@partner.example');
  const asked = tab.waitForEvent('dialog').then((dialog) => dialog.dismiss().then(() => dialog.message()));
  await tab.getByRole('button', { name: 'Suspend bbo@' }).click();
  t.regex(await asked, /Nobody has signed in here as bbo@partner.example/);
  t.deepEqual(await w.ops.records({ event: 'person-suspended' }), []);
});

test.serial('the wrong account is never a dead end', async (t) => {
  const { code } = await w.alice.share('q3.pdf', w.bob);
  const preview = `/_/preview?bucket=reports&key=q3.pdf&via=${code}`;
  const tab = await newTab(w.browser, w.carol);
  for (const path of [
    '/_/people',
    '/_/files/reports/',
    `/_/links/${code}`,
    `/_/share?bucket=reports&item=/q3.pdf&via=${code}`,
    preview,
  ]) {
    await tab.goto(w.url + path);
    t.regex(await tab.getByRole('main').textContent(), /Use another account/, path);
  }
  t.deepEqual(await faultsInEveryLook(tab), []);
  await tab.getByRole('link', { name: 'Use another account' }).click();
  await tab.getByLabel('E-mail address').fill(w.bob.email);
  await press(tab, 'Continue');
  await signInAtProvider(tab, w.bob.email);
  await tab.getByRole('heading', { name: 'q3.pdf' }).waitFor();
});

test.serial('pages and mail have the company’s name, logo, colour and help address', async (t) => {
  await w.alice.share('q3.pdf', w.bob, { notify: true });
  const tab = await open(w.bob, '/_/received');
  t.is(await tab.title(), `Shared with me · ${NAME}`);
  t.is(await tab.locator('.brand img').evaluate((image) => image.naturalWidth), 1);
  t.regex(await tab.locator('header').evaluate((header) => getComputedStyle(header).boxShadow), /rgb\(255, 221, 0\)/);
  t.is(await tab.getByRole('link', { name: 'it@acme.example' }).getAttribute('href'), 'mailto:it@acme.example');
  t.deepEqual(await faultsInEveryLook(tab), []);
  const [{ text, html }] = w.inbox.mails;
  t.true(text.endsWith(`${NAME}\nHelp: it@acme.example\n`));
  t.regex(html, /#ffdd00[^]*src="cid:[^]*Acme &#60;Files[^]*mailto:it@acme.example/);
});
