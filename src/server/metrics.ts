import { createServer, type Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { toUnix, unixNow } from '../kernel/time.js';
import type { Layers } from './layers.js';
import type { Served } from './middleware.js';

/** Prometheus metrics, on a server of their own. No label holds a person or a key. */
export function createMetrics(running: () => Layers): { server: Server; observe: (served: Served) => void } {
  const register = new Registry();
  const registers = [register];
  collectDefaultMetrics({ register });
  const requests = new Counter({
    name: 'legate_requests_total',
    help: 'Requests, by face, status and error code.',
    labelNames: ['face', 'status', 'error'],
    registers,
  });
  const seconds = new Histogram({
    name: 'legate_request_duration_seconds',
    help: 'Time until the last byte was handed on.',
    labelNames: ['face'],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600],
    registers,
  });
  const transfers = new Gauge({
    name: 'legate_transfers_running',
    help: 'Downloads and uploads now running.',
    registers,
  });
  const ofHook = (name: string, help: string): Gauge => new Gauge({ name, help, labelNames: ['webhook'], registers });
  const lagRecords = ofHook('legate_webhook_lag_records', 'Records of the trail that a webhook has yet to get past.');
  const lagSeconds = ofHook('legate_webhook_lag_seconds', 'The age of the oldest of those records.');
  const age = (name: string, help: string): Gauge => new Gauge({ name, help, registers });
  const overdue = age('legate_archive_overdue_seconds', 'How long the oldest record has been past audit.retention.');
  const erasing = age('legate_erasure_running_seconds', 'The age of the oldest erasure that has not finished.');

  const scrape = async (): Promise<string> => {
    const { foundation, transfer, upkeep } = running();
    transfers.set(transfer.transfers.size);
    // Without the database these are not known, and the other metrics matter all the more.
    const asking = Promise.all([foundation.webhooks.list(), upkeep.retention.overdue(), upkeep.erasures.list()]);
    const stored = await Promise.race([asking.catch(() => undefined), sleep(2000, undefined, { ref: false })]);
    const [hooks = [], overdueSeconds = NaN, erasures] = stored ?? [];
    overdue.set(overdueSeconds);
    erasing.set(erasures ? Math.max(0, ...erasures.map(({ startedAt }) => unixNow() - toUnix(startedAt))) : NaN);
    for (const gauge of [lagRecords, lagSeconds]) gauge.reset();
    for (const { name: webhook, lag } of hooks) {
      lagRecords.set({ webhook }, lag.records);
      lagSeconds.set({ webhook }, lag.seconds);
    }
    return register.metrics();
  };

  return {
    observe({ face, status, error = '', ms }) {
      requests.inc({ face, status, error });
      seconds.observe({ face }, ms / 1000);
    },
    server: createServer((request, response) => {
      if (request.url !== '/metrics') return void response.writeHead(404).end();
      void scrape().then((text) => response.writeHead(200, { 'content-type': register.contentType }).end(text));
    }),
  };
}
