import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { must, tempFolder } from '../test/support/processes.js';
import { program } from '../test/support/programs.js';
import { cookieOf } from './rivals.js';

export const SECONDS = 3;
export const SMALL = 4096;
export const LARGE = 512 * 1024 * 1024;

export function cpuSeconds(pids) {
  const ticks = pids.flatMap((pid) =>
    readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13),
  );
  return ticks.reduce((sum, count) => sum + count / 100, 0);
}

/** Small objects over 32 connections, going round the URLs' paths. With several origins, the connections are split. */
export async function small({ urls, cookie, origins = [new URL(urls[0]).origin] }, seconds) {
  const script = join(tempFolder(), 'load.lua');
  const paths = urls.map((url) => `"${url.slice(new URL(url).origin.length)}"`);
  writeFileSync(
    script,
    `local paths, made, at = {${paths}}, {}, 0
    function init() for i, path in ipairs(paths) do made[i] = wrk.format("GET", path) end end
    function request() at = at % #made + 1; return made[at] end
    function done(all, latency)
      local e = all.errors
      print(string.format("[%d,%d,%d,%d,%d,%d]", all.requests, all.duration, all.bytes, latency:percentile(99), latency.max, e.connect + e.read + e.write + e.status + e.timeout))
    end`,
  );
  const runs = origins.map(async (origin) => {
    const out = await must(program('wrk'), [
      '-t1',
      `-c${32 / origins.length}`,
      `-d${seconds}s`,
      '--timeout',
      '10s',
      '-H',
      `Cookie: ${cookie}`,
      '-s',
      script,
      origin,
    ]);
    const [requests, micros, bytes, p99, most, errors] = JSON.parse(out.trim().split('\n').at(-1));
    // A redirect to sign-in is no error to wrk, but it is too short.
    if (errors > 0 || !(bytes / requests > SMALL && bytes / requests < SMALL + 2048))
      throw new Error(`Wrong answers from ${origin}:\n${out}`);
    return { requests, rate: requests / (micros / 1e6), p99: p99 / 1000, most: most / 1000 };
  });
  return (await Promise.all(runs)).reduce((a, b) => ({
    requests: a.requests + b.requests,
    rate: a.rate + b.rate,
    p99: Math.max(a.p99, b.p99),
    most: Math.max(a.most, b.most),
  }));
}

export const targetOf = (person, urls) => ({ urls, cookie: cookieOf(person, 'legate_session') });
export const rateOf = (target) => async () => (await small(target, SECONDS)).rate;

/** V8 is still compiling until a process has served some 20,000 requests. */
export async function warmUp(target) {
  for (let served = 0; served < 20_000;) served += (await small(target, SECONDS)).requests;
}

/** Two downloads in a row on each of `atOnce` connections. The rate is in MiB a second. */
export async function large({ urls: [url], cookie }, atOnce) {
  const began = performance.now();
  const args = [
    '-sS',
    '--max-time',
    '120',
    '-H',
    `Cookie: ${cookie}`,
    '-w',
    '%{http_code} %{size_download};',
    '-o',
    '/dev/null',
    url,
    '-o',
    '/dev/null',
    url,
  ];
  for (const out of await Promise.all(Array.from({ length: atOnce }, () => must(program('curl'), args)))) {
    if (out !== `200 ${LARGE};`.repeat(2)) throw new Error(`${url} answered ${out}`);
  }
  return { requests: atOnce, rate: (atOnce * 1024) / ((performance.now() - began) / 1000) };
}

/** Readers that take 64 KiB, or as many bytes as they are told, twice a second, for ten seconds after all have their answer. */
export async function slowReaders({ urls: [url], cookie }, count, bytesPerTick = 65_536) {
  const { port, pathname, search, host } = new URL(url);
  const sockets = [];
  for (let index = 0; index < count; index++) {
    const socket = connect(port, '127.0.0.1');
    socket.write(`GET ${pathname}${search} HTTP/1.1\r\nHost: ${host}\r\nCookie: ${cookie}\r\n\r\n`);
    const status = await new Promise((resolve) => socket.once('readable', () => resolve(socket.read(12).toString())));
    if (status !== 'HTTP/1.1 200') throw new Error(`A slow reader got ${status}`);
    sockets.push(socket);
  }
  for (let tick = 0; tick < 20; tick++, await sleep(500)) for (const socket of sockets) socket.read(bytesPerTick);
  return () => sockets.forEach((socket) => socket.destroy());
}

export function spread(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return { min: sorted[0], median: sorted[Math.floor(sorted.length / 2)], max: sorted.at(-1) };
}

export function printTable(head, rows) {
  console.log(`\n${[head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n')}`);
}
