import test from 'ava';
import fc from 'fast-check';
import { parseRecipientList } from '../../dist/delegation/recipient-list.js';
import { parseRecipient } from '../../dist/delegation/recipient.js';
import { fuzzing } from '../support/fuzzing.js';

test('recipients are read as people paste them', (t) => {
  const pastes = [
    'Bob B <bob@x.example>; carol@x.example,',
    '"Brown, Bob" <Bob@X.example>, "carol@elsewhere.example" <carol@x.example>',
    'Brown, Bob <bob@x.example>; Clark, Carol <carol@x.example>',
    'bob@x.example\r\ncarol@x.example\r\nbob@x.example\r\n',
    'bob@x.example\tcarol@x.example',
    "mailto:bob@x.example\u00A0'carol@x.example'",
    'bob@x.example Carol <carol@x.example>',
    'bob@x.example. carol@x.example\u200B',
    '\uFEFFbob@x.exam\u00ADple, \u202Acarol@x.example\u202C',
    'Bob B\tbob@x.example\nClark, Carol\tcarol@x.example\tFinance',
    'Name\tE-mail\r\nBob B\tbob@x.example\r\n\t\r\nCarol\tcarol@x.example\r\n',
    '<mailto:bob@x.example|bob@x.example> and [carol@x.example](mailto:carol@x.example?subject=Hi)',
    'bob@x.example<mailto:bob@x.example>; Carol [mailto:carol@x.example]',
    'Bob (Finance, EU) <bob@x.example>, carol@x.example (Carol C)',
    'Bob B (bob@x.example) & Carol (carol@x.example).',
    '•\tbob@x.example\v- carol@x.example',
    '1. Bob B – bob@x.example\n2) Carol: carol@x.example',
    'To: “Brown, Bob” <bob@x.example>\nCc: ‘carol@x.example’',
    'bob＠x.example；carol@x.example。',
  ];
  for (const text of pastes) t.deepEqual(parseRecipientList(text), ['bob@x.example', 'carol@x.example'], text);
  t.deepEqual(parseRecipientList('group:partner/audit team, domain:X.example'), [
    'group:partner/audit team',
    'domain:x.example',
  ]);
});

test('a table with a heading gives its column of addresses, whatever the others hold', (t) => {
  for (const text of [
    'Name\tWebsite\tEmail\tSponsor email\nBob\tx.example\tbob@x.example\ta@acme.example\nCarol\t\tcarol@x.example\t',
    '\uFEFFName,Work e-mail,Note\r\n"Brown, Bob",bob@x.example,"two\r\nlines"\r\n,,\r\nCarol "C",carol@x.example\r\n',
    'Name;E-Mail;Betrag\rBob;Bob B <bob@x.example>;1,5\rCarol; carol@x.example ;2',
    '\tEmail\n1\tbob@x.example\n2\tcarol@x.example',
    '\nEmails:\nbob@x.example, carol@x.example',
  ])
    t.deepEqual(parseRecipientList(text), ['bob@x.example', 'carol@x.example'], text);
  for (const [text, message] of [
    ['Work email,Home email\nbob@x.example,bob@y.example', /"Work email" and "Home email" could both/],
    ['Name\tEmail\nBob\tbob@x.example\nCarol\t', 'Line 3 has nothing under "Email".'],
    ['Name,Email\n"Bob,bob@x.example', /^That table cannot be read/],
    ['Bob\tbob@x.example\tx.example', /^"x.example" is not .* heading row/],
  ])
    t.throws(() => parseRecipientList(text), { code: 'invalid-request', message });
});

test('a group alone on a line keeps its commas, and a domain has one spelling', (t) => {
  const read = (text) => parseRecipientList(text).join(' | ');
  t.is(read('group:acme/CN=Finance,OU=Groups\nbob@x.example'), 'group:acme/CN=Finance,OU=Groups | bob@x.example');
  t.is(read('group:acme/Sales (EU), North;'), 'group:acme/Sales (EU), North');
  t.is(read("mailto:bob%2Btax@x.example\n'carol@x.example"), 'bob+tax@x.example | carol@x.example');
  t.is(read('group:acme/a, group:acme/b'), 'group:acme/a | group:acme/b');
  t.is(
    read('bob@München.example, bob@xn--mnchen-3ya.example, bob@mu\u0308nchen.example'),
    'bob@xn--mnchen-3ya.example',
  );
  t.is(read('domain:münchen.example o’brien+tax@x.example'), "domain:xn--mnchen-3ya.example | o'brien+tax@x.example");
});

test('what cannot be an address, or could be two, is refused by name', (t) => {
  for (const text of [
    'bob..b@x',
    '.bob@x.example',
    'bob.@x.example',
    'bob@x..example',
    'bob@',
    'bob smith@x.example',
    'bob  smith@x.example',
    'bob@x.example <carol@x.example>',
    '*@x.example',
    'Carol C',
  ])
    t.true(t.throws(() => parseRecipientList(`dana@x.example\n${text}`)).message.startsWith(`"${text}" is not`), text);
  for (const text of ['bob.x.example, Carol C <carol@x.example>', 'bob.x.example\tcarol@x.example'])
    t.throws(() => parseRecipientList(text), { message: /^"bob.x.example" is not/ });
  t.regex(t.throws(() => parseRecipientList('a@x.example,'.repeat(100_000))).message, /too long/);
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
  t.notThrows(() => fc.assert(property, fuzzing(4, 3000)));
});
