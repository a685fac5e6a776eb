// npm run bench:fairness   What one greedy person costs another.
import { setTimeout as sleep } from 'node:timers/promises';
import { peakMemory, stopAll } from '../test/support/processes.js';
import { install } from '../test/support/programs.js';
import { startMinio } from '../test/support/storage.js';
import { MIB, noise, startWorld } from '../test/support/world.js';
import { compare, ENGINES, rows, settle } from './compare.js';
import { printTable, SMALL, spread, targetOf, warmUp } from './load.js';
import { toLogFile } from './rivals.js';
import { seed } from './seed.js';

install(['minio', 'initdb', 'wrk']);
const storage = await startMinio();
await storage.put('small', noise(SMALL));
for (let index = 0; index < 1000; index++) await storage.put(`many/${index}`, noise(32_768, index));
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** The median time of one request after another, in milliseconds. */
async function latency(ask, count = 21) {
  const all = [];
  while (all.length < count) {
    const began = performance.now();
    const status = await ask();
    if (status >= 300) throw new Error(`The other person got ${status}.`);
    all.push(performance.now() - began);
    await sleep(20);
  }
  return spread(all).median;
}

/** `begin` starts the greedy requests, and gives them. */
const beside =
  (begin, measure, settleMs = 500) =>
  async () => {
    const requests = begin();
    await sleep(settleMs);
    return measure().finally(() => (requests.splice(0).forEach((request) => request.destroy()), sleep(700)));
  };

for (const engine of ENGINES) {
  const w = await startWorld({
    engine,
    storage,
    stdio: toLogFile(),
    adjust: ({ limits }) => (limits.refusalsPerMinute = 1e6),
  });
  await seed(w, { links: 1000, records: 100_000 });
  await settle(w);
  const { shortUrl } = await w.alice.share('', 'domain:partner.example', { can: 'rwd' });
  await warmUp(targetOf(w.bob, [`${shortUrl}/small`]));

  const upload = () =>
    latency(
      async () =>
        (
          await w.bob
            .begin(`${shortUrl}/up`, { method: 'PUT', headers: { 'transfer-encoding': 'chunked' } })
            .end(noise(MIB)).answer
        ).resume().statusCode,
    );
  const idleUploads = () =>
    times(12, (index) => w.mallory.begin(`${shortUrl}/idle-${index}`, { method: 'PUT' })).map(
      (request) => (request.flushHeaders(), request),
    );
  await compare('An upload, beside 12 chunked ones that send nothing', 'ms', beside(idleUploads, upload), upload);

  const download = () => latency(async () => (await w.bob.fetch(`${shortUrl}/small`)).status);
  const zips = () => {
    const requests = [];
    const zip = (index) => {
      const request = (requests[index] = w.mallory.begin(`${shortUrl}/many/?zip`));
      // Each is asked for again when it ends, or after the second that a refusal names.
      const again = ({ statusCode }) =>
        setTimeout(() => requests.length > 0 && zip(index), statusCode === 429 ? 1000 : 0);
      request.answer.then(
        (response) => response.resume().on('end', () => again(response)),
        () => {},
      );
    };
    times(50, zip);
    return requests;
  };
  await compare('A small download, beside 50 zips', 'ms', beside(zips, download), download);

  const page = () =>
    latency(async () => (await w.alice.fetch(`${w.url}/_/trail`, { headers: { accept: 'text/html' } })).status, 11);
  const exports = () => times(500, () => w.ops.begin(`${w.url}/_/api/v1/audit/export`));
  await compare('A page, beside 500 paused exports', 'ms', beside(exports, page), page);
  const peak = 'Peak memory of the server';
  rows.set(peak, [...(rows.get(peak) ?? [peak]), `${peakMemory(w.server.child.pid)} MB`]);
  await w.server.child.stop();
}
printTable(['Another person’s time, against an idle server', ...ENGINES], [...rows.values()]);
await stopAll();
