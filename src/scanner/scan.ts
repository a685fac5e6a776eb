import { Connection } from './connection.js';
import { Infected, PastLimit, scannerUnavailable } from './refusals.js';

/** Where clamd is, and how long it is waited for. */
export interface Clamd {
  place: string;
  /** For it to take bytes, or to answer a simple question. */
  silentMs: number;
  /** For its verdict, while it still answers such questions. */
  verdictMs: number;
}

/** clamd drops a stream that is silent for its `ReadTimeout`. So some bytes are kept back, to drip while the sender pauses. */
const KEPT_BYTES = 4096;
const DRIP_MS = 400;

export function ask({ place, silentMs }: Clamd, command: 'PING' | 'VERSION'): Promise<string> {
  const connection = new Connection(place, command);
  return connection.within(silentMs, connection.answer);
}

/** One file on its way through clamd's `INSTREAM`. Every failure is a `NotPassed`. */
export class Scan {
  #connection: Connection | undefined;
  #kept: Buffer = Buffer.alloc(0);
  #dripping: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(private readonly clamd: Clamd) {}

  async take(chunk: Buffer): Promise<void> {
    this.#kept = Buffer.concat([this.#kept, chunk]);
    if (this.#kept.length <= KEPT_BYTES) return;
    const connection = this.#open();
    this.#dripping ??= setInterval(() => this.#drip(connection), DRIP_MS).unref();
    await this.#send(connection, this.#kept.length - KEPT_BYTES);
  }

  /** Resolves if clamd has nothing against the file. */
  async end(): Promise<void> {
    clearInterval(this.#dripping);
    const connection = this.#open();
    if (this.#kept.length > 0) await this.#send(connection, this.#kept.length);
    void connection.write(this.#frame(0));
    const lookIn = (): void => void ask(this.clamd, 'PING').catch(() => connection.close('it has stopped answering'));
    const looking = setInterval(lookIn, this.clamd.silentMs);
    const answer = await connection
      .within(this.clamd.verdictMs, connection.answer)
      .finally(() => clearInterval(looking));
    if (answer !== 'stream: OK') throw refusalOf(answer);
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#dripping);
    this.#connection?.close();
  }

  #open(): Connection {
    if (this.#isClosed) throw scannerUnavailable('the scan was called off');
    return (this.#connection ??= new Connection(this.clamd.place, 'INSTREAM'));
  }

  async #send(connection: Connection, length: number): Promise<void> {
    await connection.within(this.clamd.silentMs, connection.write(this.#frame(length)));
    // Whatever it says before the end, it has not passed all of the file.
    if (connection.isOver) throw refusalOf(await connection.answer);
  }

  #drip(connection: Connection): void {
    if (this.#kept.length > 0 && connection.isIdle) void connection.write(this.#frame(1));
  }

  /** The next bytes, after their length. One with none ends the stream. */
  #frame(length: number): Buffer {
    const frame = Buffer.allocUnsafe(4 + length);
    this.#kept.copy(frame, frame.writeUInt32BE(length), 0, length);
    this.#kept = this.#kept.subarray(length);
    return frame;
  }
}

function refusalOf(answer: string): Error {
  if (answer.startsWith('INSTREAM size limit exceeded')) return new PastLimit('StreamMaxLength');
  // With `ExtendedDetectionInfo`, the file's hash and size may follow the name.
  const [, found] = /^stream: (.{1,200}?)(?:\([\da-f]+:\d+\))? FOUND$/.exec(answer) ?? [];
  if (!found) return scannerUnavailable(`it answered ${JSON.stringify(answer)}`);
  const [isLimit, limit = 'limits'] = /^Heuristics\.Limits\.Exceeded(?:\.(\w+))?/.exec(found) ?? [];
  return isLimit ? new PastLimit(limit) : new Infected(found);
}

export async function scanWhole(clamd: Clamd, chunks: Iterable<Buffer>): Promise<void> {
  const scan = new Scan(clamd);
  try {
    for (const chunk of chunks) await scan.take(chunk);
    await scan.end();
  } finally {
    scan.close();
  }
}
