import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { collect } from '../../dist/sequences/paging.js';
import { HOOK_SECRET, startReceiver } from './hosts.js';
import { until } from './processes.js';
import { scimOf, withScim } from './scim.js';
import { MIB, noise } from './world.js';

const CAPPED_FILES = 8;
const CAP = 5;

/** Kills the server `kills` times under mixed load, then holds the database to all that a client was told. */
export async function crashUnderLoad(w, { kills, seed }) {
  await w.storage.put('crash/small', noise(4096));
  await w.storage.put('crash/large', noise(4 * MIB));
  for (let index = 0; index < CAPPED_FILES; index++) await w.storage.put(`crash/capped/${index}`, 'x');
  const [receiver, scim] = [await startReceiver(), scimOf(w)];
  withScim(w.config, false);
  w.config.webhooks = { all: { url: receiver.url, secret: HOOK_SECRET } };
  await w.server.reload();
  const choices = fc.sample(fc.noBias(fc.nat(999)), { seed, numRuns: 10_000 });
  let drawn = 0;
  const draw = (below) => choices[drawn++ % choices.length] % below;

  const share = () => w.alice.share('crash/', w.bob, { can: 'rw' });
  const told = {
    links: [await share()],
    revoked: new Set(),
    served: [],
    wrong: [],
    adopted: [],
    leavers: [],
    mailed: [],
  };
  const shareCapped = async () => ({
    ...(await w.alice.share('crash/capped/', w.bob, { controls: { maxDownloads: CAP } })),
    read: new Set(),
  });
  const capped = [await shareCapped()];
  const recent = () => told.links[Math.max(0, told.links.length - 1 - draw(8))];
  const download = async (name) => {
    const link = recent();
    const wasRevoked = told.revoked.has(link);
    const response = await w.bob.begin(`${link.shortUrl}/${name}`).answer;
    if (response.statusCode === 200) told.served.push(response.headers['x-request-id']);
    if (response.statusCode !== 410 && (wasRevoked || response.statusCode !== 200))
      told.wrong.push(`${link.code} answered ${response.statusCode}`);
    await response.toArray().finally(() => response.req.destroy());
  };
  const actions = [
    async () => told.links.push(await share()),
    async () => told.links.push(await w.bob.passOn(recent(), w.bob, { can: 'rw' })),
    async (link = recent()) => (await w.alice.must('DELETE', `/links/${link.code}`), told.revoked.add(link)),
    () => w.bob.fetch(`${recent().shortUrl}/up/${drawn}`, { method: 'PUT', body: 'x' }),
    async (link = capped.at(-1), file = draw(CAPPED_FILES)) => {
      const { status } = await w.bob.fetch(`${link.shortUrl}/${file}`);
      if (status === 200) link.read.add(file);
      else if (link === capped.at(-1)) capped.push(await shareCapped());
    },
    async () => {
      const { code } = await w.alice.share('dana/', w.carol);
      await w.alice.must('POST', `/links/${code}/offer`, { to: w.dana.email });
      told.adopted.push((await w.dana.must('POST', `/links/${code}/adopt`, {})).code);
    },
    async (address = `leaver-${drawn}@acme.example`) => {
      if ((await scim.setActive(await scim.user(address), false)).status === 200) told.leavers.push(address);
    },
    async (address = `mailed-${drawn}@partner.example`) =>
      told.mailed.push((await w.alice.share('crash/small', address, { notify: true })).to),
    () => download('large'),
    ...Array(4).fill(() => download('small')),
  ];

  // The inbox keeps only its latest mails, so it is read after each kill.
  const reached = new Set();
  const readInbox = () => w.inbox.mails.forEach(({ to }) => reached.add(to[0]));

  for (let round = 0; round < kills; round++) {
    let isUp = true;
    const workers = Array.from({ length: 8 }, async () => {
      while (isUp) await actions[draw(actions.length)]().catch(() => sleep(5));
    });
    const goal = told.served.length + 1 + draw(40);
    for (const end = Date.now() + 20_000; told.served.length < goal && Date.now() < end;) await sleep(1);
    await w.server.child.stop('SIGKILL');
    isUp = false;
    await Promise.all(workers);
    readInbox();
    await w.server.start();
  }

  const all = (path) => collect((after) => w.ops.must('GET', `${path}?limit=1000${after ? `&after=${after}` : ''}`));
  const [links, records] = [new Map((await all('/links')).map((link) => [link.code, link])), await all('/audit')];
  const recorded = (test, pick) => new Set(records.filter(test).map(pick));
  const served = recorded(
    ({ status }) => status === 200,
    ({ requestId }) => requestId,
  );
  const written = recorded(
    ({ operation, outcome }) => operation === 'write' && outcome === 'allowed',
    ({ key }) => key,
  );
  const created = recorded(
    ({ event }) => event === 'link-created' || event === 'link-stored',
    ({ chain }) => chain.at(-1).code,
  );
  const suspended = new Set((await all('/people')).filter((person) => person.suspended).map(({ address }) => address));
  // What a killed server held is taken up again within seconds.
  const unmailed = () => (readInbox(), told.mailed.filter((address) => !reached.has(address)));
  const hasLast = () => receiver.messages.some(({ data }) => data.seq === records.at(-1).seq);
  await until(() => unmailed().length === 0 && hasLast(), 'mail and the webhook').catch(() => undefined);
  const posted = new Set(receiver.messages.map(({ data }) => data.hash));
  const firstPosted = records.findLastIndex(({ event }) => event === 'config-changed');
  const used = ({ code }) => links.get(code).controlDetails[0].used;
  const uploads = await w.storage.client.listObjectsV2('reports', 'crash/up/', true).toArray();
  return {
    counts: {
      kills,
      links: told.links.length,
      revocations: told.revoked.size,
      downloads: told.served.length,
      uploads: uploads.length,
      caps: capped.length,
      adoptions: told.adopted.length,
      leavers: told.leavers.length,
      mails: told.mailed.length,
      records: records.length,
    },
    faults: [
      ...told.wrong,
      ...told.links.filter(({ code }) => !links.has(code)).map(({ code }) => `the link ${code} was lost`),
      ...[...told.revoked]
        .filter(({ code }) => links.get(code)?.state !== 'revoked')
        .map(({ code }) => `the revocation of ${code} was lost`),
      ...[...links.keys()].filter((code) => !created.has(code)).map((code) => `the link ${code} has no record`),
      ...capped
        .filter((link) => link.read.size > used(link) || used(link) > CAP)
        .map(({ code }) => `the cap of ${code} is miscounted`),
      ...told.adopted
        .filter((code) => links.get(code)?.from !== w.dana.email)
        .map((code) => `the adoption of ${code} was lost`),
      ...told.leavers
        .filter((address) => !suspended.has(address))
        .map((address) => `the suspension of ${address} was lost`),
      ...unmailed().map((address) => `the mail to ${address} was lost`),
      ...records
        .slice(firstPosted)
        .filter(({ hash }) => !posted.has(hash))
        .map(({ seq }) => `record ${seq} was not posted`),
      ...told.served.filter((id) => !served.has(id)).map((id) => `the download ${id} has no record`),
      ...uploads.filter(({ name }) => !written.has(name)).map(({ name }) => `the upload ${name} has no record`),
      ...((await w.server.command('audit', 'verify')).code === 0 ? [] : ['the trail does not verify']),
    ],
  };
}
