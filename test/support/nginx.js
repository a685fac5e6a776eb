import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listening, start, tempFolder } from './processes.js';
import { program } from './programs.js';

/** One nginx process, with `http` as the inside of its http block. */
export async function startNginx(port, http) {
  const folder = tempFolder();
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder}/${kind};`,
  );
  const config = `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log ${folder}/access.log; ${temps.join(' ')} ${http} }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  const child = start(program('nginx'), ['-e', 'stderr', '-c', join(folder, 'nginx.conf')]);
  await listening(child, port);
  return child;
}
