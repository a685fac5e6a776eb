import { spawn } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir, hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { LegateClient } from '../client/legate-client.js';
import { jsonOption } from './arguments.js';
import {
  examples,
  exitCodeOf,
  EXIT,
  note,
  print,
  s3Url,
  show,
  SignedOutError,
  time,
  UsageError,
  type JsonFlag,
} from './output.js';

interface Login {
  url: string;
  token?: string;
}

/** An empty variable counts as unset. */
export const variable = (name: string): string | undefined =>
  process.env[name] === '' ? undefined : process.env[name];
const loginFile = (): string => join(variable('XDG_CONFIG_HOME') ?? join(homedir(), '.config'), 'legate', 'login.json');

function readLogin(): Login | undefined {
  try {
    return JSON.parse(readFileSync(loginFile(), 'utf8')) as Login;
  } catch {
    return undefined;
  }
}

/** A new file each time, since a mode is set only when a file is created. */
function saveLogin(login: Login): void {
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
  if (!url || !token) throw new SignedOutError(`You are not signed in${url ? ` at ${url}` : ''}.`);
  return new LegateClient({ url, token });
}

function openBrowser(url: string): void {
  const opener = variable('BROWSER') ?? { darwin: 'open', win32: 'explorer' }[process.platform as string] ?? 'xdg-open';
  spawn(opener, [url], { stdio: 'ignore', detached: true })
    .on('error', () => undefined)
    .unref();
}

export function addLoginCommands(program: Command): void {
  program
    .command('login')
    .description('sign in, by confirming a code in a browser')
    .argument('[url]', 'the server; by default the last one')
    .option('--no-browser', 'only print the code, to confirm on another machine')
    .addHelpText('after', examples('login https://files.example.com', 'login --no-browser'))
    .action(async (given: string | undefined, { browser }: { browser: boolean }) => {
      const url = given ?? serverUrl();
      if (!url || !/^https?:\/\//.test(url))
        throw new UsageError('Name the server: legate login https://files.example.com');
      const client = new LegateClient({ url });
      const { userCode, deviceCode } = await client.beginSignIn(`legate on ${hostname()}`.slice(0, 100));
      const page = `${client.url}/_/auth/device`;
      note(`Open ${page} and confirm the code ${userCode}`);
      if (browser) openBrowser(`${page}?code=${encodeURIComponent(userCode)}`);
      for (;;) {
        await sleep(1000);
        const { token, expiresAt } = await client.collectToken(deviceCode);
        if (!token || !expiresAt) continue;
        saveLogin({ url: client.url, token });
        return print(`Signed in as ${(await new LegateClient({ url, token }).me()).email} until ${time(expiresAt)}.`);
      }
    });

  program
    .command('logout')
    .description('end the saved token, here and on the server')
    .addHelpText('after', examples('logout'))
    .action(async () => {
      const saved = readLogin();
      if (!saved?.token) return note('You were not signed in.');
      saveLogin({ url: saved.url });
      await new LegateClient(saved).signOut().catch((cause: unknown) => {
        if (exitCodeOf(cause) !== EXIT.signedOut)
          throw new Error('The token is gone from this machine, but the server did not end it', { cause });
      });
      return note('Signed out.');
    });

  program
    .command('whoami')
    .description('show who you are and what you own')
    .addOption(jsonOption())
    .addHelpText('after', examples('whoami --json'))
    .action(async (options: JsonFlag) => {
      const me = await signedInClient().me();
      show(options, me, () =>
        print(
          me.email,
          ...me.groups.map((group) => `in group:${me.tenant ?? ''}/${group}`),
          ...me.owns.map((folder) => `owns ${s3Url(folder)}`),
        ),
      );
    });
}
