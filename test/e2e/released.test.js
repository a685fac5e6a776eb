import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import test from 'ava';
import Sqlite from 'libsql';
import { signOutside } from '../support/outside-signer.js';
import { query } from '../support/postgres.js';
import { stopAll, until } from '../support/processes.js';
import { sendSigned } from '../support/s3-client.js';
import { ask, killedAt, newFile } from '../support/upkeep.js';
import { startWorld } from '../support/world.js';

test.afterEach.always(stopAll);

test.serial(
  'one account that the first release made two people stays both, and a suspension covers both',
  async (t) => {
    const w = await startWorld({ engine: 'postgres', adjust: (_, { storage }) => storage.put('q3.pdf', 'x') });
    const links = [await w.alice.share('q3.pdf', w.bob), await w.alice.share('q3.pdf', w.carol)];
    await query(w.config.database, "update people set subject = 'bob@partner.example' where address like 'carol@%'");
    const account = { claims: { sub: w.bob.email } };
    w.accounts.partner.splice(0, 2, account);
    for (const link of links) t.is(await (await w.signIn((account.email = link.to))).tries(link.url), '200');
    t.like(await w.ops.must('GET', `/people/${w.bob.email}`), { sameAccount: [w.carol.email], formerAddresses: [] });
    await w.ops.must('POST', `/people/${w.bob.email}/suspend`, {});
    t.is(await w.carol.tries(links[1].url), '403 suspended');
  },
);

for (const engine of ['sqlite', 'postgres'])
  test.serial(
    `on ${engine}, a migration outlasts a kill, and stops the replicas of any release before it`,
    async (t) => {
      const w = await startWorld({ engine, adjust: (_, { storage }) => storage.put('q3.pdf', 'x') });
      const { url } = await w.alice.share('q3.pdf', w.bob);
      t.is(await w.bob.tries(url), '200');
      await ask(w, 'insert into migrations values (999)');
      await until(async () => (await w.bob.tries(`${w.url}/_/readyz`)) === '503 database-unavailable');
      t.is(await w.bob.tries(url), '503 database-unavailable');
      await until(() => w.server.child.out.includes('a newer release of Legate has migrated the database'));

      const read = (name) => gunzipSync(readFileSync(`test/fixtures/release-1/${name}`));
      const place = w.postgres ? await w.postgres.newDatabase() : newFile('old.db');
      if (w.postgres) await query(place, read('postgres.sql.gz').toString());
      else writeFileSync(place, read('sqlite.db.gz'));
      w.config.database = w.postgres ? place : `sqlite:${place}`;
      w.server.write();
      // What the first release asks before it trusts a link, a person or a session.
      const poll = 'select "generation" from "state"';
      const polls = async () => (w.postgres ? query(place, poll) : new Sqlite(place).exec(poll));
      t.like(await killedAt(w, 1, 'audit', 'verify'), { code: null });
      await t.notThrowsAsync(polls);
      t.like(await w.server.command('audit', 'verify'), { code: 0 });
      await t.throwsAsync(polls, { any: true });
    },
  );

for (const release of readdirSync('test/fixtures').filter((name) => name.startsWith('release-'))) {
  for (const engine of ['sqlite', 'postgres']) {
    test.serial(`what ${release} stored in ${engine} opens whole`, async (t) => {
      const read = (name) => readFileSync(`test/fixtures/${release}/${name}`);
      const facts = JSON.parse(read(`${engine}.json`));
      const w = await startWorld({
        engine,
        signedOut: true,
        async adjust(config, { storage }) {
          config.limits = facts.limits;
          await storage.put('kept/日 +.txt', 'kept');
          if (engine === 'sqlite')
            writeFileSync(config.database.slice('sqlite:'.length), gunzipSync(read('sqlite.db.gz')));
          else await query(config.database, gunzipSync(read('postgres.sql.gz')).toString());
        },
      });
      for (const [who, session] of Object.entries(facts.sessions))
        (w[who] = w.visitor()).cookies.set('legate_session', session);

      t.like(await w.ops.records(), facts.records);
      t.like(JSON.parse(JSON.stringify((await w.ops.must('GET', '/links')).items).replaceAll(w.url, '')), facts.links);
      for (const { who, target, outcome } of facts.visits) t.is(await w[who].tries(w.url + target), outcome);
      t.is(
        await w
          .withToken(facts.token)
          .tries(signOutside(w.url, facts.key, 'reports/kept/', { to: 'bob@partner.example' }).url),
        '200',
      );
      t.is((await sendSigned(w.url, facts.credential, 'GET', '/reports/kept/%E6%97%A5%20%2B.txt')).text, 'kept');
      const { seq, hash } = facts.records.at(-1);
      const archive = `test/fixtures/${release}/${engine}-archive.jsonl.gz`;
      const archives = existsSync(archive) ? ['--archive', archive] : [];
      t.like(await w.server.command('audit', 'verify', '--head', `${seq}:${hash}`, ...archives), { code: 0 });
    });
  }
}
