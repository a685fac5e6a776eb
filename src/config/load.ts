import { X509Certificate } from 'node:crypto';
import { dirname, resolve } from 'node:path';
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit, type Document } from 'yaml';
import { codesOf, explain } from '../kernel/errors.js';
import { sqlitePath } from '../kernel/sqlite-path.js';
import { readLogo } from './brand.js';
import { crossCheck } from './cross-checks.js';
import { ConfigError, plainMessages, toProblems, type Problem } from './problems.js';
import { configSchema, type Config } from './schema.js';
import { fillVariables, readText, type Surroundings } from './variables.js';

const CREDENTIALS: unknown[] = ['accessKeyId', 'secretAccessKey', 'clientSecret'];

/** With `withoutCredentials`, those for storage and providers need not exist yet, and the result opens neither. */
export function loadConfig(
  file: string,
  env: NodeJS.ProcessEnv = process.env,
  { withoutCredentials = false } = {},
): Config {
  let text: string;
  try {
    text = readText(file).replace(/\r\n?/g, '\n');
  } catch (error) {
    const user = process.getuid?.() ?? 'USER';
    const message = codesOf(error).includes('EACCES')
      ? `The user ${user} may not read it. It holds a secret, so keep its mode and hand it over: chown ${user} FILE.`
      : `It cannot be read as UTF-8 text: ${explain(error)}. "legate init" writes a new config.`;
    throw new ConfigError(file, [{ path: [], message }]);
  }

  const lines = new LineCounter();
  const document = parseDocument(text, { schema: 'failsafe', merge: true, lineCounter: lines, prettyErrors: false });
  const lineAt = (offset: number): number => lines.linePos(offset).line;
  const faults = syntaxFaults(document).map(([offset, message]) => ({ path: [], message, line: lineAt(offset) }));
  if (faults.length > 0) throw new ConfigError(file, faults);

  // YAML takes `color: #1c6350` for a comment.
  const color = document.getIn(['brand', 'color'], true);
  if (isScalar(color) && !color.value && /^\w/.test(color.comment ?? '')) color.value = color.comment?.split(/\s/)[0];

  const reviver = (key: unknown, value: unknown): unknown =>
    withoutCredentials && CREDENTIALS.includes(key) && value && typeof value === 'string'
      ? 'left out'
      : dropBlanks(value);
  const result = validate(document.toJS({ reviver }), { directory: dirname(file), env });
  if (!Array.isArray(result)) return result;
  const located = result.map((problem) => ({ ...problem, line: lineAt(offsetOf(document, problem.path)) }));
  throw new ConfigError(file, located);
}

/** The same checks for a config that a program gives as an object. */
export function parseConfig(input: unknown): Config {
  const result = validate(input, { directory: process.cwd(), env: process.env });
  if (Array.isArray(result)) throw new ConfigError('The config', result);
  return result;
}

function validate(written: unknown, around: Surroundings): Config | Problem[] {
  const unfilled: Problem[] = [];
  const input = fillVariables(written, around, unfilled);
  if (typeof input !== 'object' || input === null || Array.isArray(input)) {
    return [{ path: [], message: 'It must be a set of keys and values, starting with publicUrl.' }];
  }
  const { data, error } = configSchema.safeParse(input, { error: plainMessages });
  const isNews = ({ path }: Problem): boolean => !unfilled.some((known) => known.path.join() === path.join());
  const problems = [
    ...unfilled,
    ...[...toProblems(error), ...crossCheck(input as Record<string, unknown>)].filter(isNews),
    ...fileFaults(input, around.directory),
  ];
  return data && problems.length === 0 ? resolvePaths(data, around.directory) : problems;
}

function fileFaults({ caFile, brand }: { caFile?: unknown; brand?: { logo?: unknown } }, directory: string): Problem[] {
  const check = (path: string[], file: unknown, expected: string, read: (file: string) => unknown): Problem[] => {
    try {
      if (typeof file === 'string') read(resolve(directory, file));
      return [];
    } catch (error) {
      return [{ path, message: `must be ${expected}: ${explain(error)}` }];
    }
  };
  return [
    ...check(['caFile'], caFile, 'a file of PEM certificates', (file) => new X509Certificate(readText(file))),
    ...check(['brand', 'logo'], brand?.logo, 'a picture’s file', readLogo),
  ];
}

function resolvePaths(config: Config, directory: string): Config {
  const databaseFile = sqlitePath(config.database);
  if (databaseFile) config.database = `sqlite:${resolve(directory, databaseFile)}`;
  config.caFile &&= resolve(directory, config.caFile);
  if (config.brand?.logo) config.brand.logo = resolve(directory, config.brand.logo);
  for (const storage of Object.values(config.storage)) storage.directory &&= resolve(directory, storage.directory);
  return config;
}

/** A key with nothing after it counts as left out. */
function dropBlanks(value: unknown): unknown {
  return value === '' || value === null ? undefined : value;
}

const SYNTAX: Record<string, string> = {
  DUPLICATE_KEY: 'This key is given twice; keep one.',
  TAB_AS_INDENT: 'This line is indented with a tab; use spaces.',
  BAD_INDENT: 'This line is not indented like its neighbours, or a bracket is left open.',
  MULTIPLE_DOCS: 'A second YAML document starts here; keep one.',
};

/** The parser's own messages can quote the text, so only its codes are used. */
function syntaxFaults(document: Document): [offset: number, message: string][] {
  const general =
    'This is not valid YAML; check the indentation, and quote values that hold : # * ! or ${…} in brackets.';
  const tags = document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
  const faults = [...document.errors, ...tags].map(({ pos, code }): [number, string] => [
    pos[0],
    SYNTAX[code] ?? general,
  ]);
  visit(document, {
    Alias(_, alias) {
      if (!alias.resolve(document)) faults.push([alias.range?.[0] ?? 0, general]);
    },
  });
  return faults;
}

/** Where the path is written, or its nearest parent if it is missing. */
function offsetOf(document: Document, path: readonly PropertyKey[]): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    const place = isSeq(node) ? node.items[Number(step)] : pair?.key;
    if (!isNode(place)) break;
    offset = place.range?.[0] ?? offset;
    node = pair ? pair.value : place;
  }
  return offset;
}
