import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { FILES } from '../../dist/demo/samples.js';
import { faultsInEveryLook, newTab, signInAtProvider, startBrowser } from '../support/browser.js';
import { faultyWire } from '../support/faulty-wire.js';
import { tempFolder } from '../support/processes.js';
import { MIB, noise, sha256, useWorld } from '../support/world.js';

let wire, browser;
const w = useWorld(
  test,
  async () => {
    [wire, browser] = await Promise.all([faultyWire(), startBrowser()]);
    const adjust = (config, { port }) => {
      wire.targetPort = port;
      config.limits.maxUploadSize = '200MiB';
    };
    return { publicUrl: `http://127.0.0.1:${wire.port}`, adjust };
  },
  { afresh: true },
);
test.afterEach.always(() => Promise.all(browser.contexts().map((context) => context.close())));

async function open(person, url) {
  const tab = await newTab(browser, person);
  tab.on('dialog', (dialog) => dialog.accept());
  await tab.goto(url.startsWith('/') ? w.url + url : url);
  return tab;
}

const text = (name, content) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(content) });
const choose = (tab, files) => tab.getByLabel('Choose files').setInputFiles(files);
const press = (tab, name) => tab.getByRole('button', { name, exact: true }).click();
const stored = async (prefix) =>
  (await w.storage.client.listObjectsV2('reports', prefix, true).toArray())
    .map(({ name }) => name.slice(prefix.length))
    .sort();

function onDisk(files) {
  const folder = tempFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(join(folder, name.replace(/[^/]*$/, '')), { recursive: true });
    if (!name.endsWith('/')) writeFileSync(join(folder, name), content);
  }
  return folder;
}

test.serial('an owner uploads files and folders, makes a folder, shares what is new, and deletes', async (t) => {
  const tab = await open(w.dana, '/_/files/reports/dana/');
  const disk = onDisk({ 'chosen/a.txt': 'a', 'chosen/in/b.txt': 'b', 'dropped/c.txt': 'c', 'dropped/empty/': '' });
  await choose(tab, text('50% x?y#日.txt', 'x'));
  await tab.getByLabel('Choose a folder').setInputFiles(join(disk, 'chosen'));
  const devtools = await tab.context().newCDPSession(tab);
  const data = { items: [], files: [join(disk, 'dropped')], dragOperationsMask: 1 };
  for (const type of ['dragEnter', 'dragOver', 'drop'])
    await devtools.send('Input.dispatchDragEvent', { type, x: 400, y: 250, data });
  await tab.getByLabel('Select dropped/').waitFor();
  for (const [name, problem] of [['..', 'cannot be'], ['50% x?y#日.txt', 'A file has the name'], ['New one']]) {
    if (name === '..') await press(tab, 'New folder');
    await tab.getByLabel('Name', { exact: true }).fill(name);
    await press(tab, 'Make it');
    await (problem ? tab.getByText(problem) : tab.getByLabel('Select New one/')).waitFor();
    t.deepEqual(await faultsInEveryLook(tab), []);
  }
  t.deepEqual(await stored('dana/'), [
    '50% x?y#日.txt',
    'New one/',
    'chosen/a.txt',
    'chosen/in/b.txt',
    'dropped/c.txt',
    'dropped/empty/',
  ]);

  await tab.getByRole('link', { name: 'Share the new 50%' }).click();
  await tab.getByLabel('Recipients').fill(w.bob.email);
  await press(tab, 'Make the link');
  t.is((await w.bob.fetch(await tab.getByLabel('Link for').inputValue())).text, 'x');

  await tab.goto(`${w.url}/_/files/reports/dana/`);
  await tab.getByRole('button', { name: 'Delete chosen/' }).click();
  await tab.getByLabel('Select chosen/').waitFor({ state: 'detached' });
  t.is((await stored('dana/')).length, 4);
  await tab.getByLabel('Select all').check();
  await press(tab, 'Delete the selected');
  await tab.getByText('This folder is empty').waitFor();
  t.deepEqual(await stored('dana/'), []);
  await tab.goto(`${w.url}/_/files/reports/dana/chosen/`);
  t.true(await tab.getByText('This folder does not exist').isVisible());
  t.deepEqual(await faultsInEveryLook(tab), []);
  t.is(await (await open(w.alice, '/_/files/archive/')).getByLabel('Choose files').count(), 0);
});

test.serial('the page asks before it overwrites, and offers only what the link allows', async (t) => {
  for (const name of ['a.txt', 'b.txt']) await w.storage.put(`ask/${name}`, 'old');
  const tab = await open(w.alice, '/_/files/reports/ask/');
  for (const [answer, told, content] of [
    ['Skip', 'Skipped', 'old'],
    ['Keep both', 'Uploaded as a (2).txt', 'old'],
    ['Replace', 'Uploaded', 'Replace'],
  ]) {
    await choose(tab, text('a.txt', answer));
    await tab.getByRole('dialog').waitFor();
    if (answer === 'Skip') t.deepEqual(await faultsInEveryLook(tab), []);
    await press(tab, answer);
    await tab.getByText(told, { exact: true }).waitFor();
    t.is(String(await w.storage.get('ask/a.txt')), content);
  }
  await choose(tab, [text('a.txt', 'twice'), text('b.txt', 'twice')]);
  await tab.getByRole('button', { name: 'Replace' }).dblclick({ delay: 80 });
  await press(tab, 'Skip');
  await tab.getByText('Of 2 files: 1 uploaded, 1 skipped').waitFor();

  const drop = await open(w.bob, (await w.alice.share('ask/', w.bob, { can: 'w' })).shortUrl);
  await choose(drop, [text('a.txt', 'bob'), text('b.txt', 'bob')]);
  await drop.getByLabel('Do the same').check();
  t.is(await drop.getByRole('button', { name: 'Replace' }).count(), 0);
  await press(drop, 'Keep both');
  await drop.getByText('Of 2 files: 2 uploaded').waitFor();
  t.deepEqual(await stored('ask/'), ['a (2).txt', 'a (3).txt', 'a.txt', 'b (2).txt', 'b.txt']);
});

test.serial('an upload goes on after a lost connection, a restart, a new sign-in and a reload', async (t) => {
  const content = noise(190 * MIB);
  const file = join(onDisk({ 'big.bin': content }), 'big.bin');
  const tab = await open(w.alice, '/_/files/reports/home/alice@acme.example/');
  const told = (words) => tab.getByText(words).waitFor();
  const interruptions = [
    async () => {
      wire.stop();
      await told('The connection was lost. This page keeps trying.');
      await wire.mend();
    },
    async () => {
      await w.server.child.stop('SIGKILL');
      await w.server.start();
      await wire.mend();
    },
    async () => {
      await w.alice.fetch(`${direct}/api/v1/sessions/current`, { method: 'DELETE' });
      await wire.mend();
      const [other] = await Promise.all([
        tab.context().waitForEvent('page'),
        tab.getByRole('link', { name: 'sign in again' }).click(),
      ]);
      await other.getByLabel('E-mail address').fill(w.alice.email);
      await press(other, 'Continue');
      await signInAtProvider(other, w.alice.email);
    },
  ];
  const [program, direct] = [w.withToken(await w.alice.token()), `http://127.0.0.1:${w.port}/_`];
  const path = 'home/alice@acme.example/big.bin';
  const begun = async () =>
    (await program.fetch(`${direct}/api/v1/audit?limit=1000&event=access&prefix=${path}`)).json.items.map(
      ({ detail }) => detail,
    );
  const arrived = [];
  const noteArrived = async () => {
    const plan = await program.fetch(`${direct}/files/reports/${path}?upload`, {
      method: 'POST',
      body: JSON.stringify({ size: content.length }),
    });
    arrived.push({ parts: plan.json.parts.map(({ number }) => `part ${number}`), records: (await begun()).length });
  };
  await Promise.all([wire.stallAfter(44 * MIB), choose(tab, file)]);
  for (const interrupt of interruptions) {
    await noteArrived();
    await interrupt();
    await wire.stallAfter(44 * MIB);
  }
  await tab.goto('about:blank');
  await wire.mend();
  await tab.goBack();
  await told(/\d+% of 190 MiB has arrived/);
  t.deepEqual(await faultsInEveryLook(tab), []);
  // Only now, since the browser may itself repeat a request of the page that it is leaving.
  await noteArrived();
  await choose(tab, file);
  await tab.getByLabel('Select big.bin').waitFor({ timeout: 90_000 });
  t.is(sha256(await w.storage.get('home/alice@acme.example/big.bin')), sha256(content));
  const all = await begun();
  const resent = arrived.map(({ parts, records }) => parts.filter((part) => all.slice(records).includes(part)).length);
  // A page that stays open may repeat the four parts whose answers a cut took.
  t.true(Math.max(...resent) <= 4, 'what had arrived is not sent again');
  t.deepEqual([resent.at(-1), arrived.at(-1).parts.length > 0], [0, true]);
  t.is(await tab.getByText('has arrived').count(), 0);
});

test.serial('each failure of an upload says its true cause, and a lost answer is none', async (t) => {
  await w.storage.put('cause/2026/q1.pdf', 'x');
  const tab = await open(w.bob, (await w.alice.share('cause/', w.bob, { can: 'w' })).shortUrl);
  await tab.route('**/lost.txt?', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  const huge = join(onDisk({ huge: '' }), 'huge');
  truncateSync(huge, 201 * MIB);
  for (const [file, words] of [
    [text('lost.txt', 'x'), /^Uploaded$/],
    [text(`${'é'.repeat(150)}.txt`, 'x'), /does not accept this name: it is too long/],
    [text('2026', 'x'), /A folder of this name exists/],
    [huge, /too large: the most is 200 MiB/],
  ]) {
    await choose(tab, file);
    await tab.getByText(words).waitFor();
  }
  t.deepEqual(await stored('cause/'), ['2026/q1.pdf', 'lost.txt']);
  t.deepEqual(await faultsInEveryLook(tab), []);
});

test.serial('a thousand files are selected and shared, and a folder too large to sort says so', async (t) => {
  const fill = async (from, to) => {
    for (let start = from; start < to; start += 50)
      await Promise.all(
        Array.from({ length: 50 }, (_, index) => w.storage.put(`lots/Invoice for March, no. ${start + index}.pdf`, '')),
      );
  };
  await fill(0, 1000);
  const tab = await open(w.alice, '/_/files/reports/lots/');
  await tab.getByLabel('Select all').check();
  await press(tab, 'Share the selected');
  await tab.getByRole('heading', { name: 'Share 1000 items' }).waitFor();
  await tab.reload();
  await tab.getByLabel('Recipients').fill(w.bob.email);
  await tab.getByRole('button', { name: 'Make the link' }).click({ timeout: 90_000 });
  await tab.getByRole('heading', { name: 'Your 1000 links are ready' }).waitFor();
  t.is(w.mailsTo(w.bob.email).length, 1);

  const page = async (query = '') => (await w.alice.open(`${w.url}/_/files/reports/lots/${query}`)).body.toString();
  await fill(1000, 1050);
  t.regex(await page('?skip=1000'), /^(?![^]*no\. 999\.)[^]*no\. 1000\.[^]*no\. 1049\./);
  t.notRegex(await page(), /too many to sort/);
  await fill(1050, 5050);
  t.regex(await page(), /too many to sort[^]*after=/);
});

test.serial('previews go by the name, read UTF-8 and gzip, and give way to a download button', async (t) => {
  const vague = { 'content-type': 'application/octet-stream' };
  const find = (ending) => Object.entries(FILES).find(([name]) => name.endsWith(ending))[1];
  const { code } = await w.alice.share('view/', w.bob);
  const tab = await newTab(browser, w.bob);
  const preview = async (name, body, headers) => {
    await w.storage.put(`view/${name}`, body, headers);
    await tab.goto(`${w.url}/_/preview?${new URLSearchParams({ bucket: 'reports', key: `view/${name}`, via: code })}`);
  };
  await preview('a.csv', 'Zoë,日本', { ...vague, 'content-disposition': 'attachment' });
  await tab.getByText('Zoë,日本').waitFor();
  await preview('b.log', gzipSync('é'.repeat(300_000)), { ...vague, 'content-encoding': 'gzip' });
  await tab.getByText(/^é+\s+… Download the file/).waitFor();
  await preview('wide.txt', Buffer.from('\uFEFFZoë in Windows', 'utf16le'), vague);
  await tab.getByText('Zoë in Windows').waitFor();
  await preview('c.svg', find('.svg'), vague);
  await tab.getByRole('img', { name: 'c.svg' }).evaluate((image) => image.decode());
  const [answer] = await Promise.all([
    tab.waitForResponse(/d\.pdf\?view/),
    preview('d.pdf', find('.pdf'), { ...vague, 'content-disposition': 'attachment' }),
  ]);
  t.like(answer.headers(), { 'content-type': 'application/pdf', 'content-disposition': 'inline' });
  await tab.addInitScript(() => Object.defineProperty(navigator, 'pdfViewerEnabled', { value: false }));
  for (const name of ['d.pdf', 'e.png', 'f.mov', 'g.tiff', 'h.docx']) {
    await preview(name, 'not what it seems', vague);
    await tab.getByRole('link', { name: 'Download it' }).waitFor();
    t.is(await tab.locator('.preview').count(), 0, name);
  }
  t.deepEqual(await faultsInEveryLook(tab), []);
});

test.serial('after a sign-in for a file that downloads, the tab says so', async (t) => {
  await w.storage.put('arrive/plan.docx', 'plan');
  await w.storage.put('arrive/note.txt', 'Zoë', { 'content-type': 'text/plain' });
  const arrive = async (url) => {
    const tab = await open(undefined, url);
    await signInAtProvider(tab, w.bob.email);
    return tab;
  };
  const [file, folder] = [await w.alice.share('arrive/plan.docx', w.bob), await w.alice.share('arrive/', w.bob)];
  for (const [url, name] of [
    [file.url, 'plan.docx'],
    [`${folder.shortUrl}?zip`, 'arrive.zip'],
  ]) {
    const tab = await open(undefined, url);
    const [download] = await Promise.all([tab.waitForEvent('download'), signInAtProvider(tab, w.bob.email)]);
    t.is(download.suggestedFilename(), name);
    t.is(await tab.getByRole('heading').textContent(), 'Your download is starting');
    t.deepEqual(await faultsInEveryLook(tab), []);
  }
  t.is((await w.alice.records({ link: file.code, downloads: true })).length, 1);
  await (await arrive(`${folder.shortUrl}/note.txt`)).getByText('Zoë').waitFor();
});
