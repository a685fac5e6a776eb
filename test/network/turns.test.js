import { setImmediate } from 'node:timers/promises';
import test from 'ava';
import { Turns } from '../../dist/network/turns.js';

test('a person’s work waits behind their own, in order, and is refused past the limit', async (t) => {
  const [turns, begun, ends] = [new Turns(2, 5), [], {}];
  const take = (person, name) =>
    turns.take(person, () => (begun.push(name), new Promise((resolve, reject) => (ends[name] = { resolve, reject }))));
  const all = Promise.allSettled([...'abcde'].map((name) => take('busy', name)));
  await t.throwsAsync(take('busy', 'f'), { code: 'rate-limited' });
  void take('other', 'x');
  await setImmediate();
  t.is(begun.join(''), 'abx');
  for (const [name, how, expected] of [
    ['b', 'reject', 'abxc'],
    ['c', 'resolve', 'abxcd'],
    ['a', 'resolve', 'abxcde'],
  ]) {
    ends[name][how]();
    await setImmediate();
    t.is(begun.join(''), expected);
  }
  for (const name of 'de') ends[name].resolve();
  await all;
  t.is(await turns.take('busy', () => 'free again'), 'free again');
});
