import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { encodingOf } from '../text/encoding.js';
import type { Problem } from './problems.js';

/** Reads a text file as editors save it: with or without a byte-order mark, in UTF-8 or UTF-16. */
export function readText(path: string): string {
  return toText(readFileSync(path));
}

export function toText(bytes: Buffer): string {
  return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
}

export interface Surroundings {
  /** What relative paths count from. */
  directory: string;
  env: NodeJS.ProcessEnv;
}

/** Fills `${VARIABLE}` and `${file:path}` into every string. `$${` is a literal `${`. */
export function fillVariables(
  value: unknown,
  around: Surroundings,
  problems: Problem[],
  path: PropertyKey[] = [],
): unknown {
  const fill = (inner: unknown, step: PropertyKey): unknown => fillVariables(inner, around, problems, [...path, step]);
  if (Array.isArray(value)) return value.map(fill);
  if (typeof value === 'object' && value !== null) {
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, fill(inner, key)]));
  }
  if (typeof value !== 'string') return value;

  return value.replace(/\$\$\{|\$\{([^}]*)\}/g, (_, name?: string) => {
    if (name === undefined) return '${';
    if (!name.startsWith('file:')) {
      const found = around.env[name];
      if (!found) problems.push({ path, message: `uses the variable ${name}, which is empty or not set; set it` });
      return found ?? '';
    }
    const file = name.slice('file:'.length);
    try {
      return readText(resolve(around.directory, file)).replace(/[\r\n]+$/, '');
    } catch (error) {
      const reason = (error as NodeJS.ErrnoException).code ?? '';
      problems.push({
        path,
        message: `uses the file ${file}, which cannot be read (${reason}); check its path and mode`,
      });
      return '';
    }
  });
}
