import test from 'ava';
import fc from 'fast-check';
import { evaluate } from '../../dist/http/conditions.js';
import { disposition, sandboxFor } from '../../dist/http/content-safety.js';
import { fuzzing } from '../support/fuzzing.js';

const [before, modified] = ['Sat, 02 Mar 2030 00:00:00 GMT', 'Sun, 03 Mar 2030 00:00:00 GMT'];
const object = { etag: '"v,1"', lastModified: modified, size: 10 };
const answer = (headers, size = 10, method = 'GET') => {
  const { status, range } = evaluate(method, headers, { ...object, size });
  return range ? `${range.start}-${range.end}` : status;
};

test('ranges follow RFC 9110', (t) => {
  const cases = {
    '0-': '0-9',
    '3-3': '3-3',
    '8-99999999999999999999': '8-9',
    '-3': '7-9',
    '-99': '0-9',
    '20-,1-2': '1-2',
    '10-': 416,
    '-0': 416,
    '5-2': 200,
    '0-1,4-5': 200,
    '-': 200,
    x: 200,
  };
  for (const [spec, expected] of Object.entries(cases)) t.is(answer({ range: `bytes=${spec}` }), expected, spec);
  t.deepEqual(
    [
      answer({ range: 'bytes=0-' }, 0),
      answer({ range: 'bytes=-1' }, 0),
      answer({ range: 'rows=1-2' }),
      answer({ range: 'bytes=1-2' }, 10, 'HEAD'),
    ],
    [416, 200, 200, 200],
  );
});

test('conditions follow RFC 9110, in its order', (t) => {
  const range = 'bytes=1-2';
  const cases = [
    [{ 'if-none-match': '"a", W/"v,1"' }, 304],
    [{ 'if-none-match': '*', range: 'bytes=99-' }, 304],
    [{ 'if-none-match': '"a"', 'if-modified-since': modified }, 200],
    [{ 'if-modified-since': 'Sun Mar  3 00:00:00 2030' }, 304],
    [{ 'if-modified-since': 'Sunday, 03-Mar-30 00:00:00 GMT' }, 304],
    [{ 'if-modified-since': before }, 200],
    [{ 'if-modified-since': '9999' }, 200],
    [{ 'if-match': 'W/"v,1"' }, 412],
    [{ 'if-match': '"a"', 'if-none-match': '*' }, 412],
    [{ 'if-match': '"v,1"', 'if-unmodified-since': before }, 200],
    [{ 'if-unmodified-since': before }, 412],
    [{ range, 'if-range': modified }, '1-2'],
    [{ range, 'if-range': before }, 200],
    [{ range, 'if-range': 'W/"v,1"' }, 200],
  ];
  for (const [headers, expected] of cases) t.is(answer(headers), expected, JSON.stringify(headers));
});

test('any Range header gives a range inside the object, or none', (t) => {
  const spec = fc.string({ unit: fc.constantFrom(...'0159--, e'), maxLength: 8 });
  const property = fc.property(spec, fc.nat(200), (text, size) => {
    const { status, range } = evaluate('GET', { range: `bytes=${text}` }, { ...object, size });
    t.true(
      range
        ? Number.isInteger(range.start) && range.start >= 0 && range.start <= range.end && range.end < size
        : [200, 416].includes(status),
    );
  });
  fc.assert(property, fuzzing(5, 5000));
});

test('only types that cannot carry script escape the sandbox', (t) => {
  for (const type of ['application/pdf', 'IMAGE/PNG', 'video/mp4', 'text/plain; charset=utf-8'])
    t.is(sandboxFor(type), undefined);
  for (const type of [
    undefined,
    'text/html',
    'image/svg+xml',
    'video/x+xml',
    'text/plain;a=b, text/html',
    'multipart/x-mixed-replace',
  ])
    t.is(sandboxFor(type), 'sandbox');
});

test('any name makes one header line of ASCII', (t) => {
  const name = fc.string({
    unit: fc.oneof(fc.constantFrom(...'\r\n"\\%;é'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
    minLength: 1,
  });
  fc.assert(
    fc.property(name, (text) => void t.regex(disposition('inline', text), /^inline; filename=[ -~]+$/)),
    fuzzing(6, 1000),
  );
});
