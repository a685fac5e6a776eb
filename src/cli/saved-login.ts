import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { LegateClient } from '../client/proxied-client.js';
import { SignedOutError } from './output.js';

interface Login {
  url: string;
  token?: string;
}

/** An empty variable counts as unset. */
export const variable = (name: string): string | undefined =>
  process.env[name] === '' ? undefined : process.env[name];
const loginFile = (): string => join(variable('XDG_CONFIG_HOME') ?? join(homedir(), '.config'), 'legate', 'login.json');

export function readLogin(): Login | undefined {
  try {
    return JSON.parse(readFileSync(loginFile(), 'utf8')) as Login;
  } catch {
    return undefined;
  }
}

/** A new file each time, since a mode is set only when a file is created. */
export function saveLogin(login: Login): void {
  mkdirSync(dirname(loginFile()), { recursive: true, mode: 0o700 });
  rmSync(loginFile(), { force: true });
  writeFileSync(loginFile(), `${JSON.stringify(login)}\n`, { mode: 0o600, flag: 'wx' });
}

export function serverUrl(): string | undefined {
  return variable('LEGATE_URL') ?? readLogin()?.url;
}

/** A saved token goes only to the server that issued it. */
export function signedInClient(): LegateClient {
  const [url, saved] = [serverUrl(), readLogin()];
  const token = variable('LEGATE_TOKEN') ?? (saved?.url === url?.replace(/\/+$/, '') ? saved?.token : undefined);
  if (!url && token)
    throw new SignedOutError('LEGATE_TOKEN is set, but LEGATE_URL does not say which server it is for.');
  if (!url || !token) throw new SignedOutError(`You are not signed in${url ? ` at ${url}` : ''}.`);
  return new LegateClient({ url, token });
}
