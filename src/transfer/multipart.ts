import type { Settings } from '../config/settings.js';
import type { UploadRow } from '../database/tables.js';
import { hasCode } from '../kernel/errors.js';
import type { Description, Part } from '../storage/bucket.js';
import { sendAsParts } from '../storage/upload.js';
import { CheckedBody, fromStorage, type Incoming } from './checked-body.js';
import { takerOf, type Gate, type Pass } from './gate.js';
import type { Parts } from './parts.js';
import type { Transfers } from './transfers.js';
import { isHeld, type Uploads } from './uploads.js';
import type { Creation, PutOptions, Uploaded, Writes } from './writes.js';

/** The steps of an upload whose parts come in requests of their own. Each is decided and recorded. */
export class Multipart {
  constructor(
    private readonly settings: Settings,
    private readonly gate: Gate,
    private readonly transfers: Transfers,
    private readonly uploads: Uploads,
    private readonly parts: Parts,
    private readonly writes: Writes,
  ) {}

  /** Call `Writes.foresee` first. With the file's `size`, the upload can be found again and resumed. */
  begin(pass: Pass, description: Description, size?: number): Promise<UploadRow> {
    return this.writes.recorded(pass, { detail: 'multipart upload begun' }, () =>
      this.uploads.begin(pass, description, size),
    );
  }

  async putPart(pass: Pass, row: UploadRow, number: number, incoming: Incoming & { length: number }): Promise<Part> {
    await this.writes.requirePartFits(pass, row, number, incoming.length);
    const body = new CheckedBody(incoming, this.settings.limits.maxUploadSize);
    const store = (): Promise<Part> =>
      this.parts.put(
        row,
        number,
        body.chunks(() => this.transfers.confirm(pass)),
        incoming.length,
      );
    return this.transfers.during(
      pass,
      (reason) => body.cut(reason),
      () => this.writes.recorded(pass, { detail: `part ${number}` }, store, body),
    );
  }

  async listParts(pass: Pass, row: UploadRow): Promise<(Part & { size: number })[]> {
    await this.gate.record(pass, { detail: 'parts listed' });
    return this.parts.list(row);
  }

  async complete(pass: Pass, row: UploadRow, parts: readonly Part[], options: PutOptions): Promise<Uploaded> {
    const creation = await this.writes.beforeRecord(pass, () =>
      isHeld(row) ? this.#fromHeld(pass, row, parts) : this.#fromStored(row, parts),
    );
    return this.writes.create(pass, { ...options, ...creation }).catch(async (error: unknown) => {
      // No other try at these parts could end differently. What cannot be aborted now is swept later.
      if (hasCode(error, 'too-large', 'infected', 'not-found')) await this.uploads.abort(row).catch(() => undefined);
      throw error;
    });
  }

  async abort(pass: Pass, row: UploadRow): Promise<void> {
    await this.writes.recorded(pass, { detail: 'multipart upload aborted' }, () => this.uploads.abort(row));
    await this.gate.record(pass, { reason: 'aborted' }, 'write-failed');
  }

  async #fromStored(row: UploadRow, parts: readonly Part[]): Promise<Creation> {
    const sizes = new Map((await this.parts.list(row)).map(({ number, size }) => [number, size]));
    return {
      length: parts.reduce((sum, { number }) => sum + (sizes.get(number) ?? 0), 0),
      store: async (condition, confirm) => {
        await confirm();
        return this.uploads.complete(row, parts, condition);
      },
    };
  }

  /** The parts are read once, for the scanner and for storage alike, so what is stored is what was scanned. */
  async #fromHeld(pass: Pass, row: UploadRow, wanted: readonly Part[]): Promise<Creation> {
    const { parts, read } = await this.parts.openHeld(row, wanted);
    const length = parts.reduce((sum, { size }) => sum + size, 0);
    const body = new CheckedBody(fromStorage(length, read), length);
    // The verdict is left to `confirm`, so that no request to storage waits for it.
    const send = sendAsParts(
      body.chunks(() => Promise.resolve()),
      parts,
      takerOf(pass),
    );
    return {
      length,
      body,
      store: (condition, confirm) => this.uploads.completeHeld(pass, row, send, condition, confirm),
    };
  }
}
