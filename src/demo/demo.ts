import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parseConfig } from '../config/load.js';
import type { ConfigInput } from '../config/schema.js';
import { newToken } from '../kernel/tokens.js';
import { listen, startServer } from '../server/serve.js';
import { startInbox, type Inbox } from './inbox.js';
import { startProvider } from './provider.js';
import { ACCOUNTS, FILES } from './samples.js';

export interface Demo {
  url: string;
  inbox: Inbox;
  stop(): Promise<void>;
}

/** Tries a port, or lets the system choose for 0. */
async function freePort(port = 0): Promise<number> {
  const probe = createServer();
  await listen(probe, { host: '127.0.0.1', port });
  const found = (probe.address() as AddressInfo).port;
  await new Promise((resolve) => probe.close(resolve));
  return found;
}

/** The real server with two real providers and a mail server, all on loopback, in a folder that goes when it stops. */
export async function startDemo(wantedPort?: number): Promise<Demo> {
  const port = await (wantedPort === undefined ? freePort(8080).catch(() => freePort()) : freePort(wantedPort));
  const url = `http://127.0.0.1:${port}`;
  // The demo talks only to itself, whatever proxy the shell names.
  process.env.no_proxy = '*';
  const directory = await mkdtemp(join(tmpdir(), 'legate-demo-'));
  const undo: (() => unknown)[] = [() => rm(directory, { recursive: true, force: true })];
  const stop = async (): Promise<void> => {
    for (const step of undo.toReversed()) await step();
  };

  try {
    for (const [key, content] of Object.entries(FILES)) {
      const path = join(directory, 'files', 'reports', key);
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, content);
    }
    const inbox = await startInbox();
    undo.push(() => inbox.stop());
    const tenants: ConfigInput['tenants'] = {};
    for (const [name, accounts] of Object.entries(ACCOUNTS)) {
      const clientSecret = newToken();
      const { issuer, server } = await startProvider({
        name,
        accounts,
        clientSecret,
        redirectUri: `${url}/_/auth/callback/${name}`,
      });
      undo.push(() => server.close().closeAllConnections());
      tenants[name] = { issuer, clientId: 'legate', clientSecret, domains: [`${name}.example`] };
    }

    const config = parseConfig({
      publicUrl: url,
      listen: `127.0.0.1:${port}`,
      secret: newToken(),
      database: `sqlite:${join(directory, 'legate.db')}`,
      logLevel: 'error',
      admins: ['alice@acme.example'],
      storage: { samples: { directory: join(directory, 'files') } },
      buckets: { reports: { storage: 'samples', owners: { '': ['alice@acme.example'] }, policy: { can: 'rwd' } } },
      tenants,
      mail: { url: inbox.smtpUrl, from: 'files@acme.example' },
      guests: { domains: ['*'] },
    } satisfies ConfigInput);
    const server = await startServer(config, { acceptsSamples: true });
    undo.push(() => server.stop());
    return { url, inbox, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
