import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { run, tempFolder } from '../support/processes.js';
import { CLI, useWorld } from '../support/world.js';

const w = useWorld(
  test,
  { adjust: (_, { storage }) => Promise.all(['a/f', 'b/f'].map((key) => storage.put(key, 'x'))) },
  { afresh: true },
);

async function commandsOf(person) {
  const [cwd, env] = [tempFolder(), { LEGATE_URL: w.url, LEGATE_TOKEN: await person.token() }];
  const piped = (input, ...args) => run(process.execPath, [CLI, ...args], { cwd, env, input });
  const ok = async (...args) => {
    const { code, out, err } = await piped('', ...args);
    if (code !== 0) throw new Error(`legate ${args.join(' ')}: ${err}`);
    return out.trim();
  };
  return Object.assign(ok, { piped, write: (name, content) => writeFileSync(join(cwd, name), content) });
}

test.serial('a data room runs from the command line', async (t) => {
  const [alice, bob] = [await commandsOf(w.alice), await commandsOf(w.bob)];
  alice.write('people.txt', Buffer.from('\uFEFFName\tEmail\r\nBob B\tbob@partner.example\r\n', 'utf16le'));
  alice.write('terms.txt', '\uFEFFKeep it.\r\nAll of it.\r\n');
  const list = await alice('lists', 'create', 'Room', '--file', 'people.txt');
  const flags = ['--terms-file', 'terms.txt', '--pass-on', 'approved', '--max-downloads', '5', '--notify'];
  const [a, b] = (await alice('share', 's3://reports/a/', 'list:Room', '--and', 's3://reports/b/', ...flags)).split(
    '\n',
  );
  await alice('lists', 'add', 'Room', w.dana.email);
  t.deepEqual([w.inbox.mails.length, await alice('lists', 'show', 'Room')], [2, `${w.bob.email}\n${w.dana.email}`]);

  t.regex((await bob.piped('', 'get', `${a}/f`)).err, /legate accept/);
  t.like(await bob.piped('', 'accept', a), { code: 2 });
  t.regex((await bob.piped('', 'accept', a, '--yes')).err, /^Keep it.\nAll of it.\n/);
  await bob('get', `${b}/f`);
  t.regex(await alice('controls', b), /1 of 5 downloads used +Set by alice@acme.example, as an owner/);
  t.notRegex(await alice('controls', b, '--lift', 'max-downloads', '--networks', '127.0.0.1'), /downloads/);

  const below = await bob('share', a, w.carol.email);
  t.regex(await alice('approve'), /bob@partner.example +carol@partner.example/);
  await alice('approve', below);
  t.regex(
    await alice('lists', 'remove', 'Room', w.bob.email, '--dry-run'),
    /carol@partner.example would lose s3:\/\/reports\/a\//,
  );
  t.like(await alice.piped('', 'lists', 'remove', 'Room', w.bob.email), { code: 2 });
  await alice('lists', 'remove', 'Room', w.bob.email, '--yes');
  t.regex(
    await alice('report', 'list:Room', '--files'),
    /bob@partner.example +accepted +s3:\/\/reports\/b\/f .*\n(.*\n)?dana@acme.example +not-accepted +-/,
  );
  t.is((await alice('report', 's3://reports/b/', '--format', 'csv')).split('\n').length, 3);

  await bob('ask', a, '-m', 'Again, please');
  const [{ id, message }] = JSON.parse(await alice('requests', '--json'));
  t.deepEqual([message, await w.bob.tries(await alice('requests', 'grant', id))], ['Again, please', '200']);
  t.deepEqual(
    [await alice('mail', '--json'), await alice('lists', 'delete', list, '--yes'), await alice('lists', '--json')],
    ['[]', '', '[]'],
  );
});

test.serial('the command line names a link’s file, and gives the next step for a wrong link or file', async (t) => {
  const [alice, carol] = [await commandsOf(w.alice), await commandsOf(w.carol)];
  const url = await alice('share', 's3://reports/a/f', w.bob.email, '--filename', 'Q3.txt');
  t.regex((await w.bob.fetch(url)).headers['content-disposition'], /filename="Q3.txt"/);
  t.regex((await carol.piped('', 'get', url)).err, /"legate ask URL"/);
  alice.write('old.csv', Buffer.from('Email\r\nbob@münchen.example\r\n', 'latin1'));
  t.regex((await alice.piped('', 'lists', 'create', 'Old', '--file', 'old.csv')).err, /old.csv is not UTF-8/);
  const { id, recipient } = await w.alice.must('POST', '/lists', { name: 'Emptied', members: [w.bob.email] });
  const { code } = await w.alice.share('a/', recipient);
  await w.alice.must('PATCH', `/lists/${id}`, { remove: [w.bob.email] });
  t.regex((await w.alice.open(`${w.url}/_/links/${code}`)).body.toString(), /Nobody on the list/);
});

test.serial('commands take several links, also from a pipe, and change all or none', async (t) => {
  const alice = await commandsOf(w.alice);
  const links = [await w.alice.share('a/', w.bob), await w.alice.share('b/', w.carol)];
  const below = await w.bob.passOn(links[0], w.dana);
  const states = async () => (await w.alice.must('GET', '/links')).items.map(({ state }) => state).join();
  t.regex(await alice('pause', links[0].shortUrl, links[1].code), /dana@acme.example +0 +1/);
  t.is(await states(), 'paused,paused,paused');
  t.like(await alice.piped(await alice('links', '--state', 'paused'), 'resume', '-'), { code: 0 });
  const { code, err } = await alice.piped('', 'renew', links[0].code, below.code, '--expires', '30d');
  t.deepEqual(
    [code, err.includes(`${below.code}: Only its signer`), await w.alice.records({ event: 'link-renewed' })],
    [1, true, []],
  );
  const input = `\uFEFF${links[0].code}\r\n\r\n  ${links[1].url}\r\n`;
  t.like(await alice.piped(input, 'revoke', '-', '--dry-run'), { code: 0 });
  t.deepEqual([await states(), (await alice.piped('', 'revoke')).code], ['active,active,active', 2]);
  await alice.piped(input, 'revoke');
  t.is(await states(), 'revoked,revoked,revoked');
});
