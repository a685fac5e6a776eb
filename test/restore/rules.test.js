import test from 'ava';
import { EVENT_NAMES } from '../../dist/kernel/event-names.js';
import { RULES } from '../../dist/restore/rules.js';

test('every kind of event has a rule for replay', (t) => {
  t.deepEqual(Object.keys(RULES).sort(), EVENT_NAMES.toSorted());
});
