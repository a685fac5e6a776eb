// npm run bench:growth [-- SCALE]   Times lists, revocation, export and verification. Scale 10 is ten times the usual size.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { toCursor } from '../dist/http/listing.js';
import { peakMemory, stopAll } from '../test/support/processes.js';
import { install } from '../test/support/programs.js';
import { query } from '../test/support/postgres.js';
import { startMinio } from '../test/support/storage.js';
import { CLI, startWorld } from '../test/support/world.js';
import { printTable, spread } from './load.js';
import { seed } from './seed.js';
import { collect } from '../dist/sequences/paging.js';

const scale = Number(process.argv[2] ?? 1);
const size = { links: 10_000 * scale, tree: 1000 * scale, records: 1e6 * scale, objects: 10_000 * scale };
const ENGINES = ['sqlite', 'postgres'];
install(['minio', 'initdb']);
setTimeout(() => (console.error('The benchmark ran out of time.'), process.exit(1)), 90 * 60_000).unref();

const storage = await startMinio();
const names = Array.from({ length: size.objects }, (_, index) => String(index).padStart(7, '0'));
const queue = names.values();
const filling = Array.from({ length: 8 }, async () => {
  for (const name of queue) await storage.put(`many/${name}`, '');
});

async function prepare(engine) {
  const w = await startWorld({ engine, storage });
  const folder = await w.alice.share('many/', w.bob);
  await w.dana.share('dana/', w.carol);
  const { top } = await seed(w, size);
  // A live server's autovacuum would have done this by now.
  if (engine === 'postgres') await query(w.config.database, 'vacuum analyze');
  console.error(`Seeded ${engine}`);
  return { w, folder, top };
}

const rows = new Map();
const report = (label, value) => rows.set(label, [...(rows.get(label) ?? [label]), value]);

async function time(label, work, repeats = 7) {
  const times = [];
  for (let round = 0; round < repeats; round++) {
    const began = performance.now();
    await work();
    times.push(performance.now() - began);
  }
  report(label, `${Math.round(spread(times).median)} ms`);
  console.error(rows.get(label).join(' '));
}

async function measure({ w, folder, top }) {
  const get = (label, person, path, repeats) => time(label, () => person.must('GET', path), repeats);
  const list = async (after) => {
    const { json } = await w.bob.fetch(`${folder.shortUrl}?limit=100&after=${toCursor(after)}`);
    if (json.items.length !== 100) throw new Error('The page is not full.');
  };

  await time('Folder, first page', () => list(''));
  await time('Folder, a page from the middle', () => list(names[size.objects / 2]));
  await get('Links sent', w.alice, '/links?role=sent');
  await get('Links managed, by an owner of nearly all', w.alice, '/links?role=managed');
  await get('Links managed, by an owner of one', w.dana, '/links?role=managed');
  await get('Links managed, by a signer of the tree', w.bob, '/links?role=managed');
  await get('Links under the tree’s top', w.alice, `/links?under=${top}`);
  await get('Who has access to one object', w.alice, '/access?bucket=reports&key=tree/7');
  await get('Records from the middle', w.ops, `/audit?after=${size.records / 2}`);
  await get('Records since a time', w.ops, `/audit?since=${new Date(Date.now() - 20_000).toISOString()}`);
  await get('Records of one person', w.ops, '/audit?actor=p7@partner.example&order=desc');
  await get('Records of a rare event', w.ops, '/audit?event=sign-in&order=desc');
  await get('Records of a folder', w.ops, '/audit?bucket=reports&prefix=seeded/7/&order=desc');
  await get('Records that an owner of nearly all may read', w.alice, '/audit?order=desc');
  await get('Records that an owner of one link may read', w.dana, '/audit?order=desc');
  await get('Records of the tree, oldest first', w.alice, `/audit?link=${top}`);
  await get('Records of the tree, newest first', w.alice, `/audit?link=${top}&order=desc`);
  await get('Records of the tree’s folder, newest first', w.ops, '/audit?bucket=reports&prefix=tree/&order=desc');
  await get('Dry run of revoking the tree, one page', w.alice, `/links/${top}/revocation`);
  await time(
    'The same, all pages',
    () =>
      collect(async (after) => ({
        items: [],
        ...(await w.alice.must('GET', `/links/${top}/revocation?limit=1000${after ? `&after=${after}` : ''}`)),
      })),
    1,
  );
  await time('Revoking the tree', () => w.alice.must('DELETE', `/links/${top}`), 1);
  await get('Totals that read the whole trail', w.ops, '/audit/totals?by=tenant&outcome=allowed', 1);
  await time(
    'Export of the whole trail',
    async () => {
      let lines = 0;
      for await (const chunk of await w.ops.begin(`${w.url}/_/api/v1/audit/export`).answer)
        for (let at = -1; (at = chunk.indexOf(10, at + 1)) >= 0;) lines++;
      if (lines < size.records) throw new Error(`The export has ${lines} lines.`);
    },
    1,
  );

  let verifierMemory;
  await time(
    'Verifying the whole trail',
    async () => {
      const verifier = spawn(process.execPath, [CLI, 'audit', 'verify', '--config', w.server.file], {
        stdio: 'ignore',
      });
      const timer = setInterval(
        () =>
          /VmHWM/.test(readFileSync(`/proc/${verifier.pid}/status`, 'utf8')) &&
          (verifierMemory = peakMemory(verifier.pid)),
        500,
      );
      const [code] = await once(verifier, 'exit').finally(() => clearInterval(timer));
      if (code !== 0) throw new Error('The trail does not verify.');
    },
    1,
  );

  report('Peak memory of the server', `${peakMemory(w.server.child.pid)} MB`);
  report('Peak memory of the verifier', `${verifierMemory} MB`);
}

const [worlds] = await Promise.all([Promise.all(ENGINES.map(prepare)), ...filling]);
for (const world of worlds) await measure(world);
console.log(JSON.stringify(size));
printTable(['Request', ...ENGINES], [...rows.values()]);
await stopAll();
