import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const TOOLS = join(ROOT, '.tools');

/** Each program with its conda-forge or Debian package. `says` tells it from another of the same name. */
const PROGRAMS = {
  minio: { conda: 'minio-server' },
  mc: { conda: 'minio-client', says: /MinIO/ },
  garage: { conda: 'garage' },
  moto_server: { conda: 'moto' },
  rclone: { conda: 'rclone', apt: 'rclone' },
  aws: { conda: 'awscli', apt: 'awscli' },
  'docker-compose': { conda: 'docker-compose' },
  chromium: { apt: 'chromium', also: ['chromium-browser', 'google-chrome'] },
  initdb: { apt: 'postgresql', conda: 'postgresql', aptFirst: true },
  pgbouncer: { apt: 'pgbouncer' },
  nginx: { apt: 'nginx', conda: 'nginx', aptFirst: true },
  glewlwyd: { apt: 'glewlwyd dbconfig-no-thanks' },
  python3: { apt: 'python3', conda: 'python', aptFirst: true },
  unzip: { apt: 'unzip', conda: 'unzip', aptFirst: true },
  openssl: { apt: 'openssl', conda: 'openssl', aptFirst: true },
  prlimit: { apt: 'util-linux' },
  promtool: { apt: 'prometheus' },
  kustomize: { conda: 'kustomize' },
  'systemd-analyze': { apt: 'systemd' },
  clamd: { apt: 'clamav-daemon' },
  'oauth2-proxy': { conda: 'oauth2-proxy', benchOnly: true },
  wrk: { apt: 'wrk', benchOnly: true },
  curl: { apt: 'curl', conda: 'curl', aptFirst: true, benchOnly: true },
};

export const FOR_TESTS = Object.keys(PROGRAMS).filter((name) => !PROGRAMS[name].benchOnly);

function find(name) {
  const { conda = name, also = [], says } = PROGRAMS[name] ?? {};
  const postgres = '/usr/lib/postgresql';
  const folders = [
    join(TOOLS, conda, 'bin'),
    ...process.env.PATH.split(delimiter),
    '/usr/sbin',
    ...(existsSync(postgres) ? readdirSync(postgres).map((version) => join(postgres, version, 'bin')) : []),
  ];
  return [name, ...also]
    .flatMap((file) => folders.map((folder) => join(folder, file)))
    .find((path) => existsSync(path) && (!says || says.test(spawnSync(path, ['--version']).stdout)));
}

export function program(name) {
  const path = find(name);
  if (!path) throw new Error(`${name} is missing. "npm test" installs it; ${advice(name)}`);
  return path;
}

function advice(name) {
  const { conda, apt } = PROGRAMS[name];
  const ways = [
    conda && `install micromamba, which fetches conda-forge's ${conda}`,
    apt && `run: sudo apt-get install ${apt}`,
  ];
  return `put ${name} on PATH, or ${ways.filter(Boolean).join(', or ')}.`;
}

function fromConda({ conda }) {
  const client = ['micromamba', 'mamba', 'conda'].map(find).find(Boolean);
  if (!conda || !client) return;
  execFileSync(
    client,
    ['create', '-q', '-y', '-p', join(TOOLS, conda), '--override-channels', '-c', 'conda-forge', conda],
    { stdio: 'inherit' },
  );
}

let aptIsFresh = false;

function fromApt({ apt }) {
  if (!apt || !find('apt-get')) return;
  const isRoot = process.getuid() === 0;
  const run = (command, input) => {
    const [file, ...args] = [...(isRoot ? [] : ['sudo', '-n']), 'env', 'DEBIAN_FRONTEND=noninteractive', ...command];
    execFileSync(file, args, { input, stdio: ['pipe', 'ignore', 'inherit'] });
  };
  // This hook keeps the packages from starting their own servers, which would listen beyond loopback.
  const hook = '/usr/sbin/policy-rc.d';
  const addsHook = isRoot && !existsSync(hook);
  if (addsHook) writeFileSync(hook, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
  try {
    if (!aptIsFresh) run(['apt-get', 'update', '-qq']);
    aptIsFresh = true;
    if (apt.startsWith('glewlwyd')) {
      // Its installer otherwise unpacks a sample from /usr/share/doc, which slim images leave out.
      run(['debconf-set-selections'], 'glewlwyd glewlwyd/config_type select No configuration\n');
      run(['install', '-D', '-m', '644', '/dev/null', '/etc/glewlwyd/glewlwyd.conf']);
    }
    run([
      'apt-get',
      'install',
      '-y',
      '-qq',
      '--no-install-recommends',
      '-o',
      'DPkg::Lock::Timeout=300',
      ...apt.split(' '),
    ]);
  } finally {
    if (addsHook) rmSync(hook);
  }
}

/** Installs what is missing, or says how to and exits. */
export function install(names) {
  for (const name of names) {
    for (const source of PROGRAMS[name].aptFirst ? [fromApt, fromConda] : [fromConda, fromApt]) {
      if (find(name) || !PROGRAMS[name][source === fromApt ? 'apt' : 'conda']) continue;
      console.log(`Looking for ${name} in ${source === fromApt ? 'the system’s packages' : 'conda-forge'}`);
      try {
        source(PROGRAMS[name]);
      } catch (error) {
        console.error(error.message);
      }
    }
  }
  const missing = names.filter((name) => !find(name));
  for (const name of missing) console.error(`Could not install ${name}: ${advice(name)}`);
  if (missing.length > 0) process.exit(1);
}
