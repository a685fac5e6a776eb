import { openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProvider } from '../dist/demo/provider.js';
import { atEnd, freePort, listening, start, tempFolder } from '../test/support/processes.js';
import { program } from '../test/support/programs.js';
import { startNginx } from '../test/support/nginx.js';
import { PASSWORD, Person } from '../test/support/world.js';

export const cookieOf = (person, prefix) =>
  [...person.cookies]
    .filter(([name]) => name.startsWith(prefix))
    .map((pair) => pair.join('='))
    .join('; ');

/** Every proxy logs each request to a file. */
export function toLogFile() {
  const file = join(tempFolder(), 'log');
  writeFileSync(file, '');
  return ['ignore', openSync(file, 'a'), 'inherit'];
}

/** oauth2-proxy with its defaults and a signed-in session, over a bucket that is open to it. */
export async function startOauth2Proxy(storage, tls) {
  const port = await freePort();
  const [url, email] = [`http://127.0.0.1:${port}`, 'bob@partner.example'];
  const { issuer, server } = await startProvider({
    name: 'rival',
    accounts: [{ email }],
    clientSecret: 'secret',
    password: PASSWORD,
    redirectUri: `${url}/oauth2/callback`,
  });
  atEnd(() => server.close().closeAllConnections());
  const flags = {
    'http-address': `127.0.0.1:${port}`,
    upstream: `${storage.config.endpoint}/`,
    provider: 'oidc',
    'oidc-issuer-url': issuer,
    'client-id': 'legate',
    'client-secret': 'secret',
    'redirect-url': `${url}/oauth2/callback`,
    'code-challenge-method': 'S256',
    'cookie-secret': 'x'.repeat(32),
    'cookie-secure': false,
    'email-domain': '*',
    'skip-provider-button': true,
  };
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  const child = start(program('oauth2-proxy'), args, {
    stdio: toLogFile().with(2, 'ignore'),
    env: tls && { SSL_CERT_FILE: tls.cert },
  });
  await listening(child, port);
  const bob = new Person(email, url, PASSWORD);
  await bob.open(`${url}/reports/small`);
  return { pids: () => [child.pid], cookie: cookieOf(bob, '_oauth2_proxy'), urlOf: (key) => `${url}/reports/${key}` };
}

/** No authentication at all: the ceiling. */
export async function startCeiling(storage) {
  const port = await freePort();
  const child = await startNginx(
    port,
    `upstream storage { server 127.0.0.1:${storage.port}; keepalive 64; }
    server {
      listen 127.0.0.1:${port};
      location / { proxy_pass http://storage; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_max_temp_file_size 0; proxy_buffers 16 64k; }
    }`,
  );
  return { pids: () => [child.pid], cookie: 'none=none', urlOf: (key) => `http://127.0.0.1:${port}/reports/${key}` };
}
