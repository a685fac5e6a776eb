import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { makeCertificate, startMinio } from '../support/storage.js';
import { MIB, noise, sha256, useWorld } from '../support/world.js';

const w = useWorld(test, {
  async adjust(config, world) {
    const tls = await makeCertificate();
    world.secure = await startMinio({ tls });
    config.caFile = tls.cert;
    config.storage.secure = world.secure.config;
    config.buckets.secure = { ...config.buckets.archive, storage: 'secure', name: 'reports' };
  },
});

for (const [bucket, how] of [
  ['reports', 'without TLS'],
  ['secure', 'with TLS from a private authority'],
]) {
  test.serial(
    `every byte is right when many objects go at once to fast, slow and leaving readers, ${how}`,
    async (t) => {
      const objects = Array.from({ length: 12 }, (_, index) =>
        noise(index % 4 ? (6 + index) * MIB + index : 70_001 * (index + 1), index),
      );
      for (const [index, bytes] of objects.entries())
        await (bucket === 'secure' ? w.secure : w.storage).put(`o/${index}`, bytes);
      const digests = objects.map(sha256);
      const { shortUrl } = await w.alice.share('o/', w.bob, { bucket });

      const read = async (index, manner) => {
        const response = await w.bob.begin(`${shortUrl}/${index}`).answer;
        const hash = createHash('sha256');
        let size = 0;
        for await (const chunk of response) {
          hash.update(chunk);
          size += chunk.length;
          if (manner === 'slow' && size % MIB < chunk.length) await sleep(25);
          if (manner === 'leaving' && size > objects[index].length / 3) break;
        }
        response.req.destroy();
        t.is(
          hash.digest('hex'),
          manner === 'leaving' ? sha256(objects[index].subarray(0, size)) : digests[index],
          `${manner} reader of ${index}`,
        );
      };
      await Promise.all(
        ['fast', 'fast', 'fast', 'slow', 'slow', 'slow', 'leaving', 'leaving'].map(async (manner, reader) => {
          for (let turn = 0; turn < 12; turn++) await read((reader * 5 + turn) % objects.length, manner);
        }),
      );
    },
  );
}
