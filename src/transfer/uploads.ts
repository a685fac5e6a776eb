import { NO_REQUEST } from '../audit/record.js';
import type { Trail } from '../audit/trail.js';
import type { Database, Queries } from '../database/database.js';
import type { Tables, UploadRow } from '../database/tables.js';
import type { Person } from '../delegation/person.js';
import type { People } from '../identity/people.js';
import { LegateError } from '../kernel/errors.js';
import { DAY, HOUR, unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';
import type { Scanners } from '../scanner/scanners.js';
import { noSuchUpload, type Description, type Part, type Precondition, type Written } from '../storage/bucket.js';
import type { Storage } from '../storage/storage.js';
import type { SendParts } from '../storage/upload.js';
import type { Pass } from './gate.js';
import type { HeldPart, HeldParts } from './held-parts.js';

const MOST_OPEN = 1000;
/** Storage knows nothing of an upload whose parts are held, so its `storage_id` is this and the file's description. */
const HELD = 'held:';

export const isHeld = ({ storage_id }: UploadRow): boolean => storage_id.startsWith(HELD);

/** The multipart uploads that are open: whose each is, and when it counts as abandoned. */
export class Uploads {
  constructor(
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly people: People,
    private readonly storage: Storage,
    private readonly scanners: Scanners,
    private readonly held: HeldParts,
  ) {}

  /** In a bucket with a scanner, its parts are held until it is completed. */
  async begin(pass: Pass, description: Description, size?: number): Promise<UploadRow> {
    await this.#requireRoom(pass.caller.person);
    const { bucket, key } = pass.resource;
    const storageId = this.scanners.watch(bucket)
      ? HELD + JSON.stringify(description)
      : await this.storage.bucket(bucket).beginUpload(key, description);
    return this.#add(pass, storageId, size);
  }

  of(person: Person): Promise<UploadRow[]> {
    return this.database.read
      .selectFrom('uploads')
      .selectAll()
      .where('person_id', '=', person.id)
      .orderBy('key')
      .orderBy('id')
      .execute();
  }

  /** Someone else's upload looks like none. Using an upload keeps it from being swept. */
  async use({ caller: { person }, resource: { bucket, key } }: Pass, id: string): Promise<UploadRow> {
    const row = await this.database.read.selectFrom('uploads').selectAll().where('id', '=', id).executeTakeFirst();
    if (row?.person_id !== person.id || row.bucket !== bucket || row.key !== key) throw noSuchUpload();
    if (row.expires_at < unixNow() + DAY - HOUR) {
      await this.database.write((tx) =>
        tx
          .updateTable('uploads')
          .set({ expires_at: unixNow() + DAY })
          .where('id', '=', id)
          .execute(),
      );
    }
    return row;
  }

  /** `digest` is the sender's own name for the part's content. It lets them tell later that their file is the same. */
  async notePart({ id }: UploadRow, { number, etag }: Part, digest: string): Promise<void> {
    await this.database.write((tx) => note(tx, { upload_id: id, number, etag, digest }));
  }

  notedParts({ id }: UploadRow): Promise<(Part & { digest: string })[]> {
    const parts = this.database.read.selectFrom('upload_parts').select(['number', 'etag', 'digest']);
    return parts.where('upload_id', '=', id).where('number', '>', 0).orderBy('number').execute();
  }

  /** It gives the part whose place this one takes. */
  noteHeld(row: UploadRow, { number, etag, size, name }: HeldPart): Promise<HeldPart | undefined> {
    return this.database.write(async (tx) => {
      const [replaced] = await heldParts(tx, row, number);
      await note(tx, { upload_id: row.id, number: -number, etag, digest: `${size} ${name}` });
      return replaced;
    });
  }

  heldParts(row: UploadRow): Promise<HeldPart[]> {
    return heldParts(this.database.read, row);
  }

  /** A whole multipart upload within one request. `confirm` has the last word before it becomes an object. */
  async atOneGo(
    pass: Pass,
    description: Description,
    send: SendParts,
    condition: Precondition,
    confirm: () => Promise<void>,
  ): Promise<Written> {
    await this.#requireRoom(pass.caller.person);
    return this.#inParts(pass, description, send, condition, confirm);
  }

  /** Each try has an upload of its own in storage, so that no other can put a part into it. */
  async completeHeld(
    pass: Pass,
    row: UploadRow,
    send: SendParts,
    condition: Precondition,
    confirm: () => Promise<void>,
  ): Promise<Written> {
    const description = JSON.parse(row.storage_id.slice(HELD.length)) as Description;
    const written = await this.#inParts(pass, description, send, condition, confirm);
    // The object is there. What cannot be removed now is swept later.
    await this.abort(row).catch(() => undefined);
    return written;
  }

  async complete(row: UploadRow, parts: readonly Part[], condition: Precondition): Promise<Written> {
    const written = await this.storage.bucket(row.bucket).completeUpload(row.key, row.storage_id, parts, condition);
    await this.database.write((tx) => forget(tx, row));
    return written;
  }

  async abort(row: UploadRow): Promise<void> {
    await this.#end(row, () => this.database.write((tx) => forget(tx, row)));
  }

  /** Aborts what a client, or a crash, left behind. Those that storage will not abort now are tried again next time. */
  async sweep(): Promise<void> {
    const rows = await this.database.scan
      .selectFrom('uploads')
      .selectAll()
      .where('expires_at', '<', unixNow())
      .orderBy('expires_at', 'desc')
      .limit(1000)
      .execute();
    for (const row of rows) await this.#abandon(row).catch(() => undefined);
    for (const bucket of this.scanners.buckets) await this.#sweepStrays(bucket).catch(() => undefined);
  }

  async #requireRoom(person: Person): Promise<void> {
    if ((await this.of(person)).length >= MOST_OPEN)
      throw new LegateError('too-large', `You have ${MOST_OPEN} unfinished uploads. Complete or abort one first.`);
  }

  async #add(
    { caller: { person }, resource: { bucket, key } }: Pass,
    storage_id: string,
    size?: number,
  ): Promise<UploadRow> {
    const times = { created_at: unixNow(), expires_at: unixNow() + DAY };
    const row = { id: newId(16), person_id: person.id, bucket, key, storage_id, size: size ?? null, ...times };
    try {
      await this.database.write((tx) => tx.insertInto('uploads').values(row).execute());
    } catch (error) {
      if (!isHeld(row)) await this.storage.bucket(bucket).abortUpload(key, storage_id);
      throw error;
    }
    return row;
  }

  async #inParts(
    pass: Pass,
    description: Description,
    send: SendParts,
    condition: Precondition,
    confirm: () => Promise<void>,
  ): Promise<Written> {
    const row = await this.#add(
      pass,
      await this.storage.bucket(pass.resource.bucket).beginUpload(pass.resource.key, description),
    );
    try {
      const parts = await send(async (number, payload) => {
        const { bucket, key, storage_id } = await this.use(pass, row.id);
        return this.storage.bucket(bucket).putPart(key, storage_id, number, payload);
      });
      await confirm();
      return await this.complete(row, parts, condition);
    } catch (error) {
      // What cannot be aborted now is swept later.
      await this.abort(row).catch(() => undefined);
      throw error;
    }
  }

  /** A held upload is forgotten first, so that no part can join it afterwards. Storage's own must be aborted first. */
  async #end(row: UploadRow, forgetting: () => Promise<unknown>): Promise<void> {
    if (!isHeld(row)) await this.storage.bucket(row.bucket).abortUpload(row.key, row.storage_id);
    await forgetting();
    if (isHeld(row)) await this.held.remove(row).catch(() => undefined);
  }

  /** Pieces that outlived their upload, through a crash or a fault in storage. */
  async #sweepStrays(bucket: string): Promise<void> {
    for (const id of await this.held.oldUploadsIn(bucket))
      if (!(await isOpen(this.database.scan, id))) await this.held.remove({ id, bucket });
  }

  async #abandon(row: UploadRow): Promise<void> {
    const { bucket, key, person_id } = row;
    const by = await this.people.byId(person_id);
    await this.#end(row, () =>
      this.trail.change(async ({ tx, record }) => {
        if (await forget(tx, row))
          record({
            event: 'write-failed',
            by,
            origin: NO_REQUEST,
            operation: 'write',
            bucket,
            key,
            reason: 'abandoned',
          });
      }),
    );
  }
}

async function isOpen(queries: Queries, id: string): Promise<boolean> {
  return (await queries.selectFrom('uploads').select('id').where('id', '=', id).executeTakeFirst()) !== undefined;
}

async function note(tx: Queries, part: Tables['upload_parts']): Promise<void> {
  if (!(await isOpen(tx, part.upload_id))) throw noSuchUpload();
  const { etag, digest } = part;
  await tx
    .insertInto('upload_parts')
    .values(part)
    .onConflict((clash) => clash.columns(['upload_id', 'number']).doUpdateSet({ etag, digest }))
    .execute();
}

/** Each is noted under its number's negative, apart from what its sender says of it, with its size and name as `digest`. */
async function heldParts(queries: Queries, { id }: UploadRow, only?: number): Promise<HeldPart[]> {
  const noted = queries.selectFrom('upload_parts').selectAll().where('upload_id', '=', id);
  const rows = await (only ? noted.where('number', '=', -only) : noted.where('number', '<', 0)).execute();
  return rows.map(({ number, etag, digest }) => {
    const [size, name = ''] = digest.split(' ');
    return { number: -number, etag, size: Number(size), name };
  });
}

/** False if another replica was first. */
async function forget(tx: Queries, { id }: UploadRow): Promise<boolean> {
  await tx.deleteFrom('upload_parts').where('upload_id', '=', id).execute();
  return (await tx.deleteFrom('uploads').where('id', '=', id).returning('id').executeTakeFirst()) !== undefined;
}
