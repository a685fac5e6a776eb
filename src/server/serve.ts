import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import type { Logger } from 'pino';
import type { Config } from '../config/schema.js';
import { awaitingContinue } from '../http/body.js';
import { openInstance } from './instance.js';

export interface RunningServer {
  log: Logger;
  /** The change is recorded first. If that fails, the old config stays. */
  reload(config: Config): Promise<void>;
  /** Stops listening, lets running requests end for up to `graceMs`, then cuts the rest. */
  stop(graceMs?: number): Promise<void>;
}

export async function listen(server: Server, { host, port }: Config['listen']): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw new Error(`Cannot listen on ${host}:${port}. Stop what is using it, or choose another port`, {
      cause: error,
    });
  }
}

/** Legate as a server of its own. */
export async function startServer(config: Config, { acceptsSamples = false } = {}): Promise<RunningServer> {
  const metrics = config.metrics && (await import('./metrics.js')).createMetrics(() => layers);
  const { layers, handler, close } = await openInstance(config, {
    standalone: true,
    acceptsSamples,
    observe: metrics?.observe,
  });
  const { log, settings, caches, webhooks } = layers.foundation;

  const server = createServer(
    // A limit on the whole request would cut long uploads. Load balancers close idle connections after 60 s, and must be first.
    { requestTimeout: 0, headersTimeout: 30_000, keepAliveTimeout: 75_000, connectionsCheckingInterval: 5000 },
    (request, response: ServerResponse) => {
      if (!server.listening) response.shouldKeepAlive = false;
      void handler(request, response);
    },
  );
  server.timeout = config.limits.idleTimeout * 1000;
  // Each pipelined download listens to its socket.
  server.on('connection', (socket) => socket.setMaxListeners(0));
  server.on('checkContinue', (request, response) => {
    awaitingContinue.add(request);
    server.emit('request', request, response);
  });

  const stop = async (graceMs = 0): Promise<void> => {
    const closing = new Promise((resolve) => server.close(resolve));
    const idling = setInterval(() => server.closeIdleConnections(), 100);
    const deadline = setTimeout(() => server.closeAllConnections(), graceMs);
    await closing;
    clearInterval(idling);
    clearTimeout(deadline);
    metrics?.server.close().closeAllConnections();
    await close();
  };
  try {
    if (metrics && config.metrics) await listen(metrics.server, config.metrics.listen);
    await listen(server, config.listen);
  } catch (error) {
    await stop();
    throw error;
  }
  log.info({ listen: server.address(), publicUrl: config.publicUrl }, 'listening');

  return {
    log,
    stop,
    async reload(next) {
      const { config: inForce, needRestart, putInForce } = settings.prepare(next);
      await webhooks.enrol(inForce);
      await layers.configHistory.note(inForce);
      putInForce();
      caches.clear();
      // A try at the old URL may have failed since. If this fails too, the next try only comes later.
      await webhooks.enrol(inForce).catch(() => undefined);
      log[needRestart.length > 0 ? 'warn' : 'info']({ needRestart }, 'config reloaded');
    },
  };
}
