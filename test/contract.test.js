import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { GENERATED } from '../scripts/generated.js';
import { contract } from './support/contract.js';

test('every export, route, flag, config key and API field that was released is still there, and each new one is listed', (t) => {
  t.deepEqual(
    contract(),
    JSON.parse(readFileSync('test/fixtures/contract.json')),
    'Add new entries to the fixture. Never remove one.',
  );
});

test('the generated files are current', (t) => {
  for (const [path, text] of Object.entries(GENERATED))
    t.is(readFileSync(path, 'utf8'), text, `Run "npm run generate" for ${path}.`);
});

test('every link between the docs leads to a file and a heading', (t) => {
  const pages = ['.', 'docs'].flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
  const headingsOf = (page) =>
    readFileSync(page, 'utf8')
      .match(/(?<=^#+ ).*/gm)
      .map((heading) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  for (const page of pages.filter((name) => name.endsWith('.md'))) {
    for (const [link, path, heading] of readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      t.true(existsSync(target) && (!heading || headingsOf(target).includes(heading)), `${page}: ${link}`);
    }
  }
});

test('the docs show the examples that the tests run', (t) => {
  const shown = { 'sign.py': 'link-format', 'nightly-job.js': 'api', 'nginx.conf': 'operating' };
  for (const [example, page] of Object.entries(shown))
    t.true(readFileSync(`docs/${page}.md`, 'utf8').includes(readFileSync(`examples/${example}`, 'utf8')), example);
});
