import { readFileSync } from 'node:fs';
import test from 'ava';
import { go, newTab, shows, signInAtProvider, startBrowser } from '../support/browser.js';
import { until } from '../support/processes.js';
import { useWorld } from '../support/world.js';

const FOLDERS = ['finance', 'legal', 'people'];
const TERMS = 'Keep <all> of this to yourself.\nDelete it afterwards.';
const MEMBERS = [
  'bob@partner.example',
  'gus@guest.example',
  ...Array.from({ length: 38 }, (_, index) => `bidder${index}@partner.example`),
];

const w = useWorld(
  test,
  {
    async adjust(_, world) {
      world.browser = await startBrowser();
      for (const folder of FOLDERS)
        for (const name of ['summary.txt', 'details.bin'])
          await world.storage.put(`room/${folder}/${folder}-${name}`, folder);
    },
  },
  { afresh: true },
);
test.afterEach.always(() => Promise.all(w.browser.contexts().map((context) => context.close())));

async function open(person, url) {
  const tab = await newTab(w.browser, person);
  await tab.goto(url.startsWith('/') ? w.url + url : url);
  return tab;
}

test.serial(
  'a data room of three folders and 40 people runs from start to end, with three links and 40 mails',
  async (t) => {
    t.timeout(170_000);
    const alice = await open(w.alice, '/_/lists');
    await alice.getByLabel('Name').fill('Bidders <2027>');
    await alice
      .getByLabel('Members')
      .fill(['Name\tE-mail', ...MEMBERS.map((address, index) => `Bidder ${index}\t${address}`)].join('\r\n'));
    await go(alice, 'button', 'Make the list', 2);
    await shows(t, alice, '40 members', 'list');
    const listPage = alice.url().split('?')[0];

    await alice.goto(`${w.url}/_/files/reports/room/`);
    for (const folder of FOLDERS) await alice.getByRole('checkbox', { name: folder }).check();
    await go(alice, 'button', /Share/);
    await alice.getByLabel('Bidders <2027>').check();
    t.false(await alice.getByLabel('Terms').isVisible());
    await alice.getByText('More options').click();
    await alice.getByLabel('Terms').fill(TERMS);
    await alice.getByLabel('Passing on', { exact: true }).selectOption('approved');
    await alice.getByLabel('Only from these networks').fill('127.0.0.1/40');
    await go(alice, 'button', 'Make the link');
    await shows(t, alice, '"127.0.0.1/40" is not', 'share-options');
    await alice.getByLabel('Only from these networks').fill('127.0.0.0/8');
    await go(alice, 'button', 'Make the link', 2);
    await alice.reload();
    await shows(t, alice, 'Your 3 links are ready');
    t.deepEqual(
      [(await w.alice.must('GET', '/links')).items.length, w.inbox.mails.flatMap(({ to }) => to).sort()],
      [3, MEMBERS.toSorted()],
    );
    const [finance, legal] = w.mailsTo(w.bob.email)[0].text.match(/http\S+\/s\/\w+/g);

    // A member signs in, accepts the terms once for all three, reads, and passes a folder on.
    const bob = await open(undefined, finance);
    await bob.getByLabel('E-mail address').fill(w.bob.email);
    await go(bob, 'button', 'Continue');
    await signInAtProvider(bob, w.bob.email);
    await shows(t, bob, 'Keep <all> of this', 'terms');
    t.notRegex(await bob.content(), /summary/);
    await go(bob, 'button', 'I accept', 2);
    await go(bob, 'link', 'finance-summary.txt');
    await bob.locator('pre', { hasText: 'finance' }).waitFor();
    await bob.goto(legal);
    await Promise.all([
      bob.waitForEvent('download').then((download) => download.path()),
      bob.getByRole('link', { name: 'Download as zip' }).click(),
    ]);
    await go(bob, 'link', 'Pass on this folder');
    await shows(t, bob, 'needs approval');
    await bob.getByLabel('Recipients').fill(w.carol.email);
    await go(bob, 'button', 'Make the link');
    await shows(t, bob, 'once it is approved');

    // A guest does the same with a mailed code, and lands on a download.
    const gus = await open(undefined, `${finance}/finance-details.bin`);
    await gus.getByLabel('E-mail address').fill(MEMBERS[1]);
    await go(gus, 'button', 'Continue');
    await go(gus, 'button', 'Mail me a code');
    await gus.getByLabel('Code').fill(/\d{8}/.exec(w.mailsTo(MEMBERS[1])[0].text)[0]);
    await go(gus, 'button', 'Continue');
    await Promise.all([gus.waitForEvent('download'), gus.getByRole('button', { name: 'I accept' }).click()]);
    await shows(t, gus, 'Your download is starting');

    const [approval] = (await until(() => w.mailsTo(w.alice.email)[0])).text.match(/http\S+/);
    await shows(t, await open(w.mallory, approval), 'Use another account');
    await alice.goto(approval);
    await shows(t, alice, 'bob@partner.example wants to pass this on to carol@partner.example', 'approval');
    t.deepEqual(w.mailsTo(w.carol.email), []);
    await go(alice, 'button', 'Approve', 2);
    await shows(t, alice, 'Approved.');
    t.is(w.mailsTo(w.carol.email).length, 1);
    const carol = await open(w.carol, /http\S+/.exec(w.mailsTo(w.carol.email)[0].text)[0]);
    await go(carol, 'button', 'I accept');
    await shows(t, carol, 'legal-summary.txt');

    await alice.goto(listPage);
    await alice.getByLabel(w.bob.email).check();
    await go(alice, 'button', 'Remove the selected');
    await alice.reload();
    await shows(t, alice, 'What they passed on stops too', 'removal');
    t.regex(await alice.locator('#stop').innerText(), /carol@partner.example/);
    await go(alice, 'button', 'Remove', 2);
    await shows(t, alice, '39 members');
    await Promise.all([bob.goto(legal), carol.reload()]);
    await Promise.all([shows(t, bob, 'your address is not on it'), shows(t, carol, 'This link is not valid')]);

    await go(alice, 'link', 'Who has read what');
    await shows(t, alice, '2 of 41', 'report');
    const cellsOf = (address) => alice.getByRole('row', { name: address }).locator('td.read').count();
    t.deepEqual(
      [
        await cellsOf(w.bob.email),
        await cellsOf(MEMBERS[1]),
        await cellsOf(w.carol.email),
        await alice.locator('.plot rect').count(),
      ],
      [3, 1, 0, 1],
    );
    t.regex(await alice.locator('.figures').innerText(), /3 of 41\s+have accepted/);
    const [csv] = await Promise.all([
      alice.waitForEvent('download'),
      alice.getByRole('link', { name: 'Export CSV' }).click(),
    ]);
    t.is(
      readFileSync(await csv.path(), 'utf8')
        .trim()
        .split('\n').length,
      44,
    );

    await alice.goto(`${w.url}/_/sent?q=room`);
    await alice.getByLabel('Select all that are found').check();
    await shows(t, alice, 'the list “Bidders <2027>”', 'selection');
    await go(alice, 'button', 'Revoke');
    await shows(t, alice, '39 members, 3 links', 'closing');
    await go(alice, 'button', 'Revoke 3 links', 2);
    await shows(t, alice, 'You have revoked 3 links');
    await gus.goto(finance);
    await shows(t, gus, 'This link was revoked');
    t.is((await w.alice.records({ event: 'link-revoked' })).length, 3);
  },
);

test.serial('a link’s page shows what is in force, and a stale form undoes nobody’s change', async (t) => {
  const link = await w.alice.share('room/legal/', w.bob, { can: 'rw', controls: { maxDownloads: 3 } });
  await w.bob.fetch(`${link.shortUrl}/legal-summary.txt`);
  const alice = await open(w.alice, `/_/links/${link.code}`);
  await go(alice, 'button', 'Pause', 2);
  await shows(t, alice, '1 of 3 downloads used', 'controls');
  await shows(t, await open(undefined, link.url), 'This link is paused');
  await go(alice, 'button', 'Resume');
  await go(alice, 'link', 'Change…');
  await w.alice.must('PATCH', `/links/${link.code}/controls`, { maxDownloads: 9 });
  await alice.getByLabel('They may').selectOption('r');
  await alice.getByLabel('Most to upload').fill('lots');
  await go(alice, 'button', 'Save');
  await shows(t, alice, 'must be a size', 'controls-form');
  await alice.getByLabel('Most to upload').fill('5 MB');
  await go(alice, 'button', 'Save');
  await shows(t, alice, 'Set by alice@acme.example, as an owner');
  t.deepEqual((await w.bob.must('GET', `/links/${link.code}`)).controls, {
    maxDownloads: 9,
    can: 'r',
    maxUploadBytes: 5e6,
  });
});

test.serial('the wrong person asks for access with one button, and the signer grants it with one', async (t) => {
  const link = await w.alice.share('room/legal/', w.bob);
  const carol = await open(w.carol, link.shortUrl);
  await go(carol, 'link', 'Ask for access');
  await carol.getByLabel('Message').fill('<b>I took over</b>');
  await shows(t, carol, 'will see that', 'ask');
  await go(carol, 'button', 'Ask for access', 2);
  await shows(t, carol, 'You have asked');
  const alice = await open(w.alice, '/_/sent');
  await go(alice, 'link', 'See what waits');
  await shows(t, alice, '<b>I took over</b>', 'waiting');
  await go(alice, 'button', 'Grant', 2);
  await shows(t, alice, 'Granted.');
  t.is(w.mailsTo(w.carol.email).length, 1);
  t.is(await w.carol.tries(/http\S+/.exec(w.mailsTo(w.carol.email)[0].text)[0]), '200');
});

test.serial('selected links are renewed, paused and resumed, and those that cannot be are named first', async (t) => {
  const top = await w.alice.share('room/legal/', w.bob);
  await Promise.all([w.bob.passOn(top, w.carol), w.alice.share('room/people/', w.dana)]);
  const alice = await open(w.alice, '/_/sent?role=managed');
  await alice.getByLabel('Select all that are found').check();
  await alice.getByRole('checkbox', { name: 'Select people' }).uncheck();
  await go(alice, 'button', 'Renew');
  await shows(t, alice, '1 link: Only its signer may renew');
  await alice.getByLabel('New last day').fill('2001-01-01');
  await go(alice, 'button', 'Renew 1 link');
  await shows(t, alice, 'That day is over');
  await alice.getByLabel('New last day').fill(new Date(Date.now() + 30 * 86_400_000).toISOString().slice(0, 10));
  await go(alice, 'button', 'Renew 1 link');
  await shows(t, alice, 'You have renewed 1 link');
  for (const [verb, path, count, outcome] of [
    ['Pause', '/_/access?bucket=reports&key=room/legal/', 2, '403 paused'],
    ['Resume', '/_/sent?role=managed', 2, '200'],
  ]) {
    await alice.goto(w.url + path);
    await alice.getByLabel('Select all that are found').check();
    await go(alice, 'button', verb);
    await go(alice, 'button', `${verb} ${count} links`);
    t.is(await w.bob.tries(top.url), outcome);
  }
});
