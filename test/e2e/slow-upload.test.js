import { subscribe } from 'node:diagnostics_channel';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { parseConfig } from '../../dist/config/load.js';
import { startServer } from '../../dist/server/serve.js';
import { atEnd } from '../support/processes.js';
import { noise, sha256, useWorld } from '../support/world.js';

// "npm run bench:huge" waits out Node's five minutes. Here the server runs in this process, so its limit can be read.
const w = useWorld(test, {
  async launch(config) {
    const limits = { idleTimeout: '4s', outboundTimeout: '4s' };
    const server = await startServer(parseConfig({ ...config, logLevel: 'silent', limits }));
    atEnd(() => server.stop());
  },
});

test('an upload that keeps moving outlasts every timeout, and no limit bounds the whole request', async (t) => {
  const { shortUrl } = await w.alice.share('slow/', w.bob, { can: 'w' });
  const limits = [];
  subscribe('http.server.request.start', ({ server }) => limits.push(server.requestTimeout));
  const chunks = Array.from({ length: 40 }, (_, index) => noise(20_000, index));
  const request = w.bob.begin(`${shortUrl}/f`, { method: 'PUT', headers: { 'content-length': 800_000 } });
  for (const chunk of chunks) {
    request.write(chunk);
    await sleep(250);
  }
  t.is((await request.end().answer).statusCode, 201);
  t.is(sha256(await w.storage.get('slow/f')), sha256(Buffer.concat(chunks)));
  t.deepEqual(limits, [0]);
});
