import type { Config } from '../config/schema.js';
import type { Settings } from '../config/settings.js';
import { Diagnosis } from '../kernel/diagnosis.js';
import { hasCode } from '../kernel/errors.js';
import { HOUR, unixNow } from '../kernel/time.js';
import { readsFileOf, reportsLimits } from './probes.js';
import { PastLimit, scannerUnavailable } from './refusals.js';
import { Scan, type Clamd } from './scan.js';

/** Each probe is a finding in clamd's log, so what it showed is kept for a while. */
const KNOWN_FOR = HOUR;

export const SET_ALERT = 'Set "AlertExceedsMax yes" and "ScanArchive yes" in clamd.conf, and restart clamd.';

export function clamdAt(place: string, { outboundTimeout, idleTimeout }: Config['limits']): Clamd {
  // The sender's connection is silent too while clamd works, and must still be there for the refusal.
  return { place, silentMs: outboundTimeout * 1000, verdictMs: idleTimeout * 1000 - 500 };
}

/** The scan of one upload. */
export interface Inspection {
  take(chunk: Buffer): Promise<void>;
  /** Ends the file, and resolves if the scanner has read and passed all of it. It can be asked again. */
  pass(): Promise<void>;
  close(): void;
}

/** The buckets' virus scanners. */
export class Scanners {
  readonly #byPlace: () => Map<string, Scanner>;

  constructor(private readonly settings: Settings) {
    this.#byPlace = settings.derive(({ buckets, limits }) => {
      const places = Object.values(buckets).flatMap(({ scan }) => scan ?? []);
      return new Map(places.map((place) => [place, new Scanner(clamdAt(place, limits))]));
    });
  }

  get buckets(): string[] {
    return Object.keys(this.settings.config.buckets).filter((name) => this.watch(name));
  }

  watch(bucket: string): boolean {
    return this.#of(bucket) !== undefined;
  }

  /** Undefined where nothing is scanned. */
  inspect(bucket: string): Inspection | undefined {
    return this.#of(bucket)?.inspect();
  }

  #of(bucket: string): Scanner | undefined {
    return this.#byPlace().get(this.settings.config.buckets[bucket]?.scan ?? '');
  }
}

class Scanner {
  /** Up to what size its OK is known to mean that it has read the file. */
  #known: { bytes: number; until: number } | undefined;
  #probing: Promise<unknown> = Promise.resolve();

  constructor(private readonly clamd: Clamd) {}

  inspect(): Inspection {
    const scan = new Scan(this.clamd);
    let taken = 0;
    let verdict: Promise<void> | undefined;
    const doubt = (error: unknown): never => {
      // It may come back with other settings.
      if (hasCode(error, 'scanner-unavailable')) this.#known = undefined;
      throw error;
    };
    return {
      take: (chunk) => {
        taken += chunk.length;
        return scan.take(chunk).catch(doubt);
      },
      pass: () =>
        (verdict ??= scan
          .end()
          .then(() => this.#requireRead(taken))
          .catch(doubt)),
      close: () => scan.close(),
    };
  }

  /** One probe at a time, since it may settle the question for those who wait. */
  async #requireRead(bytes: number): Promise<void> {
    if (this.#isKnown(bytes)) return;
    const probing = this.#probing.then(() => (this.#isKnown(bytes) ? undefined : this.#probe(bytes)));
    this.#probing = probing.catch(() => undefined);
    await probing;
  }

  #isKnown(bytes: number): boolean {
    return this.#known !== undefined && bytes <= this.#known.bytes && unixNow() < this.#known.until;
  }

  async #probe(bytes: number): Promise<void> {
    const until = unixNow() + KNOWN_FOR;
    if (await reportsLimits(this.clamd)) this.#known = { bytes: Infinity, until };
    else if (await readsFileOf(this.clamd, bytes)) this.#known = { bytes, until };
    else if (await readsFileOf(this.clamd, 0)) throw new PastLimit('MaxFileSize or MaxScanSize');
    else throw scannerUnavailable(new Diagnosis('it cannot be told whether clamd reads what it passes', SET_ALERT));
  }
}
