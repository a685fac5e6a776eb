import { chownSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { freePort, must, start, tempFolder, until } from './processes.js';
import { program } from './programs.js';

const NOBODY = 65_534;

export async function query(url, text, values) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  return client.query(text, values).finally(() => client.end());
}

export async function startPostgres() {
  const [folder, port, initdb] = [tempFolder(), await freePort(), realpathSync(program('initdb'))];
  // PostgreSQL will not run as root.
  const options = { cwd: folder, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  if (options.uid) chownSync(folder, NOBODY, NOBODY);
  const data = join(folder, 'data');
  // A language's collation, as most servers have, so that nothing passes only because text sorts by bytes.
  const collation = ['--locale=C', '--locale-provider=icu', '--icu-locale=en', '-E', 'UTF8'];
  await must(initdb, ['-D', data, '-U', 'legate', '-A', 'trust', '--no-sync', ...collation], options);

  const urlOf = (name) => `postgres://legate@127.0.0.1:${port}/${name}`;
  let count = 0;
  const postgres = {
    port,
    async start() {
      const args = ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', ''];
      postgres.child = start(join(dirname(initdb), 'postgres'), args, { ...options, lastSignal: 'SIGQUIT' });
      await until(() => query(urlOf('postgres'), 'select 1').catch(() => false), 'PostgreSQL');
    },
    async newDatabase() {
      const name = `legate_${++count}`;
      await query(urlOf('postgres'), `create database ${name}`);
      return urlOf(name);
    },
  };
  await postgres.start();
  return postgres;
}
