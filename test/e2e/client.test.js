import { text } from 'node:stream/consumers';
import test from 'ava';
import { LegateClient } from '../../dist/index.js';
import { until } from '../support/processes.js';
import { useWorld } from '../support/world.js';

const w = useWorld(test);
const clientOf = async (person) => new LegateClient({ url: w.url, token: await person.token() });

test('a program uploads, reads and deletes through a link, and a refusal has its code and status', async (t) => {
  const [alice, bob, ops] = [await clientOf(w.alice), await clientOf(w.bob), await clientOf(w.ops)];
  const { code } = await alice.createLink({ bucket: 'reports', key: 'c/', to: w.bob.email, can: 'rwd' });
  await bob.upload(code, 'a+b?.txt', 'bytes', { type: 'text/csv' });
  const { headers, body } = await bob.download(code, 'a+b?.txt', { range: 'bytes=2-' });
  t.deepEqual([headers['content-type'], await text(body)], ['text/csv', 'tes']);
  await bob.deleteObject(code, 'a+b?.txt');
  t.deepEqual(await bob.listFolder(code), { items: [], next: null });

  await ops.changePerson(w.bob.email, 'suspend');
  t.like(await t.throwsAsync(bob.listFolder(code)), { name: 'LegateError', code: 'suspended', status: 403 });
});

test('a key stays text in the log', async (t) => {
  const { shortUrl } = await w.alice.share('log/', w.carol);
  const path = `${new URL(shortUrl).pathname}/a"}%0A{"msg":"forged`;
  const { headers } = await w.carol.fetch(w.url + path);
  const lines = () => w.server.child.out.split('\n').slice(0, -1).map(JSON.parse);
  t.like(await until(() => lines().find(({ requestId }) => requestId === headers['x-request-id'])), {
    path,
    msg: 'request',
  });
});
