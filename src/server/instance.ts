import type { Middleware } from 'koa';
import type { Config } from '../config/schema.js';
import { sweep } from '../database/upkeep.js';
import { explain } from '../errors.js';
import { Passthrough } from '../s3/passthrough.js';
import { createMiddleware, type MiddlewareOptions } from './middleware.js';
import { openServices, type OpenServices } from './services.js';

const SWEEP_MS = 10 * 60 * 1000;
const SETTLE_MS = 5000;

export interface Instance {
  services: OpenServices;
  middleware: Middleware;
  close: () => Promise<void>;
}

export interface InstanceOptions extends Pick<MiddlewareOptions, 'standalone' | 'observe'> {
  /** Only the demo sets it. */
  acceptsSamples?: boolean;
}

/** One running Legate, without a listening socket. */
export async function openInstance(config: Config, options: InstanceOptions): Promise<Instance> {
  const services = await openServices(config, options);
  const passthrough = new Passthrough(services.settings, services.outbound);
  const running = new Set<Promise<void>>();
  const tidy = (): void => {
    const sweeping = Promise.all([sweep(services.database), services.uploads.sweep()]).then(
      () => undefined,
      (error: unknown) => services.log.warn({ error: explain(error) }, 'could not drop what has run out'),
    );
    running.add(sweeping);
    void sweeping.then(() => running.delete(sweeping));
  };
  const timer = setInterval(tidy, SWEEP_MS).unref();
  tidy();

  return {
    services,
    middleware: createMiddleware(services, { ...options, passthrough, running }),
    async close() {
      clearInterval(timer);
      // Transfers that were cut still have records to write and parts to abort.
      await new Promise((resolve) => {
        const deadline = setTimeout(resolve, SETTLE_MS);
        void Promise.all(running).then(() => resolve(clearTimeout(deadline)));
      });
      passthrough.close();
      await services.close();
    },
  };
}
