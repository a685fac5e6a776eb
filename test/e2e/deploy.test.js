import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { loadConfig } from '../../dist/config/load.js';
import { LegateError } from '../../dist/kernel/errors.js';
import { startPostgres } from '../support/postgres.js';
import { freePort, listening, must, run, start, stopAll, tempFolder, until } from '../support/processes.js';
import { program } from '../support/programs.js';
import { CLI } from '../support/world.js';

test.after.always(stopAll);

const read = (path) => readFileSync(path, 'utf8');
const { rules } = parse(read('deploy/prometheus/alerts.yaml')).groups[0];
const namedByRules = (pattern) => [...new Set(rules.flatMap(({ expr }) => expr.match(pattern) ?? []))];

/** The container that the manifests describe, and its config in a folder with the Secret's files. */
async function mountPod(database) {
  const built = await must(program('kustomize'), ['build', 'deploy/kubernetes']);
  const objects = parseAllDocuments(built).map((document) => document.toJS());
  const ofKind = (kind) => objects.find((object) => object.kind === kind);
  const files = {
    ...ofKind('ConfigMap').data,
    secret: 'secret-for-tests-0123456789abcdefghij\n',
    'database-url': database,
    's3-access-key': 'legate',
    's3-secret-key': 'storage-secret',
    'oidc-client-secret': 'client-secret',
  };
  const folder = tempFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return { container: ofKind('Deployment').spec.template.spec.containers[0], file: join(folder, 'legate.yaml') };
}

test('systemd finds nothing wrong with the unit, and rates its exposure at 2 of 10 or less', async (t) => {
  const unit = join(tempFolder(), 'legate.service');
  // It looks for the program, which is not installed here.
  writeFileSync(unit, read('deploy/systemd/legate.service').replace('ExecStart=legate', `ExecStart=${CLI}`));
  const analyze = (...args) => run(program('systemd-analyze'), [...args, unit]);
  // A misspelt setting is only a warning.
  const verified = await analyze('verify');
  t.is(verified.code, 0, verified.err);
  t.notRegex(verified.err, /legate\.service/);
  const rated = await analyze('security', '--offline=true', '--threshold=20');
  t.is(rated.code, 0, rated.out);
});

test('promtool accepts the scrape config and the rules, and each alert fires when it should', async (t) => {
  const promtool = (...args) => must(program('promtool'), args, { cwd: 'deploy/prometheus' });
  t.regex(await promtool('check', 'config', 'prometheus.yaml'), new RegExp(`${rules.length} rules found`));
  await promtool('test', 'rules', 'alerts.test.yaml');
  for (const { alert } of rules.filter(({ alert }) => alert)) {
    t.true(read('deploy/prometheus/alerts.test.yaml').includes(`"${alert}"`), `${alert} has no test`);
    t.true(read('docs/deploying.md').includes(`\`${alert}\``), `${alert} is not explained`);
  }
});

test('every error code that the alerts name exists', (t) => {
  for (const code of namedByRules(/(?<=error=~?")[^"]+/g).flatMap((codes) => codes.split('|')))
    t.truthy(new LegateError(code, '').status, code);
});

test('every metric of Legate’s that the alerts name exists', (t) => {
  const source = read('src/server/metrics.ts');
  const missing = namedByRules(/(?<!:)\blegate_\w+/g).filter((name) => !source.includes(`'${name}'`));
  t.deepEqual(missing, []);
});

test('the manifests’ config loads with its secrets from files, and listens on the container’s ports', async (t) => {
  const { container, file } = await mountPod('postgres://legate@127.0.0.1/legate');
  const { listen, metrics } = loadConfig(file, {});
  t.deepEqual(
    { http: listen, metrics: metrics.listen },
    Object.fromEntries(container.ports.map(({ name, containerPort: port }) => [name, { host: '0.0.0.0', port }])),
  );
});

test('a replica answers its probes, reloads a secret, and without its database is alive but not ready', async (t) => {
  const postgres = await startPostgres();
  const { container, file } = await mountPod(await postgres.newDatabase());
  const [ports, unused] = [{ http: await freePort(), metrics: await freePort() }, await freePort()];
  const config = parse(read(file));
  // The probes' paths must not depend on a sub-path.
  config.publicUrl += '/files';
  config.listen = `127.0.0.1:${ports.http}`;
  config.metrics.listen = `127.0.0.1:${ports.metrics}`;
  config.storage.main.endpoint = config.tenants.acme.issuer = `http://127.0.0.1:${unused}`;
  writeFileSync(file, stringify(config));
  const replica = start(process.execPath, [CLI, ...container.args], { env: { LEGATE_CONFIG: file } });
  await listening(replica, ports.http);

  const ask = ({ port, path }) => fetch(`http://127.0.0.1:${ports[port]}${path}`, { redirect: 'manual' });
  const probe = () =>
    Promise.all(
      ['startup', 'liveness', 'readiness'].map(async (kind) => (await ask(container[`${kind}Probe`].httpGet)).status),
    );
  t.deepEqual(await probe(), [200, 200, 200]);

  writeFileSync(join(file, '../oidc-client-secret'), 'another-client-secret');
  await until(() => replica.out.includes('config reloaded'));

  await postgres.child.stop();
  t.deepEqual(await probe(), [200, 200, 503]);
  const metrics = await (await ask({ port: 'metrics', path: '/metrics' })).text();
  t.regex(metrics, /^legate_requests_total\{.*error="database-unavailable"\} 1$/m);
  for (const name of namedByRules(/\bprocess_\w+/g)) t.regex(metrics, new RegExp(`^${name} \\d`, 'm'));

  t.is((await replica.stop('SIGTERM')).code, 0);
});
