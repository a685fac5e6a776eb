import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { crc32 } from 'node:zlib';
import type { Context } from 'koa';
import { inForce } from '../delegation/controls.js';
import { baseName, isFolder, keyFault } from '../delegation/resource.js';
import { hasCode, LegateError } from '../kernel/errors.js';
import { Shares } from '../network/shares.js';
import type { Entry, ObjectBody, ObjectInfo } from '../storage/bucket.js';
import type { Caps } from '../transfer/caps.js';
import { takerOf, type Attempt, type Gate, type Pass } from '../transfer/gate.js';
import type { Reads } from '../transfer/reads.js';
import type { Transfers } from '../transfer/transfers.js';
import { breakConnection, reasonOf, whileAllowed, type Sending } from './connection.js';
import { disposition } from './content-safety.js';
import { readingAhead, type Turn } from './read-ahead.js';
import { detailsOf, type Relay } from './relay.js';
import { ZipLayout, type ZipEntry } from './zip-format.js';
import { ZipNames } from './zip-names.js';

/** A listing of up to this many entries is kept from the count. A longer one is read again. */
const MOST_KEPT = 1000;
/** How many members a zip fetches ahead. The more zips one person runs, the fewer they fetch in all. */
const MOST_AHEAD = 32;

/** One zip on its way to a client. */
class Outgoing {
  readonly layout = new ZipLayout();
  readonly names = new ZipNames();
  bytes = 0;
  /** The member that is being streamed. */
  body: ObjectBody | undefined;
  readonly #stopped = new AbortController();

  constructor(
    readonly res: ServerResponse,
    readonly folder: Pass,
    readonly sending: Sending,
  ) {
    sending.onStop((reason) => {
      this.body?.cancel(reason);
      this.#stopped.abort(reason);
    });
  }

  /** The head waits for the first bytes, so that a failure until then can still be answered as one. */
  begin(): void {
    if (this.res.headersSent) return;
    const name = `${baseName(this.folder.resource)}.zip`;
    this.res.writeHead(200, {
      'content-type': 'application/zip',
      'content-disposition': disposition('attachment', name),
    });
  }

  write(chunk: Buffer): void {
    this.begin();
    this.bytes += chunk.length;
    this.res.write(chunk);
  }

  /** Waits until the client takes more, and throws if it must not get any. */
  async ready(): Promise<void> {
    if (this.res.writableNeedDrain) await once(this.res, 'drain', { signal: this.#stopped.signal });
    this.sending.check();
  }

  reading({ key }: Entry): Attempt {
    return this.folder.trying({ use: 'read', resource: { bucket: this.folder.resource.bucket, key } });
  }

  nameOf({ key }: Entry): string {
    return key.slice(this.folder.resource.key.length);
  }

  describe(entry: Entry, info?: ObjectInfo): ZipEntry {
    const name = this.names.of(this.nameOf(entry), info?.headers['content-encoding']);
    return { name, size: info?.size ?? 0, modified: entry.modified ?? new Date() };
  }
}

/** Streams folders as zips. A member is recorded at its turn, just before its bytes go, however early it was fetched. */
export class Zips {
  readonly #shares = new Shares({ person: 4, chain: 32 });

  constructor(
    private readonly reads: Reads,
    private readonly relay: Relay,
    private readonly gate: Gate,
    private readonly transfers: Transfers,
    private readonly caps: Caps,
    private readonly mostMembers: number,
  ) {}

  /** If any member fails, the zip ends without its directory. */
  async send(ctx: Context, pass: Pass): Promise<void> {
    const refusal = this.#shares.takeOne(takerOf(pass), 'zips');
    if (refusal) return this.gate.refuse(pass, refusal);
    await this.#send(ctx, pass).finally(() => this.#shares.give(takerOf(pass)));
  }

  #send(ctx: Context, pass: Pass): Promise<void> {
    return whileAllowed(ctx, this.transfers, pass, async (sending) => {
      await this.#requireDownloadsLeft(pass);
      await this.gate.record(pass);
      const zip = new Outgoing(ctx.res, pass, sending);
      try {
        if (ctx.method !== 'HEAD') await this.#fill(zip);
      } catch (thrown) {
        const error = sending.reason ?? thrown;
        if (ctx.headerSent) breakConnection(ctx.req.socket);
        await this.gate.record(pass, { reason: reasonOf(error), bytes: zip.bytes }, 'transfer-broken');
        throw error;
      }
      zip.begin();
      ctx.respond = false;
      ctx.res.end();
    });
  }

  /** A zip that broke off at a cap would have used it up, and be of no use. */
  async #requireDownloadsLeft(pass: Pass): Promise<void> {
    if (inForce(pass.chain, 'maxDownloads').length === 0) return;
    const fits = await this.caps.rehearse(pass.chain, pass.caller.person);
    for await (const { key } of this.#bounded(pass)) {
      if (isFolder(key) || keyFault(key) || fits(key)) continue;
      const message = 'Each file of a zip counts as a download, and this link has too few left for this folder.';
      await this.gate.refuse(
        pass,
        new LegateError('used-up', message, { advice: 'Take single files, or ask the sender for more.' }),
      );
    }
  }

  async #fill(zip: Outgoing): Promise<void> {
    const taker = takerOf(zip.folder);
    const mostAhead = (): number => MOST_AHEAD / this.#shares.usedBy(taker) ** 2;
    const runs = readingAhead(this.#members(zip), taker, mostAhead, (entry) => {
      const pass = isFolder(entry.key) ? undefined : this.gate.judge(zip.reading(entry)).pass;
      return pass && this.reads.get(pass);
    });
    for await (const run of runs) {
      await zip.ready();
      await (run[0]?.fetched
        ? this.#addFetched(zip, run)
        : Promise.all(run.map(({ entry }) => this.#stream(zip, entry))));
    }
    for (const { name, bytes } of zip.names.notes())
      zip.write(
        Buffer.concat([zip.layout.whole({ name, size: bytes.length, modified: new Date() }, crc32(bytes)), bytes]),
      );
    for (const chunk of zip.layout.end()) {
      await zip.ready();
      zip.write(chunk);
    }
  }

  /** Counts them before the first byte, while a refusal can still be given. */
  async #entries({ folder, sending }: Outgoing): Promise<Iterable<Entry> | AsyncIterable<Entry>> {
    const kept: Entry[] = [];
    for await (const entry of this.#bounded(folder)) {
      sending.check();
      if (kept.length <= MOST_KEPT) kept.push(entry);
    }
    return kept.length > MOST_KEPT ? this.#bounded(folder) : kept;
  }

  async *#bounded(folder: Pass): AsyncGenerator<Entry> {
    let [files, folders] = [0, 0];
    for await (const entry of this.reads.list(folder)) {
      if ((isFolder(entry.key) ? ++folders : ++files) > this.mostMembers) {
        const most = `${this.mostMembers.toLocaleString('en')} ${isFolder(entry.key) ? 'folders' : 'files'}`;
        throw new LegateError(
          'too-large',
          `A zip holds at most ${most}. Take the subfolders one by one, or use "legate get".`,
        );
      }
      if (entry.key !== folder.resource.key) yield entry;
    }
  }

  async *#members(zip: Outgoing): AsyncGenerator<Entry> {
    for await (const entry of await this.#entries(zip)) {
      const fault = keyFault(entry.key);
      if (fault) zip.names.leaveOut(zip.nameOf(entry), fault);
      else yield entry;
    }
  }

  /** Their records share one commit. */
  async #addFetched(zip: Outgoing, run: Turn[]): Promise<void> {
    const members = [];
    for (const { entry, fetched } of run)
      if (fetched) members.push({ ...fetched, entry, pass: await this.gate.authorize(zip.reading(entry)) });
    const records = await Promise.allSettled(
      members.map(({ pass, info }) =>
        this.gate.record(pass, { ...detailsOf({ status: 200, info }), bytes: info.size }),
      ),
    );
    const refused = records.find((record) => record.status === 'rejected');
    const reason = zip.sending.reason ?? (refused?.reason as Error | undefined);
    if (reason) {
      const unsent = { reason: reasonOf(reason), bytes: 0 };
      await Promise.all(
        members
          .filter((_, index) => records[index]?.status === 'fulfilled')
          .map(({ pass, info }) => this.gate.record(pass, { ...unsent, expectedBytes: info.size }, 'transfer-broken')),
      );
      throw reason;
    }
    zip.write(
      Buffer.concat(
        members.flatMap(({ entry, info, bytes }) => [zip.layout.whole(zip.describe(entry, info), crc32(bytes)), bytes]),
      ),
    );
  }

  async #stream(zip: Outgoing, entry: Entry): Promise<void> {
    if (isFolder(entry.key)) return zip.write(zip.layout.whole(zip.describe(entry), 0));
    const pass = await this.gate.authorize(zip.reading(entry));
    const answer = await this.relay.fetch(pass, 'GET', {}).catch((error: unknown) => {
      if (hasCode(error, 'archived'))
        zip.names.leaveOut(zip.nameOf(entry), 'it is archived, and its owner must restore it first');
      // A file that was deleted since it was listed is no longer part of the folder.
      else if (!hasCode(error, 'no-such-object')) throw error;
    });
    if (!answer?.body) return;
    zip.body = answer.body;
    try {
      zip.sending.check();
      const { header, trailer } = zip.layout.streamed(zip.describe(entry, answer.info));
      zip.write(header);
      let crc = 0;
      await answer.body.writeTo(zip.res, (chunk) => {
        crc = crc32(chunk, crc);
        zip.bytes += chunk.length;
      });
      zip.write(trailer(crc));
    } catch (error) {
      answer.body.cancel();
      await this.relay.recordBroken(pass, answer, zip.sending.reason ?? error);
      throw error;
    }
  }
}
