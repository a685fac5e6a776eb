// node scripts/write-fixtures.js NAME   Keeps a small database of each engine, as this release writes it, for later ones to open.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { signOutside } from '../test/support/outside-signer.js';
import { must, stopAll } from '../test/support/processes.js';
import { postgresTool } from '../test/support/upkeep.js';
import { startWorld } from '../test/support/world.js';

const folder = join('test/fixtures', process.argv[2]);
if (existsSync(folder)) throw new Error(`${folder} exists. A released fixture is never written again.`);
mkdirSync(folder);

const limits = {
  maxLifetime: '100y',
  defaultLifetime: '90y',
  sessionLifetime: '90y',
  credentialLifetime: '90y',
  signerFreshness: '90y',
};
for (const engine of ['sqlite', 'postgres']) {
  const w = await startWorld({ engine, adjust: (config) => (config.limits = limits) });
  await w.storage.put('kept/日 +.txt', 'kept');
  const [key, retired] = [
    await w.alice.must('POST', '/keys', { name: 'offline' }),
    await w.alice.must('POST', '/keys', {}),
  ];
  const sign = (signingKey) => signOutside(w.url, signingKey, 'reports/kept/', { to: w.bob.email, exp: 4e9 });
  const top = await w.alice.share('kept/', 'group:partner/audit team', { can: 'rw', hops: 2, message: 'A note' });
  const [child, revoked, toDana] = [
    await w.bob.passOn(top, w.carol, { key: 'kept/日 +.txt' }),
    await w.bob.passOn(top, w.carol),
    await w.bob.passOn(top, w.dana),
  ];
  const [belowSuspended, ofRetired] = [await w.dana.passOn(toDana, w.carol), sign(retired)];
  await w.bob.must('POST', `/links/${child.code}/renew`, { expiresAt: '2100-01-01T00:00:00Z' });
  await w.alice.must('DELETE', `/links/${revoked.code}`);
  await w.bob.fetch(ofRetired.url);
  await w.alice.must('POST', `/keys/${retired.id}/retire`);
  await w.ops.must('POST', `/people/${w.dana.email}/suspend`, {});

  const controls = { terms: 'Keep it', maxDownloads: 1000, pin: true };
  const list = await w.alice.must('POST', '/lists', { name: 'Readers', members: [w.carol.email] });
  const toList = await w.alice.share('kept/日 +.txt', list.recipient, { controls, filename: 'Kept.txt' });
  await w.carol.must('POST', `/links/${toList.code}/accept`, { terms: controls.terms });
  await w.mallory.must('POST', '/requests', { link: toList.code, message: 'Me too' });
  const paused = await w.alice.share('kept/', w.carol, { controls: { paused: true } });
  const eve = await w.newPerson('eve@partner.example');
  const toEve = await w.alice.share('kept/', eve);
  const [adopted, ofErased] = [await eve.passOn(toEve, w.carol), await eve.passOn(toEve, w.carol)];
  const early = new Date().toISOString();
  await w.ops.must('POST', `/people/${eve.email}/suspend`, {});
  await w.alice.must('POST', `/links/${adopted.code}/adopt`, {});
  await w.ops.must('POST', `/people/${eve.email}/erase`, {});
  await w.server.command('audit', 'archive', '--before', early, join(folder, `${engine}-archive.jsonl.gz`));

  const visits = [];
  for (const [who, { url }] of [
    ['bob', top],
    ['carol', child],
    ['carol', revoked],
    ['carol', belowSuspended],
    ['bob', ofRetired],
    ['mallory', child],
    ...[toList, paused, adopted, ofErased, toEve].map((link) => ['carol', link]),
  ]) {
    visits.push({ who, target: url.slice(w.url.length), outcome: await w[who].tries(url) });
  }
  const facts = {
    limits,
    key: { id: key.id, secret: key.secret },
    credential: await w.carol.must('POST', '/credentials', {}),
    token: await w.bob.token(),
    sessions: Object.fromEntries(
      ['alice', 'bob', 'carol', 'mallory', 'ops'].map((who) => [who, w[who].cookies.get('legate_session')]),
    ),
    visits,
    links: JSON.parse(JSON.stringify((await w.ops.must('GET', '/links')).items).replaceAll(w.url, '')),
    records: await w.ops.records(),
  };
  writeFileSync(join(folder, `${engine}.json`), `${JSON.stringify(facts)}\n`);

  if (engine === 'sqlite') {
    await w.server.command('backup', join(w.folder, 'copy.db'));
    writeFileSync(join(folder, 'sqlite.db.gz'), gzipSync(readFileSync(join(w.folder, 'copy.db'))));
  } else {
    const dump = await must(postgresTool('pg_dump'), ['--inserts', '--no-owner', w.config.database]);
    writeFileSync(join(folder, 'postgres.sql.gz'), gzipSync(dump.replace(/^(\\|SET |--).*\n/gm, '')));
  }
  await stopAll();
}
