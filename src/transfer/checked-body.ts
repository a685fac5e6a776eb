import { Readable } from 'node:stream';
import { LegateError } from '../kernel/errors.js';
import { discard } from '../kernel/garbage.js';
import { begunUnscanned } from '../scanner/refusals.js';
import type { Inspection } from '../scanner/scanners.js';
import { formatSize } from '../text/display.js';

/** A request's body. It is opened only once the write is allowed and recorded. */
export interface Incoming {
  length: number | undefined;
  open: () => Readable;
  /** Decodes and checks it, throwing at the latest at its end. */
  decode?: (raw: AsyncIterable<Buffer>) => AsyncIterable<Buffer>;
}

/** Bytes that come from storage, in place of a request's body. */
export function fromStorage(length: number, read: () => AsyncIterable<Buffer>): Incoming & { length: number } {
  return { length, open: () => Readable.from(read()).on('error', () => undefined) };
}

export function tooLarge(most: number): LegateError {
  return new LegateError('too-large', `A file may have at most ${formatSize(most)} here.`);
}

/** A body on its way to storage. Its last chunk is held back until it has passed every check, so storage never sees a bad body whole. */
export class CheckedBody {
  /** How many have arrived. */
  bytes = 0;
  /** Why it did not arrive whole. Storage's client would report that as a failure of its own. */
  fault: unknown;
  /** It is given each chunk before storage is. */
  inspection: Inspection | undefined;
  #raw: Readable | undefined;
  #cutBy: Error | undefined;

  constructor(
    private readonly incoming: Incoming,
    private readonly most: number,
  ) {}

  /** `lastCheck` runs once all of it has arrived. */
  async *chunks(lastCheck: () => Promise<unknown>): AsyncGenerator<Buffer> {
    const { length, open, decode } = this.incoming;
    try {
      if (this.#cutBy) throw this.#cutBy;
      const raw: AsyncIterable<Buffer> = (this.#raw = open());
      let held: Buffer | undefined;
      for await (const chunk of decode?.(raw) ?? raw) {
        this.bytes += chunk.length;
        if (this.bytes > this.most) throw tooLarge(this.most);
        if (this.bytes > (length ?? Infinity)) break;
        if (chunk.length === 0) continue;
        await this.inspection?.take(chunk);
        if (held) yield held;
        held = chunk;
        discard(chunk);
      }
      if (this.bytes !== (length ?? this.bytes)) {
        throw new LegateError('invalid-request', 'The body is not as long as was announced.', {
          s3Code: 'IncompleteBody',
        });
      }
      await lastCheck();
      if (held) yield held;
    } catch (error) {
      throw (this.fault = this.#cutBy ?? error);
    }
  }

  /** Once all of it has arrived: throws unless the scanner passes it. */
  async requirePassed(): Promise<void> {
    if (!this.inspection) throw begunUnscanned();
    await this.inspection.pass().catch((error: unknown) => Promise.reject(this.#cutBy ?? (error as Error)));
  }

  cut(reason?: Error): void {
    this.#cutBy ??= reason;
    this.#raw?.destroy(reason);
    this.inspection?.close();
  }
}
