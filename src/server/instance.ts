import { setTimeout as sleep } from 'node:timers/promises';
import type { Context, Middleware } from 'koa';
import { Pace } from '../audit/pace.js';
import { ConfigError } from '../config/problems.js';
import type { Config } from '../config/schema.js';
import { hostTenants } from '../config/tenant.js';
import { Passthrough } from '../s3/passthrough.js';
import { HELD_SECONDS } from '../sharing/outbox.js';
import { startChores } from './chores.js';
import { createFaceFinder } from './faces.js';
import { createHandler, type Handler } from './handler.js';
import { openLayers, type Layers } from './layers.js';
import { createMiddleware, shuttingDown, targetOf, type MiddlewareOptions } from './middleware.js';

const SWEEP_MS = 10 * 60 * 1000;
const SETTLE_MS = 5000;

export interface Instance {
  layers: Layers;
  middleware: Middleware;
  handler: Handler;
  close: () => Promise<void>;
}

export interface InstanceOptions extends Pick<MiddlewareOptions, 'standalone' | 'identify' | 'observe'> {
  /** Only the demo sets it. */
  acceptsSamples?: boolean;
}

/** One running Legate, without a listening socket. */
export async function openInstance(config: Config, options: InstanceOptions): Promise<Instance> {
  const { standalone, identify } = options;
  if (!identify) refuseHostTenants(config);
  const layers = await openLayers(config, options);
  const { settings, log, outbound, webhooks } = layers.foundation;
  if (!identify) settings.derive(refuseHostTenants);
  else if (settings.hostTenants.length === 0) log.warn('identify is never asked, since no tenant has provider: host');
  const passthrough = new Passthrough(settings, outbound);
  const busy = { count: 0, isClosed: false };
  await webhooks
    .enrol(config)
    .then(() => layers.configHistory.note(config))
    .catch(async (error: unknown) => {
      await layers.close();
      throw error;
    });
  const [{ runningTotals }, { erasures, retention }] = [layers.sharing, layers.upkeep];
  const paced = (stopping: AbortSignal): Pace => new Pace(layers.foundation.database, stopping);
  const stopChores = startChores(
    [
      { what: 'drop what has run out', everyMs: SWEEP_MS, run: layers.sweep },
      { what: 'read the database’s version', everyMs: 1000, run: () => layers.foundation.caches.catchUp() },
      {
        what: 'release claims',
        everyMs: 250,
        run: () => layers.transfer.claims.releaseLeftovers().catch(() => undefined),
      },
      { what: 'recheck people', everyMs: 1000, run: () => layers.identity.rechecks.run() },
      { what: 'look for stranded links', everyMs: 1000, run: () => layers.sharing.strandedLinks.run() },
      { what: 'send mail', everyMs: 1000, run: () => layers.sharing.post.run() },
      { what: 'hold on to mail', everyMs: (HELD_SECONDS * 1000) / 5, run: () => layers.sharing.post.holdOn() },
      { what: 'mail links that have come to work', everyMs: 10_000, run: () => layers.sharing.invitations.run() },
      { what: 'look for records to post', everyMs: 250, run: () => webhooks.run() },
      { what: 'remind signers', everyMs: 5000, run: () => layers.sharing.reminders.run() },
      {
        what: 'keep the totals',
        everyMs: 5000,
        run: (stopping) => runningTotals.catchUp(paced(stopping)).then(() => undefined),
      },
      { what: 'go on with an erasure', everyMs: 500, run: (stopping) => erasures.run(paced(stopping)) },
      { what: 'archive old records', everyMs: 5000, run: (stopping) => retention.run(paced(stopping)) },
    ],
    busy,
    log,
  );

  const findFace = createFaceFinder(layers, passthrough, options);
  const middleware = createMiddleware(settings, log, findFace, { ...options, busy });
  const isOurs = (ctx: Context): boolean => {
    const target = targetOf(ctx.originalUrl, settings.site.basePath, standalone);
    return target !== undefined && findFace(ctx, target) !== undefined;
  };

  const settle = async (): Promise<void> => {
    for (const end = Date.now() + SETTLE_MS; busy.count > 0 && Date.now() < end;) await sleep(20);
  };
  const close = async (): Promise<void> => {
    busy.isClosed = true;
    stopChores();
    // Transfers that were cut still have records to write and parts to abort.
    await settle();
    // A host may have left some running, and nothing would watch or record them.
    if (layers.transfer.transfers.cutAll(shuttingDown()) > 0) await settle();
    await webhooks.stop();
    passthrough.close();
    await layers.close();
  };
  let closing: Promise<void> | undefined;
  return {
    layers,
    middleware,
    handler: createHandler(middleware, log, standalone ? undefined : isOurs),
    close: () => (closing ??= close()),
  };
}

function refuseHostTenants(config: Config): void {
  const message = 'is "host", which works only inside an app that calls createLegate(config, { identify })';
  const problems = hostTenants(config).map((name) => ({ path: ['tenants', name, 'provider'], message }));
  if (problems.length > 0) throw new ConfigError('The config', problems);
}
