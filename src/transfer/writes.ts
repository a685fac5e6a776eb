import type { Settings } from '../config/settings.js';
import type { UploadRow } from '../database/tables.js';
import { inForce, leftOf } from '../delegation/controls.js';
import { decide } from '../delegation/decide.js';
import { refusal } from '../delegation/refusal.js';
import { isFolder } from '../delegation/resource.js';
import { hasCode, invalid, LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { begunUnscanned, Infected, NotPassed, PastLimit } from '../scanner/refusals.js';
import type { Scanners } from '../scanner/scanners.js';
import type { Notifications } from '../sharing/notifications.js';
import {
  alreadyExists,
  asOtherVersion,
  nameClash,
  noSuchObject,
  otherVersion,
  type Bucket,
  type Description,
  type ObjectInfo,
  type Precondition,
  type Written,
} from '../storage/bucket.js';
import { NameRefused } from '../storage/name-refused.js';
import { HELD_FOLDER, isReserved } from '../storage/reserved.js';
import type { Storage } from '../storage/storage.js';
import { upload } from '../storage/upload.js';
import type { Caps } from './caps.js';
import { CheckedBody, tooLarge, type Incoming } from './checked-body.js';
import { failureOf, questionOf, takerOf, type Details, type Gate, type Pass } from './gate.js';
import { findClash } from './name-clash.js';
import type { Parts } from './parts.js';
import type { Transfers } from './transfers.js';
import type { Uploads } from './uploads.js';
import type { WriteClaims } from './write-claims.js';

export interface Uploaded extends Written {
  /** Whether it took the place of an object. Undefined if nobody looked. */
  replaced: boolean | undefined;
}

/** What the caller requires of the key. */
export interface Requirement {
  /** Not to overwrite. */
  ifNew?: boolean;
  /** To touch only a version whose ETag this accepts. */
  ifMatch?: (etag: string | undefined) => boolean;
}

export interface PutOptions extends Requirement {
  /** To learn `replaced`, which can cost a request to storage. */
  look?: boolean;
}

/** A write that ends in a new object. */
export interface Creation extends PutOptions {
  length: number | undefined;
  /** None when storage has the bytes already, in parts. */
  body?: CheckedBody;
  /** `confirm` throws if the write is no longer allowed. */
  store: (condition: Precondition, confirm: () => Promise<void>) => Promise<Written>;
}

/** Everything that changes storage: decide, claim, record, store, record the outcome. */
export class Writes {
  constructor(
    private readonly settings: Settings,
    private readonly storage: Storage,
    private readonly gate: Gate,
    private readonly transfers: Transfers,
    private readonly caps: Caps,
    private readonly claims: WriteClaims,
    private readonly uploads: Uploads,
    private readonly parts: Parts,
    private readonly notifications: Notifications,
    private readonly scanners: Scanners,
  ) {}

  async put(pass: Pass, incoming: Incoming, description: Description, options: PutOptions): Promise<Uploaded> {
    const [{ key }, { length }] = [pass.resource, incoming];
    if (isFolder(key) && (key === '' || length !== 0))
      throw invalid('This is a folder. Add the file’s name to the URL.');
    const body = new CheckedBody(
      incoming,
      length === undefined ? await this.roomOf(pass) : this.settings.limits.maxUploadSize,
    );
    return this.create(pass, { ...options, length, body, store: this.storing(pass, body, length, description) });
  }

  /** The `store` of a creation whose bytes come through Legate. */
  storing(pass: Pass, body: CheckedBody, length: number | undefined, description: Description): Creation['store'] {
    return (condition, confirm) =>
      upload(body.chunks(confirm), length, takerOf(pass), {
        whole: (payload) => this.#bucket(pass).put(pass.resource.key, payload, description, condition),
        inParts: (send) => this.uploads.atOneGo(pass, description, send, condition, confirm),
      });
  }

  async delete(pass: Pass, { ifMatch }: Requirement = {}): Promise<void> {
    if (pass.resource.key === '') throw invalid('A bucket cannot be deleted.');
    await this.#requireUnreserved(pass);
    // One S3 request can ask for a thousand of these, and outlast its credential.
    await this.transfers.confirm(pass).catch((error: unknown) => this.#refuse(pass, error));
    const etag = ifMatch && (await this.#requireMatch(pass, await this.#look(pass), ifMatch));
    await this.recorded(pass, {}, () => this.#bucket(pass).delete(pass.resource.key, etag).catch(asOtherVersion));
    await this.gate.record(pass, {}, 'deleted');
  }

  /** Refuses now what `create` would refuse as things stand, before many bytes are sent in vain. */
  async foresee(pass: Pass, { length = 0, ifNew }: Requirement & { length?: number }): Promise<void> {
    await this.#requireUnreserved(pass);
    await this.requireFits(pass, length);
    if ((await this.#survey(pass, true)) && (ifNew || !this.#overwriting(pass)))
      await this.gate.refuse(pass, ifNew ? nameTaken() : alreadyExists());
  }

  async create(adding: Pass, { length, body, ifNew, ifMatch, look, store }: Creation): Promise<Uploaded> {
    // Decide. A write that could overwrite goes on only for as long as it may.
    await this.#requireUnreserved(adding);
    await this.requireFits(adding, length ?? 0);
    const pass = (ifNew ? undefined : this.#overwriting(adding)) ?? adding;
    const onlyNew = pass === adding;
    const taken = (error: LegateError): LegateError => {
      if (ifNew) return nameTaken();
      return onlyNew || error.code !== 'already-exists' ? error : otherVersion();
    };

    return this.transfers.during(
      pass,
      (reason) => body?.cut(reason),
      async () => {
        // Claim.
        const claim = await this.claims.take(pass.resource, onlyNew || ifMatch !== undefined);
        if (claim === 'same-key') return this.gate.refuse(pass, beingWritten(onlyNew, taken));
        if (claim === 'clash') return this.gate.refuse(pass, nameClash('Another upload has just taken this name.'));
        try {
          const looks = onlyNew || look === true || ifMatch !== undefined;
          const found = await this.#survey(pass, looks);
          if (found && onlyNew) await this.gate.refuse(pass, taken(alreadyExists()));
          const version = ifMatch && (await this.#requireMatch(pass, found, ifMatch));
          const condition = onlyNew ? { onlyNew } : { ifMatch: version };

          // Record, and store. A cap is spent last, when all bytes have come and passed, and storage has yet to get the end.
          const requireScanned = this.#scan(pass, body);
          let giveBack: (() => Promise<void>) | undefined;
          const confirm = async (): Promise<void> => {
            await requireScanned();
            const visit = { ip: pass.origin.ip, adds: body?.bytes ?? length };
            const question = await this.transfers.confirm(pass);
            giveBack ??= await this.caps.upload({ ...question, visit });
          };
          const write = (): Promise<Written> =>
            store(condition, confirm).catch(async (error: unknown) => {
              await giveBack?.();
              throw hasCode(error, 'already-exists') ? taken(error) : error;
            });
          const { etag, versionId } = await this.recorded(pass, {}, write, body);

          // Record the outcome.
          await this.gate.record(pass, { etag, versionId, bytes: body?.bytes ?? length }, 'uploaded');
          await this.notifications.arrived(pass.chain, pass.caller.person, pass.resource);
          return { etag, versionId, replaced: looks ? found !== undefined : undefined };
        } finally {
          await claim.release();
        }
      },
    );
  }

  /** Records the permission, and only then lets storage be asked (law 5). A failure is recorded as its outcome. */
  async recorded<T>(pass: Pass, permission: Details, store: () => Promise<T>, body?: CheckedBody): Promise<T> {
    await this.gate.record(pass, permission);
    try {
      return await store();
    } catch (error) {
      const fault = body?.fault ?? error;
      const event = body?.fault && !(fault instanceof NotPassed) ? 'transfer-broken' : 'write-failed';
      body?.cut();
      const { reason } = failureOf(fault);
      await this.gate.record(pass, { ...permission, ...findingOf(fault), reason, bytes: body?.bytes }, event);
      if (fault instanceof Infected)
        await this.notifications.infected(pass.chain, pass.caller.person, pass.resource, fault.signature);
      throw fault instanceof NameRefused ? fault.about(pass.resource.key) : fault;
    }
  }

  /** A look at storage that the permission waits for. If it fails, so has the write. */
  beforeRecord<T>(pass: Pass, look: () => Promise<T>): Promise<T> {
    const looking = look();
    return looking.catch(() => this.recorded(pass, {}, () => looking));
  }

  /** Leads the body through the bucket's scanner. The result throws unless that has passed it, or there is still none. */
  #scan({ resource: { bucket, key } }: Pass, body: CheckedBody | undefined): () => Promise<void> {
    // A folder has no bytes.
    const isNeeded = (): boolean => this.scanners.watch(bucket) && !(isFolder(key) && body?.bytes === 0);
    if (body) body.inspection = this.scanners.inspect(bucket);
    return async () => {
      if (!isNeeded()) return body?.inspection?.close();
      if (!body) throw begunUnscanned();
      await body.requirePassed();
    };
  }

  async #requireUnreserved(pass: Pass): Promise<void> {
    if (isReserved(pass.resource.key))
      await this.gate.refuse(pass, invalid(`The name ${HELD_FOLDER} is kept for this service. Choose another.`));
  }

  /** Refuses a new object whose name clashes. If it `looks`, it gives the object that is there. */
  async #survey(pass: Pass, looks: boolean): Promise<ObjectInfo | undefined> {
    const [clash, found] = await this.beforeRecord(pass, () =>
      Promise.all([findClash(this.#bucket(pass), pass.resource.key), looks ? this.#head(pass) : undefined]),
    );
    if (clash && !(found ?? (await this.#look(pass)))) await this.gate.refuse(pass, clash);
    return found;
  }

  #look(pass: Pass): Promise<ObjectInfo | undefined> {
    return this.beforeRecord(pass, () => this.#head(pass));
  }

  #head(pass: Pass): Promise<ObjectInfo | undefined> {
    return this.#bucket(pass)
      .head(pass.resource.key)
      .catch((error: unknown) => {
        if (hasCode(error, 'no-such-object')) return undefined;
        throw error;
      });
  }

  /** Judged here, since some servers ignore the condition. It returns the ETag that storage is then held to. */
  async #requireMatch(
    pass: Pass,
    found: ObjectInfo | undefined,
    accepts: NonNullable<Requirement['ifMatch']>,
  ): Promise<string | undefined> {
    if (!found) return this.gate.refuse(pass, noSuchObject());
    return accepts(found.etag) ? found.etag : this.gate.refuse(pass, otherVersion());
  }

  #overwriting(pass: Pass): Pass | undefined {
    return this.gate.judge(pass.trying({ use: 'overwrite' })).pass;
  }

  async requireFits(pass: Pass, length: number): Promise<void> {
    const most = this.settings.limits.maxUploadSize;
    if (length > most) await this.gate.refuse(pass, tooLarge(most));
    if (inForce(pass.chain, 'maxUploadBytes').length === 0) return;
    const attempt = pass.trying({ chain: await this.caps.withBytesNow(pass.chain) });
    const verdict = decide('use', questionOf(attempt, length), unixNow());
    if (!verdict.allowed) await this.gate.refuse(pass, refusal(verdict));
  }

  /** A cap is spent at the completion, but the parts that wait in storage must fit it too. */
  async requirePartFits(pass: Pass, row: UploadRow, number: number, length: number): Promise<void> {
    const isCapped = inForce(pass.chain, 'maxUploadBytes').length > 0;
    const parts = isCapped ? await this.beforeRecord(pass, () => this.parts.list(row)) : [];
    await this.requireFits(
      pass,
      parts.reduce((sum, part) => sum + (part.number === number ? 0 : part.size), length),
    );
  }

  /** The most bytes that a file could have now. */
  async roomOf({ chain }: Pass): Promise<number> {
    const caps = inForce(await this.caps.withBytesNow(chain), 'maxUploadBytes');
    return Math.min(this.settings.limits.maxUploadSize, ...caps.map(leftOf));
  }

  #refuse(pass: Pass, error: unknown): Promise<never> {
    if (!(error instanceof LegateError) || error.status >= 500) throw error;
    return this.gate.refuse(pass, error);
  }

  #bucket({ resource }: Pass): Bucket {
    return this.storage.bucket(resource.bucket);
  }
}

function findingOf(fault: unknown): Details {
  if (fault instanceof Infected) return { detail: fault.signature };
  return fault instanceof PastLimit ? { detail: `past the scanner’s ${fault.limit}` } : {};
}

/** The other write may fail, or be the caller's own that a crash cut off, so asking again makes sense. */
function beingWritten(onlyNew: boolean, taken: (error: LegateError) => LegateError): LegateError {
  const message = 'A file of this name is being uploaded. Choose another name, or try again.';
  const { code, details } = taken(new LegateError(onlyNew ? 'already-exists' : 'upload-in-progress', message));
  return new LegateError(code, message, { ...details, headers: { 'Retry-After': '2' } });
}

/** RFC 9110 section 13.1.2: to a caller who set the condition, a taken key means that it failed. */
function nameTaken(): LegateError {
  return new LegateError('precondition-failed', 'A file of this name exists, and you asked not to overwrite it.');
}
