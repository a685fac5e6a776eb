import { LegateError } from '../kernel/errors.js';
import { Shares, type Taker } from '../network/shares.js';
import { Slicer } from '../sequences/slicer.js';
import type { Part, Payload } from './bucket.js';

const MIB = 1024 * 1024;
/** Up to this size an upload is one request, and its ETag is the MD5 that some clients check. */
export const WHOLE_BYTES = 16 * MIB;
const PART_BYTES = 8 * MIB;
const PARTS_AT_ONCE = 3;
const MAX_PARTS = 10_000;
/** These are always held, and take nothing from the budget. */
const SMALL_BYTES = 256 * 1024;

/** Bodies of unknown length must be gathered part by part, since S3 is told each part's length first. */
const gathering = new Shares({ person: 4, chain: 8, all: 12 });
const held = new Shares({ person: 32 * MIB, chain: 48 * MIB, all: 64 * MIB });

export function partSizeFor(length: number): number {
  return Math.max(PART_BYTES, Math.ceil(length / MAX_PARTS));
}

export async function gather(slicer: Slicer, length: number): Promise<Payload & { chunks: Buffer[] }> {
  const chunks: Buffer[] = [];
  let joined = 0;
  for await (const chunk of slicer.take(length)) {
    // A sender can make every byte a chunk of its own, and each costs a hundred times that.
    if (chunks.push(chunk) - joined >= 1024) joined = chunks.push(Buffer.concat(chunks.splice(joined)));
  }
  return { chunks, length: chunks.reduce((sum, chunk) => sum + chunk.length, 0) };
}

/** A payload that gives its memory back to the budget once it has been sent. */
interface Piece extends Payload {
  release(): void;
}

/**
 * The next `length` bytes, as one request's body. They are read first if there is room, so that they can be sent again
 * and a slow sender holds no connection to storage. Otherwise they are streamed, and get one try.
 */
async function nextPiece(slicer: Slicer, length: number, taker: Taker, spare: Buffer[] = []): Promise<Piece> {
  const cost = length > SMALL_BYTES ? length : 0;
  if (!held.take(taker, cost)) return { chunks: slicer.take(length), length, release: () => undefined };
  try {
    // One buffer goes to storage in one write, and the chunks that fill it are garbage while that is cheap.
    const buffer = spare.pop() ?? Buffer.allocUnsafe(length);
    let filled = 0;
    for await (const chunk of slicer.take(length)) filled += chunk.copy(buffer, filled);
    // An empty body has no last chunk to hold back, so its checks must run before storage is asked.
    await slicer.hasMore();
    const release = (): void => {
      held.give(taker, cost);
      if (spare.length === 0) spare.push(buffer);
    };
    return { chunks: [buffer.subarray(0, filled)], length: filled, release };
  } catch (error) {
    held.give(taker, cost);
    throw error;
  }
}

export async function sendWhole<T>(
  source: AsyncIterable<Buffer>,
  length: number,
  taker: Taker,
  send: (payload: Payload) => Promise<T>,
): Promise<T> {
  const piece = await nextPiece(new Slicer(source), length, taker);
  return send(piece).finally(() => piece.release());
}

export type SendParts = (putPart: (number: number, payload: Payload) => Promise<Part>) => Promise<Part[]>;

/** Where the bytes go. `inParts` begins a multipart upload, and ends it by completing or aborting it. */
export interface Destination<T> {
  whole(payload: Payload): Promise<T>;
  inParts(send: SendParts): Promise<T>;
}

/** Streams a body to storage, in parts when it is large. */
export async function upload<T>(
  source: AsyncIterable<Buffer>,
  length: number | undefined,
  taker: Taker,
  to: Destination<T>,
): Promise<T> {
  if (length === undefined) return uploadUnmeasured(new Slicer(source), taker, to);
  if (length <= WHOLE_BYTES) return sendWhole(source, length, taker, (payload) => to.whole(payload));
  return to.inParts((putPart) => sendSideBySide(new Slicer(source), length, taker, putPart));
}

/** Sends a body as these very parts, so that the object gets the ETag that their sender expects. */
export function sendAsParts(
  source: AsyncIterable<Buffer>,
  wanted: readonly { number: number; size: number }[],
  taker: Taker,
): SendParts {
  return async (putPart) => {
    const [slicer, parts] = [new Slicer(source), [] as Part[]];
    for (const { number, size } of wanted)
      parts.push(await sendWhole(slicer.take(size), size, taker, (payload) => putPart(number, payload)));
    // The source's own checks come at its end.
    await slicer.hasMore();
    return parts;
  };
}

/** Reads the next part while earlier ones are on their way. It ends only when none is, so that an abort overlaps none. */
async function sendSideBySide(
  slicer: Slicer,
  length: number,
  taker: Taker,
  putPart: Parameters<SendParts>[0],
): Promise<Part[]> {
  const size = partSizeFor(length);
  const parts: Promise<Part>[] = [];
  /** A buffer of this upload's whose part has been sent. */
  const spare: Buffer[] = [];
  try {
    for (let sent = 0; sent < length; sent += size) {
      await parts.at(-PARTS_AT_ONCE);
      const piece = await nextPiece(slicer, Math.min(size, length - sent), taker, spare);
      const part = putPart(parts.length + 1, piece).finally(() => piece.release());
      part.catch(() => undefined);
      parts.push(part);
      if (!Array.isArray(piece.chunks)) await part;
    }
    return await Promise.all(parts);
  } finally {
    await Promise.allSettled(parts);
  }
}

/** One that is small, or sends nothing, takes nothing from the others. */
async function uploadUnmeasured<T>(slicer: Slicer, taker: Taker, to: Destination<T>): Promise<T> {
  const start = await gather(slicer, SMALL_BYTES);
  if (!(await slicer.hasMore())) return to.whole(start);
  return gathering.holding(taker, 'large uploads without a Content-Length', async () => {
    const rest = await gather(slicer, PART_BYTES - start.length);
    let payload = { chunks: [...start.chunks, ...rest.chunks], length: start.length + rest.length };
    if (!(await slicer.hasMore())) return to.whole(payload);
    return to.inParts(async (putPart) => {
      const parts: Part[] = [];
      for (; payload.length > 0; payload = await gather(slicer, PART_BYTES)) {
        if (parts.length === MAX_PARTS)
          throw new LegateError('too-large', 'An upload this large must send Content-Length.');
        parts.push(await putPart(parts.length + 1, payload));
      }
      return parts;
    });
  });
}
