import { text } from 'node:stream/consumers';
import test from 'ava';
import { exportRecords } from '../../dist/audit/export.js';

test('a key stays text in CSV', async (t) => {
  const cells = { '=1+1': "'=1+1", '@x': "'@x", '-1': "'-1", 'a,"b"': '"a,""b"""', 'a\nb': '"a\nb"', 'a;=1': '"a;=1"' };
  for (const [key, cell] of Object.entries(cells))
    t.true((await text(exportRecords([{ seq: 1, bucket: 'b', key }], 'csv'))).includes(`,b,${cell},`), key);
});
