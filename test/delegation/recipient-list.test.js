import test from 'ava';
import fc from 'fast-check';
import { parseRecipientList } from '../../dist/delegation/recipient-list.js';
import { parseRecipient } from '../../dist/delegation/recipient.js';

test('recipients are read as people paste them', (t) => {
  const pastes = [
    'Bob B <bob@x.example>; carol@x.example,',
    '"Brown, Bob" <Bob@X.example>, "carol@elsewhere.example" <carol@x.example>',
    'Brown, Bob <bob@x.example>; Clark, Carol <carol@x.example>',
    'bob@x.example\r\ncarol@x.example\r\nbob@x.example\r\n',
    'bob@x.example\tcarol@x.example',
    "mailto:bob@x.example\u00A0'carol@x.example'",
    'bob@x.example Carol <carol@x.example>',
  ];
  for (const text of pastes) t.deepEqual(parseRecipientList(text), ['bob@x.example', 'carol@x.example'], text);
  t.deepEqual(parseRecipientList('group:partner/audit team, domain:X.example'), [
    'group:partner/audit team',
    'domain:x.example',
  ]);
});

test('what is no recipient is named, never dropped', (t) => {
  for (const text of ['bob, carol@x.example', 'Bob <bob@x.example', 'bøb@x.example', 'a@b@x.example', ' ; '])
    t.throws(() => parseRecipientList(text), { code: 'invalid-request' }, text);
});

test('any text gives recipients or a clear error', (t) => {
  const text = fc.string({ unit: fc.constantFrom(...'<>",; \n@', 'a@b', 'group:', 'domain:', 'x/') });
  const property = fc.property(text, (pasted) => {
    try {
      return parseRecipientList(pasted).every((recipient) => parseRecipient(recipient) === recipient);
    } catch (error) {
      return error.code === 'invalid-request';
    }
  });
  t.notThrows(() => fc.assert(property, { seed: 4, numRuns: 3000 }));
});
