import type { Middleware } from 'koa';
import type { ConfigInput } from '../config/schema.js';

export interface Legate {
  /** Serves Legate's routes and passes every other request on. Mount it before any body parser. */
  middleware: Middleware;
  /** Closes the database and the connections to storage. Stop your server first. */
  close: () => Promise<void>;
}

/** Legate inside a Koa app of your own. `config` is the config as an object, or the path of its file. */
export async function createLegate(config: ConfigInput | string): Promise<Legate> {
  // Loaded here, so that a program that only signs links does not load the server.
  const [{ loadConfig, parseConfig }, { openInstance }] = await Promise.all([
    import('../config/load.js'),
    import('./instance.js'),
  ]);
  const { middleware, close } = await openInstance(
    typeof config === 'string' ? loadConfig(config) : parseConfig(config),
    { standalone: false },
  );
  return { middleware, close };
}
