import test from 'ava';
import { NO_REQUEST, toRow } from '../../dist/audit/record.js';
import { Database } from '../../dist/database/database.js';
import { until } from '../support/processes.js';
import { MIB, noise, useWorld } from '../support/world.js';

const w = useWorld(test, { adjust: (_, { storage }) => storage.put('f/big', noise(40 * MIB)) }, { afresh: true });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const statusesOf = async (requests) =>
  (await Promise.all(requests.map(({ answer }) => answer))).map(({ statusCode }) => statusCode).sort();
const hangUp = (requests) => requests.forEach((request) => request.destroy());

test.serial(
  'uploads of unknown length: idle ones take nothing, and a person and a link each have a share',
  async (t) => {
    const [open, other] = [
      await w.alice.share('in/', 'domain:partner.example', { can: 'rw' }),
      await w.alice.share('in/', w.dana, { can: 'rw' }),
    ];
    let [count, refused] = [0, 0];
    const begin = (person, bytes, link = open) => {
      const request = person.begin(`${link.shortUrl}/${count++}`, { method: 'PUT' });
      request.answer.then(
        ({ statusCode }) => (refused += statusCode === 429),
        () => {},
      );
      return (request.flushHeaders(), request.write(noise(bytes)), request);
    };
    const send = (person, link) =>
      begin(person, MIB, link)
        .end()
        .answer.then(({ statusCode }) => statusCode);
    const idle = times(20, () => begin(w.mallory, 0));
    await until(async () => (await w.ops.records({ actor: w.mallory.email, event: 'access' })).length === 20);
    t.is(await send(w.bob), 201);

    const stalled = times(5, () => begin(w.mallory, MIB));
    await until(() => refused === 1);
    t.is(await send(w.bob), 201);
    stalled.push(...times(5, () => begin(w.carol, MIB)));
    await until(() => refused === 2);
    t.deepEqual([await send(w.bob), await send(w.dana, other)], [429, 201]);
    hangUp([...idle, ...stalled]);
    await until(async () => (await send(w.mallory)) === 201);
  },
);

test.serial('a person runs four zips at once, and others still get theirs', async (t) => {
  const { shortUrl } = await w.alice.share('f/', 'domain:partner.example');
  const zips = times(6, () => w.mallory.begin(`${shortUrl}?zip`));
  t.deepEqual(await statusesOf(zips), [200, 200, 200, 200, 429, 429]);
  t.like(await w.mallory.fetch(`${shortUrl}?zip`), {
    headers: { 'retry-after': '1' },
    json: { detail: 'You have 4 zips running. Try again when one has ended.' },
  });
  t.is(await w.bob.tries(`${shortUrl}?zip`), '200');
  hangUp(zips);
  await until(async () => (await w.mallory.tries(`${shortUrl}?zip`, { method: 'HEAD' })) === '200');
});

test.serial('a person runs four exports at once, which hold up none of their calls', async (t) => {
  const database = await Database.open(w.config.database);
  await database.write(async (tx) => {
    let head = await tx.selectFrom('audit').selectAll().orderBy('seq', 'desc').executeTakeFirst();
    const event = { event: 'webhook-tested', origin: NO_REQUEST, detail: 'x'.repeat(10_000) };
    for (let batch = 0; batch < 30; batch++)
      await tx
        .insertInto('audit')
        .values(times(100, () => (head = toRow(event, head, new Date().toISOString()))))
        .execute();
  });
  await database.close();
  const path = `${w.url}/_/api/v1/audit/export`;
  const exports = times(6, () => w.ops.begin(path));
  t.deepEqual(await statusesOf(exports), [200, 200, 200, 200, 429, 429]);
  t.is(await w.alice.tries(path), '200');
  t.deepEqual(new Set(await Promise.all(times(100, () => w.ops.asks('GET', '/me')))), new Set(['200']));
  hangUp(exports);
  await until(async () => (await w.ops.tries(`${path}?after=3000`)) === '200');
});
