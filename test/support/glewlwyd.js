import { generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'libsql';
import { freePort, listening, start, tempFolder } from './processes.js';
import { program } from './programs.js';
import { Person } from './world.js';

const SCOPES = ['openid', 'email', 'profile', 'groups'];
const json = (body) => ({ body: JSON.stringify(body), headers: { 'content-type': 'application/json' } });

/** Glewlwyd, a provider that shares no code with the others. `users` maps an address to its groups and whether it is verified. */
export async function startGlewlwyd({ redirectUri, clientSecret, users }) {
  const [folder, port] = [tempFolder(), await freePort()];
  const base = `http://127.0.0.1:${port}`;
  const database = new Sqlite(join(folder, 'db'));
  database.exec(`begin; ${readFileSync('/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3', 'utf8')}; commit`);
  for (const [name, multiple] of [
    ['groups', true],
    ['verified', false],
  ]) {
    const format = JSON.stringify({ multiple, read: true, write: true, 'profile-read': true, 'profile-write': false });
    database.exec(
      `update g_user_module_instance set gumi_parameters = json_set(gumi_parameters, '$."data-format".${name}', json('${format}'))`,
    );
  }
  database.close();

  const modules = { user: 'user', client: 'client', user_auth_scheme: 'scheme', plugin: 'plugin' };
  const settings = {
    ...{
      port,
      bind_address: '127.0.0.1',
      external_url: base,
      api_prefix: 'api',
      login_url: 'login.html',
      log_mode: 'console',
    },
    ...{
      cookie_secure: 0,
      session_key: 'GLEWLWYD',
      session_expiration: 3600,
      admin_scope: 'g_admin',
      profile_scope: 'g_profile',
      hash_algorithm: 'SHA256',
    },
    ...Object.fromEntries(
      Object.entries(modules).map(([kind, name]) => [`${kind}_module_path`, `/usr/lib/glewlwyd/${name}`]),
    ),
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  writeFileSync(join(folder, 'conf'), `${lines.join('\n')}\ndatabase={type="sqlite3"; path="${folder}/db";}\n`);
  await listening(start(program('glewlwyd'), [`--config-file=${folder}/conf`]), port);

  const call = async (visitor, method, path, body) => {
    const { status, text } = await visitor.fetch(`${base}/api/${path}`, { method, ...json(body) });
    if (status !== 200) throw new Error(`Glewlwyd answered ${path} with ${status} ${text}`);
  };
  const admin = new Person('admin', base);
  await call(admin, 'POST', 'auth/', { username: 'admin', password: 'password' });
  for (const name of SCOPES) {
    const scope = { name, display_name: name, password_required: true, password_max_age: 0, scheme: {} };
    await (name === 'openid' ? call(admin, 'PUT', 'scope/openid', scope) : call(admin, 'POST', 'scope/', scope));
  }
  for (const [email, { groups = [], verified = true }] of Object.entries(users)) {
    await call(admin, 'POST', 'user/', {
      username: email,
      email,
      password: 'password',
      enabled: true,
      scope: [...SCOPES, 'g_profile'],
      groups,
      verified: String(verified),
    });
  }
  const client = {
    client_id: 'legate',
    client_secret: clientSecret,
    confidential: true,
    enabled: true,
    scope: [],
    redirect_uri: [redirectUri],
  };
  await call(admin, 'POST', 'client/', {
    ...client,
    authorization_type: ['code'],
    token_endpoint_auth_method: ['client_secret_basic', 'client_secret_post'],
  });

  const pem = {
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  };
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048, ...pem });
  const issuer = `${base}/api/oidc`;
  const claim = (name, property, scope, more) => ({
    name,
    'user-property': property,
    type: 'string',
    mandatory: false,
    'on-demand': false,
    scope: [scope],
    ...more,
  });
  const parameters = {
    ...{
      iss: issuer,
      'allowed-scope': SCOPES,
      'subject-type': 'public',
      'jwt-type': 'rsa',
      'jwt-key-size': '256',
      key: privateKey,
      cert: publicKey,
      'jwks-show': true,
    },
    ...{
      'access-token-duration': 600,
      'refresh-token-duration': 600,
      'code-duration': 600,
      'pkce-allowed': true,
      'pkce-required': true,
    },
    ...Object.fromEntries(
      ['code', 'refresh', 'token', 'none', 'password', 'client'].map((kind) => [
        `auth-type-${kind}-enabled`,
        kind === 'code',
      ]),
    ),
    ...{ 'email-claim': 'on-demand', 'email-claim-scope': ['email'] },
    claims: [
      claim('groups', 'groups', 'groups'),
      claim('email_verified', 'verified', 'email', {
        type: 'boolean',
        'boolean-value-true': 'true',
        'boolean-value-false': 'false',
      }),
    ],
  };
  await call(admin, 'POST', 'mod/plugin/', { module: 'oidc', name: 'oidc', enabled: true, parameters });

  return {
    issuer,
    /** Opens a URL, and does at Glewlwyd what its login page would. */
    async open(person, url) {
      const first = await person.open(url, (next) => next.startsWith(base));
      if (!first.url.startsWith(base)) return first;
      await call(person, 'POST', 'auth/', { username: person.email, password: 'password' });
      await call(person, 'PUT', 'auth/grant/legate/', { scope: SCOPES.join(' ') });
      return person.open(`${first.url}&g_continue`);
    },
  };
}
