// npm run bench:years [-- MILLIONS [archive]]   Upgrades a first release's database of that many records, then totals, erases and archives.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { Database } from '../dist/database/database.js';
import { PostgresPool } from '../dist/database/postgres.js';
import { SqlitePool } from '../dist/database/sqlite.js';
import { query } from '../test/support/postgres.js';
import { peakMemory, start, stopAll, until } from '../test/support/processes.js';
import { install } from '../test/support/programs.js';
import { newFile } from '../test/support/upkeep.js';
import { CLI, noise, startWorld } from '../test/support/world.js';
import { ENGINES, rows, settle } from './compare.js';
import { printTable, SECONDS, small, SMALL, spread, targetOf, warmUp } from './load.js';
import { toLogFile } from './rivals.js';
import { fill } from './seed.js';

const records = Number(process.argv[2] ?? 1) * 1e6;
const ROUNDS = 7;
const onlyArchives = process.argv[3] === 'archive';
install(['minio', 'initdb', 'wrk']);

function report(label, cell) {
  rows.set(label, [...(rows.get(label) ?? [label]), cell]);
  console.error(`${label}: ${cell}`);
}

async function seconds(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** An operator's command, with the most memory that it held. */
function command(w, ...args) {
  const child = start(process.execPath, [CLI, ...args, '--config', w.server.file]);
  const timer = setInterval(
    () => /VmHWM/.test(readFileSync(`/proc/${child.pid}/status`, 'utf8')) && (child.peak = peakMemory(child.pid)),
    200,
  );
  child.on('exit', () => clearInterval(timer));
  child.done = child.ended.then(({ code, err }) => code === 0 || Promise.reject(new Error(err)));
  return child;
}

async function withFirstRelease(w, engine) {
  const read = (name) => readFileSync(`test/fixtures/release-1/${name}`);
  const { key } = JSON.parse(read(`${engine}.json`));
  await w.server.child.stop();
  const place = w.postgres ? await w.postgres.newDatabase() : newFile('legate.db');
  w.config.database = w.postgres ? place : `sqlite:${place}`;
  if (w.postgres) await query(place, gunzipSync(read('postgres.sql.gz')).toString());
  else writeFileSync(place, gunzipSync(read('sqlite.db.gz')));
  // `open` would migrate it.
  const unmigrated = () =>
    new Database(
      engine,
      (ms, size) => (w.postgres ? new PostgresPool(place, ms, size) : new SqlitePool(place, ms)),
      600_000,
    );
  await fill(w, unmigrated(), { alice: key }, { links: records / 100, records });
  await settle(w);
  return unmigrated();
}

async function measure(engine) {
  const w = await startWorld({ engine, stdio: toLogFile() });
  await w.storage.put('small', noise(SMALL));
  const database = await withFirstRelease(w, engine);
  const isCounted = async () =>
    (await database.read.selectFrom('trail_marks').select('counted').executeTakeFirst())?.counted >= records;
  report('The upgrade, until the server listens', `${(await seconds(() => w.server.start())).toFixed(1)} s`);
  const counting = await seconds(() => until(async () => (await sleep(200), isCounted()), 'the totals', 3600));
  report('Catching up the totals, in the background', `${counting.toFixed(0)} s`);
  // The fixture's people came from other providers.
  for (const tenant of ['acme', 'partner']) await command(w, 'people', 'rebind', '--tenant', tenant).done;
  for (const name of ['alice', 'bob', 'ops']) w[name] = await w.signIn(w[name].email);
  await settle(w);

  for (const by of onlyArchives ? [] : ['tenant', 'person', 'link', 'month']) {
    const ask = (filter) => seconds(() => w.ops.must('GET', `/audit/totals?by=${by}${filter}`));
    const kept = [];
    for (let round = 0; round < ROUNDS; round++) kept.push(await ask(''));
    const [quick, slow] = [spread(kept).median, await ask('&outcome=allowed')];
    report(
      `Totals by ${by}, against reading the trail`,
      `${(quick * 1000).toFixed(0)} ms against ${slow.toFixed(1)} s`,
    );
  }

  const target = targetOf(w.bob, [(await w.alice.share('small', w.bob)).url]);
  await warmUp(target);
  const { rate } = await small(target, SECONDS * 2);
  report('Counting a record, against serving a download', `${((100 * rate) / (records / counting)).toFixed(1)}%`);

  async function stopWithoutLock(job) {
    job.kill('SIGSTOP');
    await sleep(100);
    const writing = database.confirmWritable().then(() => true);
    if (await Promise.race([writing, sleep(500)])) return;
    job.kill('SIGCONT');
    await writing.then(() => stopWithoutLock(job));
  }

  /** Downloads beside a job, against downloads while it is stopped, in turns. Then the job has the machine to itself. */
  async function beside(what, job, hasBegun) {
    await until(hasBegun, what, 3600);
    const pairs = [];
    while (pairs.length < ROUNDS) {
      const during = await small(target, SECONDS);
      if (job.exitCode !== null) break;
      await stopWithoutLock(job);
      pairs.push([during, await small(target, SECONDS).finally(() => job.kill('SIGCONT'))]);
    }
    const { min, median, max } = spread(pairs.map(([one, other]) => one.rate / other.rate));
    report(
      `Downloads while ${what}`,
      `${median?.toFixed(2)} (${min?.toFixed(2)} to ${max?.toFixed(2)}); the slowest took ${Math.max(...pairs.map(([{ most }]) => most)).toFixed(0)} ms`,
    );
  }
  const timed = async (what, ...args) => {
    let job;
    const took = await seconds(() => (job = command(w, ...args)).done);
    report(what, `${took.toFixed(0)} s, in ${job.peak} MB`);
  };
  const has = (event) => async () => (await w.ops.records({ event })).length;

  if (!onlyArchives) {
    await timed(
      'Erasing someone who has a thousandth of the records',
      'people',
      'erase',
      'p7@partner.example',
      '--yes',
    );
    const erasing = command(w, 'people', 'erase', 'p8@partner.example', '--yes');
    await beside('someone is erased', erasing, async () => (await has('person-erased')()) === 2);
    await erasing.done;
  }

  const timeOf = async (seq) => (await w.ops.records({ after: seq, limit: 1 }))[0].time;
  const [tenth, all] = [await timeOf(records / 10), await timeOf(records)];
  const archiving = command(w, 'audit', 'archive', '--before', tenth, newFile('first.jsonl.gz'));
  await beside('an archive is written', archiving, () => sleep(1500, true));
  await beside('its records are removed', archiving, has('trail-archived'));
  await archiving.done;
  await timed('Archiving nine tenths of the records', 'audit', 'archive', '--before', all, newFile('rest.jsonl.gz'));
  report('Peak memory of the server', `${peakMemory(w.server.child.pid)} MB`);
  await database.close();
  await stopAll();
}

for (const engine of ENGINES) await measure(engine);
printTable([`${records / 1e6} million records`, ...ENGINES], [...rows.values()]);
