// The pages and `LegateClient` both upload with this, so it uses nothing that only a browser or only Node has.

type Bytes = Uint8Array<ArrayBuffer>;

export interface Source {
  size: number;
  type?: string;
  /** It throws if the file has changed. */
  read(start: number, end: number): Promise<Bytes>;
}

export interface Step {
  method: 'PUT' | 'POST';
  query: Record<string, string>;
  headers: Record<string, string>;
  body: Bytes | string;
  onSent?: (bytes: number) => void;
}

/** What a step is rejected with. The code is `no-answer` when the connection failed. */
export interface Failure extends Error {
  code?: string;
  status?: number;
  /** The server asked for another try. */
  isTemporary?: boolean;
}

export interface Sending {
  /** Takes one step at the file's URL, and resolves with the answer's JSON. */
  take(step: Step): Promise<unknown>;
  onlyNew: boolean;
  onProgress?: (bytes: number) => void;
  /** Resolves when it is time to go on, or throws to give up. It counts the failures since a part last arrived. */
  recover(failure: Failure, failures: number): Promise<void>;
}

interface Stored {
  etag?: string;
}

type Plan =
  | { stored: Stored }
  | { upload: string | null; partSize: number; parts: { number: number; etag: string; digest: string }[] };

/** Up to this size, asking first costs more than sending in vain. */
const SMALL_BYTES = 256 * 1024;
const PARTS_AT_ONCE = 4;
const MOST_HELD_BYTES = 64 * 1024 * 1024;

/** Whether the same upload may work a little later. `not-found` is an upload that was dropped, and begins anew. */
export function isWorthRepeating({ code, status = 0, isTemporary }: Failure): boolean {
  if (code === 'storage-denied') return false;
  // Each try would send or scan the whole file again, and it may be this file that the scanner fails on.
  if (code === 'scanner-unavailable') return isTemporary === true;
  return (
    isTemporary === true || [429, 502, 503, 504].includes(status) || ['no-answer', 'not-found'].includes(code ?? '')
  );
}

/** In milliseconds. */
export const backoff = (failures: number): number => Math.min(250 * 2 ** failures, 8000) * (0.5 + Math.random() / 2);

export function pauseAfter(failures: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, backoff(failures)));
}

const toHex = (bytes: Uint8Array): string => [...bytes].map((byte) => byte.toString(16).padStart(2, '0')).join('');

let held = 0;
const waiting: (() => void)[] = [];

/** Bounds the memory of all files that are being sent. */
async function withRoom<T>(bytes: number, work: () => Promise<T>): Promise<T> {
  while (held > 0 && held + bytes > MOST_HELD_BYTES) await new Promise<void>((wake) => waiting.push(wake));
  held += bytes;
  try {
    return await work();
  } finally {
    held -= bytes;
    for (const wake of waiting.splice(0)) wake();
  }
}

/** Sends a file, and after each failure asks the server what has arrived and goes on from there. */
export class FileSender {
  /** Lets the server say "stored already" when only its answer was lost. */
  readonly #key = toHex(crypto.getRandomValues(new Uint8Array(16)));
  readonly #digests = new Map<number, string>();
  readonly #sent = new Map<number, number>();
  #failures = 0;

  constructor(
    private readonly file: Source,
    private readonly sending: Sending,
  ) {}

  async send(): Promise<Stored> {
    for (;;) {
      try {
        return await (this.file.size <= SMALL_BYTES && this.#failures === 0 ? this.#whole() : this.#asPlanned());
      } catch (error) {
        await this.sending.recover(error as Failure, ++this.#failures);
      }
    }
  }

  #whole(): Promise<Stored> {
    const { size, type } = this.file;
    return withRoom(size, async () => {
      const [body, onSent] = [await this.file.read(0, size), (bytes: number): void => this.#note(0, bytes)];
      const headers = { ...this.#conditions(), ...(type && { 'content-type': type }) };
      return (await this.sending.take({ method: 'PUT', query: {}, headers, body, onSent })) as Stored;
    });
  }

  async #asPlanned(): Promise<Stored> {
    const { size, type } = this.file;
    const plan = await this.#post<Plan>('', { size, ...(type && { type }) });
    if ('stored' in plan) return plan.stored;
    const { upload, partSize, parts } = plan;
    if (upload === null) return this.#whole();

    const arrived = new Map(parts.map((part) => [part.number, part]));
    const etags: string[] = [];
    const queue = Array.from({ length: Math.ceil(size / partSize) }, (_, index) => index + 1);
    const work = async (): Promise<void> => {
      for (let number = queue.shift(); number; number = queue.shift()) {
        const [start, end] = [(number - 1) * partSize, Math.min(number * partSize, size)];
        etags[number - 1] = await this.#part(upload, number, start, end, arrived.get(number)).catch(
          (error: unknown) => {
            queue.length = 0;
            throw error;
          },
        );
        this.#note(number, end - start);
      }
    };
    // The other parts in flight get to finish, so they need not be sent again.
    const workers = Array.from({ length: PARTS_AT_ONCE }, work);
    await Promise.allSettled(workers);
    await Promise.all(workers);
    return this.#post<Stored>(upload, { etags });
  }

  /** A part that has arrived counts only if it is this file's: another of the same name and size may have begun the upload. */
  async #part(
    upload: string,
    number: number,
    start: number,
    end: number,
    arrived?: { etag: string; digest: string },
  ): Promise<string> {
    if (arrived && arrived.digest === this.#digests.get(number)) return arrived.etag;
    return withRoom(end - start, async () => {
      const body = await this.file.read(start, end);
      const digest = await this.#digestOf(body);
      this.#digests.set(number, digest);
      if (arrived?.digest === digest) return arrived.etag;
      const [query, onSent] = [
        { upload, part: String(number), digest },
        (bytes: number): void => this.#note(number, bytes),
      ];
      const { etag } = (await this.sending.take({ method: 'PUT', query, headers: {}, body, onSent })) as {
        etag: string;
      };
      this.#failures = 0;
      return etag;
    });
  }

  /** Over plain http a browser has no hashes, and then knows only the parts that it sent itself. */
  async #digestOf(bytes: Bytes): Promise<string> {
    const { subtle } = crypto as Partial<typeof crypto>;
    return subtle ? toHex(new Uint8Array(await subtle.digest('SHA-256', bytes))) : this.#key;
  }

  async #post<T>(upload: string, json: object): Promise<T> {
    const headers = { ...this.#conditions(), 'content-type': 'application/json' };
    return (await this.sending.take({ method: 'POST', query: { upload }, headers, body: JSON.stringify(json) })) as T;
  }

  #conditions(): Record<string, string> {
    return { 'idempotency-key': this.#key, ...(this.sending.onlyNew && { 'if-none-match': '*' }) };
  }

  #note(part: number, bytes: number): void {
    this.#sent.set(part, bytes);
    this.sending.onProgress?.([...this.#sent.values()].reduce((sum, each) => sum + each));
  }
}
