import { Trail } from '../dist/audit/trail.js';
import { Caches } from '../dist/database/caches.js';
import { Database } from '../dist/database/database.js';
import { until } from '../test/support/processes.js';
import { spread } from './load.js';

/** How soon a revocation on one replica reaches the other, and how long a commit holds the trail's one lock. */
export async function reportOnReplicas({ world: { alice, bob, config, url }, second }) {
  const [refusals, cuts] = [[], []];
  for (let round = 0; round < 10; round++) {
    const link = await alice.share('large', bob);
    const there = link.url.replace(url, second.url);
    await bob.begin(there).answer;
    const began = Date.now();
    await alice.must('DELETE', `/links/${link.code}`);
    await until(async () => (await bob.tries(there, { method: 'HEAD' })) === '410');
    refusals.push(Date.now() - began);
    const cut = await until(async () => (await alice.records({ link: link.code, event: 'transfer-broken' }))[0]);
    cuts.push(Date.parse(cut.time) - began);
  }
  console.log(
    `\nAt most ${Math.max(...refusals)} ms until the other replica refuses, and ${Math.max(...cuts)} ms until it cuts a download.`,
  );

  const database = await Database.open(config.database);
  const trail = new Trail(database, new Caches(database), 1);
  const [{ bucket, key, chain, etag }] = await alice.records({ event: 'access', limit: 1 });
  const event = {
    event: 'access',
    by: { address: bob.email, tenant: 'partner' },
    origin: { ip: '127.0.0.1', method: 'GET' },
    bucket,
    key,
    chain,
    etag,
  };
  for (const size of [1, 64]) {
    const times = [];
    while (times.length < 300) {
      const began = performance.now();
      await trail.change(async ({ record }) => Array.from({ length: size }, () => record(event)));
      times.push(performance.now() - began);
    }
    console.log(`A commit of ${size} on PostgreSQL takes ${spread(times).median.toFixed(1)} ms.`);
  }
  await database.close();
}
