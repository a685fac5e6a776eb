import type { Config } from '../config/schema.js';
import { Diagnosis, type Mends } from '../kernel/diagnosis.js';
import { readsFileOf, reportsLimits } from '../scanner/probes.js';
import { ask, scanWhole } from '../scanner/scan.js';
import { clamdAt, SET_ALERT } from '../scanner/scanners.js';
import { fault, ok, type Result } from './finding.js';

const OTHERWISE = 'Check "scan", and that clamd is running and listens there.';

const MENDS: Mends = [
  [/^(ENOENT|ECONNREFUSED|EHOSTUNREACH|ETIMEDOUT)$/, OTHERWISE],
  [/^EACCES$/, 'Let Legate’s user use the socket: see LocalSocketGroup and LocalSocketMode in clamd.conf.'],
];

export async function checkScanner(config: Config, name: string, place: string): Promise<Result[]> {
  return [await tryScanner(place, config.limits), ...waysRound(config, name)];
}

async function tryScanner(place: string, limits: Config['limits']): Promise<Result> {
  const clamd = clamdAt(place, limits);
  try {
    if ((await ask(clamd, 'PING')) !== 'PONG') throw new Diagnosis('it does not answer as clamd does', OTHERWISE);
    await scanWhole(clamd, [Buffer.from('A probe from "legate check".\n')]);
    if (await reportsLimits(clamd))
      return ok('clamd passes a clean file and reports one past its limits; not verified: its signatures');
    if (!(await readsFileOf(clamd, 0)))
      throw new Diagnosis('it cannot be told whether clamd reads what it passes, so uploads are refused', SET_ALERT);
    const message = 'clamd does not report its limits, so what an archive holds past them is stored unscanned';
    return { level: 'warning', message, mend: SET_ALERT };
  } catch (error) {
    return fault(error, OTHERWISE, MENDS);
  }
}

/** The same bucket under another name, which takes uploads and has no scanner. */
function waysRound({ buckets, storage }: Config, name: string): Result[] {
  const placeOf = (shown: string): string => {
    const { endpoint, directory } = storage[buckets[shown]?.storage ?? ''] ?? {};
    return JSON.stringify([endpoint, directory, buckets[shown]?.name ?? shown]);
  };
  return Object.entries(buckets)
    .filter(([other, { scan, policy }]) => !scan && policy.can.includes('w') && placeOf(other) === placeOf(name))
    .map(([other]) => ({
      level: 'warning',
      message: `the bucket ${other} is the same place, and its uploads are not scanned`,
      mend: `Set buckets.${other}.scan too.`,
    }));
}
