import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import test from 'ava';
import { query, startPostgres } from '../support/postgres.js';
import { freePort, until } from '../support/processes.js';
import { MIB, noise, serve, useWorld } from '../support/world.js';

const w = useWorld(
  test,
  {
    engine: 'sqlite',
    adjust: (_, { storage }) => Promise.all([storage.put('f', 'x'), storage.put('big', noise(40 * MIB))]),
  },
  { afresh: true },
);
const replica = async (more) => serve({ ...w.config, listen: `127.0.0.1:${await freePort()}`, ...more });
const at = (server, url) => url.replace(w.url, server.url);

test.before(async () => (w.cluster = await startPostgres()));
test.serial.beforeEach(async () => (w.link = await w.alice.share('f', w.bob)));

/** Stops the server, copies its data to PostgreSQL, and starts it there. Returns what the command printed. */
async function moveToPostgres() {
  await w.server.child.stop('SIGTERM');
  const target = await w.cluster.newDatabase();
  const { out } = await w.server.command('copy-database', target);
  w.config.database = target;
  await w.server.start();
  return out;
}

test.serial('a backup of a live database opens whole', async (t) => {
  const file = join(w.folder, 'backup.db');
  const [{ code }] = await Promise.all([
    w.server.command('backup', file),
    ...Array.from({ length: 50 }, () => w.bob.tries(w.link.url)),
  ]);
  t.is(code, 0);
  t.regex((await w.server.command('backup', file)).err, /exists already/);
  const restored = await replica({ database: `sqlite:${file}` });
  t.is(await w.bob.tries(at(restored, w.link.url)), '200');
  t.like(await restored.command('audit', 'verify'), { code: 0 });
  await restored.child.stop();
});

test.serial('replicas that start together migrate once', async (t) => {
  const database = await w.cluster.newDatabase();
  const started = await Promise.all([1, 2, 3].map(() => replica({ database })));
  t.is((await query(database, 'select * from generations')).rowCount, 1);
  await Promise.all(started.map(({ child }) => child.stop()));
});

test.serial(
  'copy-database moves sessions, links and the trail to PostgreSQL, and only into an empty one',
  async (t) => {
    await w.alice.must('POST', '/links/batch', {
      links: Array(500).fill({ bucket: 'reports', key: 'f', to: w.carol.email }),
    });
    const head = (await w.server.command('audit', 'verify')).out.trim().split(' ').at(-1);
    t.regex(await moveToPostgres(), new RegExp(`link_signers: 501 rows[^]*${head}`));
    const taken = await w.cluster.newDatabase();
    await w.server.command('copy-database', taken);
    t.regex((await w.server.command('copy-database', taken)).err, /already holds data/);
    t.is(await w.bob.tries(w.link.url), '200');
  },
);

test.serial('a sign-in begun on one replica ends on the other, and a revocation reaches both', async (t) => {
  await moveToPostgres();
  const second = await replica();
  const [bob, link] = [w.visitor(w.bob.email), await w.alice.share('big', w.bob)];
  const { url: callback } = await bob.open(link.shortUrl, (url) => url.includes('/callback/'));
  t.is(await bob.tries(at(second, callback)), '302');
  const running = await bob.begin(at(second, link.url)).answer;
  t.is(running.statusCode, 200);
  await w.alice.must('DELETE', `/links/${link.code}`);
  await until(async () => (await bob.tries(at(second, link.url), { method: 'HEAD' })) === '410');
  await until(async () => (await w.alice.records({ link: link.code, event: 'transfer-broken' })).length === 1);
  await t.throwsAsync(finished(running.resume()));
});

test.serial('killing one replica loses nothing, and the one trail verifies', async (t) => {
  await moveToPostgres();
  const second = await replica();
  const link = await w.alice.share('f', w.bob);
  const served = [];
  const load = async (server) => {
    for (let count = 0; count < 40; count++)
      served.push((await w.bob.fetch(at(server, link.url))).headers['x-request-id']);
  };
  const loads = Promise.allSettled([w.server, second, w.server, second].map(load));
  await until(() => served.length > 30);
  await second.child.stop('SIGKILL');
  t.is((await loads)[0].status, 'fulfilled');
  const recorded = (await w.alice.records({ link: link.code })).map(({ requestId }) => requestId);
  t.deepEqual(
    served.filter((id) => !recorded.includes(id)),
    [],
  );
  t.like(await w.server.command('audit', 'verify'), { code: 0 });
});

test.serial('a replica outlasts a crash of PostgreSQL', async (t) => {
  await moveToPostgres();
  await w.cluster.child.stop();
  t.is(await w.bob.tries(w.link.url), '503 database-unavailable');
  await w.cluster.start();
  t.is(await w.bob.tries(w.link.url), '200');
});

test.serial('metrics have an address of their own, and SIGTERM lets a running download end', async (t) => {
  await moveToPostgres();
  const port = await freePort();
  const server = await replica({ metrics: { listen: `127.0.0.1:${port}` } });
  const running = await w.bob.begin(at(server, (await w.alice.share('big', w.bob)).url)).answer;
  t.is((await w.mallory.fetch(at(server, w.link.url))).headers['keep-alive'], 'timeout=75');
  const { text } = await w.visitor().fetch(`http://127.0.0.1:${port}/metrics`);
  t.regex(
    text,
    /legate_requests_total\{face="link",status="403",error="wrong-recipient"\} 1\n[^]*legate_transfers_running 1\n/,
  );
  t.is(await w.visitor().tries(`${server.url}/metrics`), '403 not-permitted');

  server.child.kill('SIGTERM');
  await until(() => server.child.out.includes('draining'));
  t.is((await buffer(running)).length, 40 * MIB);
  t.like(await server.child.ended, { code: 0 });
});
