// The two tenants' providers. Every account takes ACCOUNT_PASSWORD.
import { startProvider } from '../../dist/demo/provider.js';
import { ACCOUNTS } from '../../dist/demo/samples.js';

const { env } = process;
for (const [name, accounts] of Object.entries(ACCOUNTS)) {
  await startProvider({
    name,
    accounts,
    password: env.ACCOUNT_PASSWORD,
    clientSecret: env.CLIENT_SECRET,
    redirectUri: `http://127.0.0.1:${env.LEGATE_PORT}/_/auth/callback/${name}`,
    host: env.BIND,
    port: Number(env[`${name.toUpperCase()}_PORT`]),
  });
}
