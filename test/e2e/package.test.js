import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { parseEnv } from 'node:util';
import test from 'ava';
import { build } from 'esbuild';
import { stringify } from 'yaml';
import { atHost, HOOK_SECRET, HOST_APP, HOST_TENANT, mountedIn, startReceiver } from '../support/hosts.js';
import { startPostgres } from '../support/postgres.js';
import {
  freePort,
  listening,
  must,
  proxyVariables,
  run,
  start,
  stopAll,
  tempFolder,
  until,
} from '../support/processes.js';
import { program, ROOT } from '../support/programs.js';
import { sendSigned } from '../support/s3-client.js';
import { startMinio } from '../support/storage.js';
import { CLI, MIB, noise, Person, SERVICE_TOKEN, startWorld } from '../support/world.js';

test.after.always(stopAll);

let app;

test.serial.before(async () => {
  const source = tempFolder();
  app = tempFolder();
  // Packing runs `prepare`, which would rebuild dist under the other tests.
  const manifest = { ...JSON.parse(readFileSync('package.json')), scripts: {} };
  for (const path of manifest.files) cpSync(path, join(source, path), { recursive: true });
  const { packages } = JSON.parse(readFileSync('package-lock.json'));
  for (const path of Object.keys(packages).filter((name) => packages[name].inBundle))
    cpSync(path, join(source, path), { recursive: true });
  writeFileSync(join(source, 'package.json'), JSON.stringify(manifest));
  const tarball = (await must('npm', ['pack', '--silent'], { cwd: source })).trim();
  writeFileSync(join(app, 'package.json'), '{"type": "module"}');
  const flags = ['--prefer-offline', '--ignore-scripts', '--no-audit', '--engine-strict'];
  await must('npm', ['install', ...flags, join(source, tarball)], { cwd: app, env: proxyVariables });
  cpSync('examples', join(app, 'examples'), { recursive: true });
  // The hosts' own packages are only in a folder below, so Legate cannot lean on them.
  cpSync(HOST_APP, join(app, 'host/app.js'));
  mkdirSync(join(app, 'host/node_modules/@types'), { recursive: true });
  for (const name of ['express', 'compression', 'fastify', 'standardwebhooks', '@types/express'])
    symlinkSync(join(ROOT, 'node_modules', name), join(app, 'host/node_modules', name));
});

test.serial('the packed package, installed elsewhere, runs the demo', async (t) => {
  // The SDK's parts name each other by open ranges, and later ones drop Node 20. So none may be left to the registry.
  const installed = Object.entries(JSON.parse(readFileSync(join(app, 'package-lock.json'))).packages);
  const sdk = installed.filter(([path]) => /@(aws|aws-sdk|smithy)\//.test(path));
  t.deepEqual([...new Set(sdk.map(([, { inBundle }]) => inBundle))], [true]);
  t.regex(
    await must(join(app, 'node_modules/.bin/legate'), ['demo', '--once'], { cwd: app }),
    /denied revoked +alice > bob > carol[^]*Alice adopts.*\n +200: the file[^]*Alice pauses.*\n +403: .*paused/,
  );
});

test.serial('its types compile, with every snippet of the docs', async (t) => {
  const snippets = readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .flatMap((name) => [...readFileSync(join('docs', name), 'utf8').matchAll(/^```[jt]s\n(import|\/\/)(.*?)^```/gms)])
    .map(([, start, rest]) => start + rest);
  t.true(snippets.length >= 6);
  const typed = `import { createLegate, LegateClient, signLink } from 'legate-proxy';
    export const code: string = (await new LegateClient({ url: '' }).getLink('')).code;
    // @ts-expect-error
    signLink({});
    // @ts-expect-error
    await createLegate({ publicUrl: 1 });
    // @ts-expect-error
    await createLegate('', { identify: () => ({ address: 'no subject' }) });`;
  const files = [typed, ...snippets].map((code, index) => {
    writeFileSync(join(app, `host/use-${index}.ts`), code);
    return `host/use-${index}.ts`;
  });
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  await must(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, ...files], { cwd: app });
});

test.serial('its examples run, and its light exports work as small bundles with no package beside them', async (t) => {
  const w = await startWorld({
    async launch(config) {
      const port = config.listen.split(':')[1];
      writeFileSync(join(app, 'legate.yaml'), stringify(config));
      const child = start(process.execPath, ['examples/mounted.js'], {
        cwd: app,
        env: { LEGATE_CONFIG: 'legate.yaml', PORT: port },
      });
      await listening(child, port);
      return { child };
    },
  });
  await w.storage.put('invoices/march.pdf', 'invoice');
  const url = await must(process.execPath, ['examples/nightly-job.js'], {
    cwd: app,
    env: { LEGATE_URL: w.url, LEGATE_TOKEN: SERVICE_TOKEN },
  });
  t.is((await w.visitor(w.bob.email).open(url.trim())).body.toString(), 'invoice');
  for (const path of ['/', '/s/settings', '/_/other', '/posts/1?by=author', '/reports/x']) {
    const { text, headers } = await w.bob.fetch(w.url + path, { headers: { accept: 'text/html' } });
    t.deepEqual([text, headers['cache-control']], [`Your own app answers ${path.split('?')[0]}`, undefined]);
  }

  for (const [format, extension] of [
    ['esm', 'mjs'],
    ['cjs', 'cjs'],
  ]) {
    const bundle = async (entry) => {
      const outfile = join(tempFolder(), `${entry}.${extension}`);
      const stdin = { contents: `export * from 'legate-proxy/${entry}'`, resolveDir: app };
      const { metafile } = await build({
        stdin,
        outfile,
        format,
        bundle: true,
        minify: true,
        platform: 'node',
        metafile: true,
      });
      t.deepEqual(
        Object.keys(metafile.inputs).filter((path) => !/^<stdin>$|legate-proxy\/dist\//.test(path)),
        [],
      );
      t.true(readFileSync(outfile).length < 20_000);
      const loaded = await import(outfile);
      return loaded.default ?? loaded;
    };
    const [{ signLink }, { LegateClient }] = [await bundle('sign'), await bundle('client')];
    const signingKey = await new LegateClient({ url: w.url, token: SERVICE_TOKEN }).createKey();
    const terms = { bucket: 'reports', key: 'invoices/march.pdf', to: w.bob.email, expiresIn: 60 };
    t.is((await w.bob.fetch(signLink({ publicUrl: w.url, signingKey, ...terms }))).text, 'invoice');
  }
  t.like(await w.server.child.stop('SIGTERM'), { code: 0 });
});

/** Legate below /files of an app that uses the packed package. */
async function mounted(kind, engine) {
  const [port, receiver] = [await freePort(), await startReceiver()];
  const w = await startWorld({
    engine,
    publicUrl: `http://127.0.0.1:${port}/files`,
    launch: mountedIn(kind, { script: join(app, 'host/app.js') }),
    adjust(config) {
      config.listen = `127.0.0.1:${port}`;
      config.tenants.app = HOST_TENANT;
      config.webhooks = { app: { url: receiver.url, secret: HOOK_SECRET, events: ['uploaded'] } };
    },
  });
  return { w, receiver, origin: `http://127.0.0.1:${port}` };
}

for (const [kind, engine] of Object.entries({
  node: 'postgres',
  express: 'sqlite',
  fastify: 'sqlite',
  koa: 'sqlite',
})) {
  test.serial(`mounted in ${kind}, it streams, leaves other routes alone, and lets the process end`, async (t) => {
    const { w, receiver, origin } = await mounted(kind, engine);
    const [una, bytes] = [atHost(w.visitor('una@app.example')), noise(24 * MIB)];
    const link = await w.alice.share('in/', una, { can: 'rw', notify: true });
    const file = `${link.shortUrl}/${encodeURIComponent('50% a+b.txt')}`;
    const headers = { 'content-type': 'text/plain', 'accept-encoding': 'gzip' };
    t.is(await una.tries(file, { method: 'PUT', body: bytes, headers }), '201');
    const below = await una.passOn(link, w.bob);
    t.true(bytes.equals((await w.bob.fetch(file.replace(link.code, below.code), { headers })).body));
    t.like(await until(() => receiver.messages[0]), { type: 'uploaded', data: { actor: una.email } });
    t.regex((await una.open(w.url)).body.toString(), /Shared with me/);
    const credential = await una.must('POST', '/credentials', {});
    t.regex((await sendSigned(origin, credential, 'GET', '/files/reports?prefix=in%2F')).text, /50% a\+b\.txt/);

    // A download that is cut while its reader pauses was never held whole.
    const download = await una.begin(file, { headers }).answer;
    await w.alice.must('DELETE', `/links/${link.code}`);
    await until(async () => (await w.ops.records({ event: 'transfer-broken' })).length > 0);
    await t.throwsAsync(finished(download.resume()));

    for (const path of ['/', '/_/api/v1/me', '/filesystem', '/files/other?x=1', '/files/s/settings']) {
      const answer = await una.fetch(origin + path, { method: 'POST', body: 'whole', headers });
      t.deepEqual(
        [answer.status, answer.text, answer.headers['x-request-id']],
        [200, `The host answers ${path} whole`, undefined],
      );
    }
    t.like(await w.server.child.stop('SIGTERM'), { code: 0, err: '' });
  });
}

test.serial('behind a body parser it says so, and a host tenant with no identify does not start', async (t) => {
  const { w } = await mounted('express-parsed');
  t.like((await w.alice.api('POST', '/keys', {})).json, {
    status: 500,
    detail: 'The app has read this request’s body already. It must mount Legate before any body parser.',
  });
  writeFileSync(join(app, 'hosted.yaml'), stringify(w.config));
  const { code, err } = await run(process.execPath, [CLI, 'serve', '--config', 'hosted.yaml'], { cwd: app });
  t.is(code, 2);
  t.regex(err, /tenants.app.provider is "host", which works only inside an app/);
});

test.serial('the compose file is valid, and its settings work natively', async (t) => {
  const { services } = JSON.parse(await must(program('docker-compose'), ['config', '--format', 'json']));
  const stack = parseEnv(readFileSync('config/compose/stack.env', 'utf8'));
  t.like(services.legate, { network_mode: 'service:providers', environment: stack });
  t.deepEqual(
    services.providers.ports.map(({ host_ip, published, target }) => `${host_ip} ${published} ${target}`),
    [stack.LEGATE_PORT, stack.ACME_PORT, stack.PARTNER_PORT].map((port) => `127.0.0.1 ${port} ${port}`),
  );
  t.like(services.minio.environment, {
    MINIO_ROOT_USER: stack.S3_ACCESS_KEY,
    MINIO_ROOT_PASSWORD: stack.S3_SECRET_KEY,
  });

  const [{ config }, postgres] = await Promise.all([startMinio({ buckets: [] }), startPostgres()]);
  const ports = { LEGATE_PORT: await freePort(), ACME_PORT: await freePort(), PARTNER_PORT: await freePort() };
  const env = {
    ...stack,
    ...ports,
    BIND: '127.0.0.1',
    DATABASE_URL: await postgres.newDatabase(),
    S3_ENDPOINT: config.endpoint,
    S3_ACCESS_KEY: config.accessKeyId,
    S3_SECRET_KEY: config.secretAccessKey,
  };
  await must(process.execPath, services.fill.command.slice(1), { env });
  await listening(start(process.execPath, services.providers.command.slice(1), { env }), ports.PARTNER_PORT);
  await listening(
    start(process.execPath, [CLI, 'serve'], { env: { ...env, LEGATE_CONFIG: services.legate.volumes[0].source } }),
    ports.LEGATE_PORT,
  );

  const [alice, bob] = ['alice@acme.example', 'bob@partner.example'].map(
    (email) => new Person(email, `http://127.0.0.1:${ports.LEGATE_PORT}`, stack.ACCOUNT_PASSWORD),
  );
  const { status, body } = await alice.signIn();
  t.is(status, 200, body.toString());
  t.regex((await bob.open((await alice.share('q3.pdf', bob)).url)).body.toString(), /^%PDF/);
});
