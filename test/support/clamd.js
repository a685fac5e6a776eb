import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, listening, start, tempFolder } from './processes.js';
import { program } from './programs.js';
import { noise, sha256 } from './world.js';

/** Harmless, and known only to the scanners of these tests, wherever in a file it is. */
export const MARK = Buffer.from('A mark that the scanner of the Legate tests takes for malware.');

/** A file that has the mark, by default at its very end. */
export function marked(size, at = size - MARK.length) {
  const bytes = noise(size);
  MARK.copy(bytes, at);
  return bytes;
}

/** Real clamd with signatures of our own: `MARK`, and the hash of each of the `files`. */
export async function startClamd({ files = [], ...settings } = {}) {
  const [folder, port] = [tempFolder(), await freePort()];
  const [signatures, temporary, socket, file] = ['db', 'tmp', 'socket', 'clamd.conf'].map((name) => join(folder, name));
  for (const path of [signatures, temporary]) mkdirSync(path);
  writeFileSync(join(signatures, 'test.ndb'), `Test.Mark:0:*:${MARK.toString('hex')}\n`);
  const hashes = files.map((bytes) => `${sha256(bytes)}:${bytes.length}:Test.Hash\n`);
  if (hashes.length > 0) writeFileSync(join(signatures, 'test.hsb'), hashes.join(''));
  const config = {
    Foreground: 'yes',
    DatabaseDirectory: signatures,
    TemporaryDirectory: temporary,
    LocalSocket: socket,
    TCPAddr: '127.0.0.1',
    TCPSocket: port,
    AlertExceedsMax: 'yes',
    ...settings,
  };
  const lines = Object.entries(config).map((pair) => `${pair.join(' ')}\n`);
  writeFileSync(file, lines.join(''));
  const clamd = {
    port,
    socket,
    temporary,
    url: `clamd://127.0.0.1:${port}`,
    async start() {
      clamd.child = start(program('clamd'), ['--config-file', file]);
      await listening(clamd.child, port);
    },
  };
  await clamd.start();
  return clamd;
}
