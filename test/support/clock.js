// Loaded into a server with `node --import`. It stops the clock that Legate judges by, and the test then moves it.
// Signing for storage, tokens from providers and the trail's times keep the real one.
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  const realNow = Date.now;
  let stopped = Number(process.env.LEGATE_TEST_CLOCK);
  // A loader could rewrite `unixNow` itself, but makes each start half as slow again.
  Date.now = () => (new Error().stack.split('\n')[2]?.includes('/dist/kernel/time.js') ? stopped * 1000 : realNow());
  process.on('message', (seconds) => process.send((stopped = seconds)));
  process.channel.unref();
}
