import test from 'ava';
import fc from 'fast-check';
import { z } from 'zod';
import { parseXml, xmlText } from '../../dist/s3/xml-body.js';
import { fuzzing } from '../support/fuzzing.js';

const read = (text) => parseXml(Buffer.from(text), z.object({ Delete: z.object({ Key: xmlText }) })).Delete.Key;
const wrap = (inner) => `<?xml version="1.0"?><Delete xmlns="urn:s3"><Key>${inner}</Key></Delete>`;
const MARKS = ['&', '<', '>', '"', ';', '#', 'x', 'amp', '1', ' ', '\r', '\n', '日', '😀'];

test('a key reads back exactly, however a client escapes it', (t) => {
  const named = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', '\r': '&#xD;' };
  const ways = [
    (letter) => named[letter] ?? letter,
    (letter) => `&#${letter.codePointAt(0)};`,
    (letter) => `&#x${letter.codePointAt(0).toString(16)};`,
  ];
  const keys = fc.array(fc.constantFrom(...MARKS), { minLength: 1 }).map((parts) => parts.join(''));
  const property = fc.property(
    keys,
    fc.constantFrom(...ways),
    (key, escape) => read(wrap([...key].map(escape).join(''))) === key,
  );
  t.notThrows(() => fc.assert(property, fuzzing(5, 500)));
});

test('any other body gives a key or MalformedXML', (t) => {
  const pieces = [
    ...MARKS,
    '</Key>',
    '<Key>',
    '<![CDATA[',
    ']]>',
    '<!--',
    '-->',
    '<!DOCTYPE a [',
    '&#x110000;',
    '&e;',
    '<__proto__>',
  ];
  const seen = new Set();
  const property = fc.property(fc.array(fc.constantFrom(...pieces)), (parts) => {
    try {
      seen.add(typeof read(wrap(parts.join(''))));
    } catch (error) {
      seen.add(error.details?.s3Code);
    }
  });
  fc.assert(property, fuzzing(6, 2000));
  t.deepEqual([...seen].sort(), ['MalformedXML', 'string']);
});
