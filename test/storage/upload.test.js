import { Readable } from 'node:stream';
import test from 'ava';
import { upload } from '../../dist/storage/upload.js';
import { noise } from '../support/world.js';

test('a body that comes a byte at a time is gathered whole, in few pieces', async (t) => {
  const bytes = noise(50_000);
  const { chunks } = await upload(
    Readable.from([...bytes].map((byte) => Buffer.of(byte))),
    undefined,
    { person: 'p' },
    {
      whole: (payload) => payload,
    },
  );
  t.deepEqual(Buffer.concat(chunks), bytes);
  t.true(chunks.length < 1100);
});
