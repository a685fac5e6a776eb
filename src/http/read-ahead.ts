import { Shares, type Taker } from '../network/shares.js';
import { bytesOf } from '../storage/body-stream.js';
import type { Entry, ObjectInfo, StoredObject } from '../storage/bucket.js';

const MIB = 1024 * 1024;
/** A larger object is streamed at its turn, when the trip to storage is a small part of its time. */
const LARGEST_BYTES = MIB;
const BYTES_FOR_EACH = 4 * MIB;
const inAll = new Shares({ person: 8 * MIB, chain: 16 * MIB, all: 32 * MIB });

export interface Fetched {
  info: ObjectInfo;
  bytes: Buffer;
}

/** An entry whose turn has come. Without `fetched`, whoever takes it asks storage, and so meets any failure anew. */
export interface Turn {
  entry: Entry;
  fetched?: Fetched;
}

interface Waiting extends Turn {
  cost: number;
  /** Undefined once there is nothing to wait for. */
  pending?: Promise<void>;
}

/**
 * Fetches small objects before their turn, within a bound in bytes for this reader and one for all. It yields runs of
 * entries that are ready, in order: one that was not fetched, or several that were.
 */
export async function* readingAhead(
  entries: AsyncIterable<Entry>,
  taker: Taker,
  mostAhead: () => number,
  get: (entry: Entry) => Promise<StoredObject> | undefined,
): AsyncGenerator<Turn[]> {
  const source = entries[Symbol.asyncIterator]();
  const queue: Waiting[] = [];
  let [bytes, hasEnded] = [0, false];
  const release = (items: Waiting[]): void => {
    for (const { cost, pending } of items) {
      bytes -= cost;
      void Promise.resolve(pending).then(() => inAll.give(taker, cost));
    }
  };

  const begin = (entry: Entry): Waiting => {
    const size = entry.size ?? 0;
    if (size > LARGEST_BYTES || !inAll.take(taker, size)) return { entry, cost: 0 };
    bytes += size;
    const item: Waiting = { entry, cost: size };
    item.pending = fetchWhole(get(entry), size).then(
      (fetched) => void Object.assign(item, { fetched, pending: undefined }),
    );
    return item;
  };

  let run: Waiting[] = [];
  try {
    for (;;) {
      while (!hasEnded && queue.length < mostAhead() && bytes + LARGEST_BYTES <= BYTES_FOR_EACH) {
        const next = await source.next();
        if (next.done) hasEnded = true;
        else queue.push(begin(next.value));
      }
      if (!queue[0]) return;
      await queue[0].pending;
      const unready = queue.findIndex(({ fetched }) => !fetched);
      run = queue.splice(0, unready < 0 ? queue.length : Math.max(unready, 1));
      yield run;
      release(run.splice(0));
    }
  } finally {
    release([...run, ...queue]);
  }
}

/** Undefined if it fails, or has grown since it was listed. */
async function fetchWhole(asked: Promise<StoredObject> | undefined, most: number): Promise<Fetched | undefined> {
  try {
    const object = await asked;
    if (object && object.info.size <= most) return { info: object.info, bytes: await bytesOf(object.body) };
    object?.body.cancel();
  } catch {
    // It is asked for again at its turn.
  }
  return undefined;
}
