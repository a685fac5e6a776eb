import test from 'ava';
import { go, newTab, shows, startBrowser } from '../support/browser.js';
import { scimOf, withScim } from '../support/scim.js';
import { erasuresEnd } from '../support/upkeep.js';
import { useWorld } from '../support/world.js';

const w = useWorld(
  test,
  {
    async adjust(config, world) {
      world.browser = await startBrowser();
      withScim(config, false);
      config.buckets.reports.stewards = ['alice@acme.example'];
      config.auditors = ['mallory@partner.example'];
      await world.storage.put('dana/plan.txt', 'x');
    },
  },
  { afresh: true },
);
test.afterEach.always(() => Promise.all(w.browser.contexts().map((context) => context.close())));

async function open(person, path) {
  const tab = await newTab(w.browser, person);
  await tab.goto(w.url + path);
  return tab;
}

test.serial('a leaver is seen on People, and a colleague adopts all that they shared in one step', async (t) => {
  const links = [await w.dana.share('dana/', w.bob), await w.dana.share('dana/plan.txt', w.carol)];
  const doomed = await w.dana.share('dana/', w.carol);
  await scimOf(w).user(w.dana.email, { active: false });
  const admin = await open(w.ops, '/_/people');
  await shows(t, admin, 'Suspended by the provider', 'people');
  await go(admin, 'link', w.dana.email);
  await shows(t, admin, 'Has signed 3 links', 'person');
  await admin.goBack();
  await admin.getByRole('row', { name: w.dana.email }).getByRole('link', { name: 'Reset' }).click();
  await shows(t, admin, 'reports/home/dana@acme.example/', 'reset');
  await w.ops.must('POST', `/people/${w.dana.email}/suspend`, {});
  await admin.goto(`${w.url}/_/people`);
  await go(admin, 'button', 'Resume');
  await shows(t, admin, 'The provider’s suspension stands');

  const tab = await open(w.alice, '/_/sent');
  await go(tab, 'link', 'To adopt');
  t.regex(await tab.getByLabel('Recipients').textContent(), /bob@[^]*carol@/);
  await go(tab, 'link', 'one by one');
  await shows(t, tab, 'They are suspended', 'adopt');
  await w.ops.must('DELETE', `/links/${doomed.code}`);
  await go(tab, 'button', 'Adopt all 3 links');
  await shows(t, tab, 'Nothing was changed');
  await go(tab, 'button', 'Adopt all 2 links', 2);
  await tab.reload();
  await shows(t, tab, 'You have adopted 2 links');
  t.deepEqual([await w.bob.tries(links[0].url), await w.carol.tries(links[1].url)], ['200', '200']);
  await tab.goto(`${w.url}/_/links/${links[0].code}`);
  await shows(t, tab, 'Adopted the link below from dana@acme.example', 'adopted');
  await shows(t, tab, 'through alice@acme.example (adopted from dana@acme.example)');
});

test.serial('someone who is leaving offers their links beforehand', async (t) => {
  const link = await w.dana.share('dana/', w.bob);
  const dana = await open(w.dana, '/_/sent');
  await go(dana, 'link', 'Offer my links');
  await dana.getByLabel('colleague').fill('alice');
  await go(dana, 'button', 'Offer');
  await shows(t, dana, '"alice" is not', 'handover');
  await dana.getByLabel('colleague').fill('alcie@acme.example');
  await go(dana, 'button', 'Offer');
  await shows(t, dana, 'alcie@acme.example could not adopt 1 link', 'unusable-offer');
  await dana.goto(`${w.url}/_/handover`);
  await dana.getByLabel('colleague').fill(w.alice.email);
  await go(dana, 'button', 'Offer', 2);
  await shows(t, dana, 'You have offered 1 link');
  t.is(w.mailsTo(w.alice.email).length, 1);
  const alice = await open(w.alice, `/_/links/${link.code}`);
  await go(alice, 'button', 'Adopt it', 2);
  await shows(t, alice, 'You are its signer now');
});

test.serial(
  'a steward names an owner, and sees what would stop before removing them; an auditor only reads',
  async (t) => {
    const tab = await open(w.alice, '/_/files');
    await go(tab, 'link', 'Owners');
    await tab.getByLabel('Folder').fill('s3://archive/projects');
    await tab.getByLabel('Owner', { exact: true }).fill(w.bob.email);
    await go(tab, 'button', 'Name the owner');
    await shows(t, tab, 'not in the chosen bucket');
    await tab.getByLabel('Folder').fill('s3://reports/projects/2030');
    await go(tab, 'button', 'Name the owner', 2);
    await shows(t, tab, 'reports/projects/2030/', 'owners');
    const link = await w.bob.share('projects/2030/', w.carol);

    const auditor = await open(w.mallory, '/_/owners');
    t.is(await auditor.getByRole('main').getByRole('button').or(auditor.getByText('Remove')).count(), 0);
    await auditor.goto(`${w.url}/_/links/${link.code}`);
    await shows(t, auditor, 'Link created');
    t.is(await auditor.getByRole('link', { name: /^(Open|Revoke|Offer)/ }).count(), 0);
    await auditor.goto(`${w.url}/_/sent?role=managed`);
    await shows(t, auditor, w.carol.email);
    t.is(await auditor.getByRole('checkbox').count(), 0);

    await go(tab, 'link', `Remove ${w.bob.email}`);
    await shows(t, tab, '1 link would stop', 'remove-owner');
    await go(tab, 'button', 'Remove', 2);
    await shows(t, tab, 'The owner is removed');
    t.is(await w.carol.tries(link.url), '403 not-owner');
  },
);

test.serial('the navigation and the buttons offer each person only what they can use', async (t) => {
  const link = await w.dana.share('dana/', 'gus@guest.example');
  const gus = await w.signInGuest('gus@guest.example');
  const entries = async (person) =>
    (await open(person, '/_/received')).getByRole('navigation', { name: 'Main' }).getByRole('link').allTextContents();
  t.deepEqual(await entries(gus), ['Shared with me', 'Keys']);
  t.deepEqual(await entries(w.carol), ['Shared with me', 'Shared by me', 'Lists', 'Keys']);
  t.deepEqual(await entries(w.dana), ['Files', 'Shared with me', 'Shared by me', 'Lists', 'Keys', 'Trail']);
  t.is(await (await open(gus, '/_/keys')).getByText('Signing keys').count(), 0);

  const dana = await open(w.dana, `/_/links/${link.code}`);
  const verbs = async () => {
    await dana.goto(`${w.url}/_/sent`);
    return dana.locator('button[name=verb]').allTextContents();
  };
  await go(dana, 'button', 'Pause');
  await shows(t, dana, 'Paused, with everything below it');
  await go(dana, 'button', 'Resume');
  await shows(t, dana, 'Resumed.');
  t.deepEqual(await verbs(), ['Pause…', 'Renew…', 'Revoke…']);
  await w.dana.must('DELETE', `/links/${link.code}`);
  t.deepEqual(await verbs(), []);

  const admin = await open(w.ops, `/_/people/${w.dana.email}`);
  await go(admin, 'button', 'Suspend', 2);
  await shows(t, admin, 'Suspended by an admin');
});

test.serial('an admin sees usage as plots, and erases a person after seeing what will go', async (t) => {
  const tab = await open(w.ops, '/_/usage');
  await shows(t, tab, 'Nothing has been downloaded yet');
  const link = await w.bob.passOn(await w.dana.share('dana/plan.txt', w.bob), w.carol);
  await w.carol.fetch(link.url);
  await tab.reload();
  await shows(t, tab, 'The highest bar is 1 download', 'usage');
  await go(tab, 'link', /^\w+ 20\d\d$/);
  await shows(t, tab, /By tenant, in \w+ 20/);

  await tab.goto(`${w.url}/_/people/${w.dana.email}/erase`);
  await shows(t, tab, 'The config names them');
  t.is(await tab.getByRole('button', { name: 'Erase' }).count(), 0);
  await tab.goto(`${w.url}/_/people/${w.bob.email}`);
  await go(tab, 'link', 'Erase…');
  await shows(t, tab, '2 links will end for good', 'erase');
  await shows(t, await open(w.alice, `/_/people/${w.bob.email}/erase`), 'You are signed in as alice');
  await go(tab, 'button', 'Erase', 2);
  await shows(t, tab, 'stands in their place', 'erased');
  await erasuresEnd(w);
  await tab.reload();
  await go(tab, 'link', 'See its records');
  await shows(t, tab, 'Erasure finished', 'erasure-records');
  t.is((await w.ops.records({ event: 'person-erased' })).length, 1);
  t.is(await w.carol.tries(link.url), '410 revoked');
});
