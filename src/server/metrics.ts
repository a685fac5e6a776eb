import { createServer, type Server } from 'node:http';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Served } from './middleware.js';

/** Prometheus metrics, on a server of their own. No label holds a name or an address. */
export function createMetrics(runningTransfers: () => number): { server: Server; observe: (served: Served) => void } {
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

  return {
    observe({ face, status, error = '', ms }) {
      requests.inc({ face, status, error });
      seconds.observe({ face }, ms / 1000);
    },
    server: createServer((request, response) => {
      if (request.url !== '/metrics') return void response.writeHead(404).end();
      transfers.set(runningTransfers());
      void register
        .metrics()
        .then((text) => response.writeHead(200, { 'content-type': register.contentType }).end(text));
    }),
  };
}
