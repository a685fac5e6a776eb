import { Scanners } from '../scanner/scanners.js';
import type { Meters } from '../sharing/meters.js';
import { Storage } from '../storage/storage.js';
import { Caps } from '../transfer/caps.js';
import { Copies } from '../transfer/copies.js';
import { Existence } from '../transfer/existence.js';
import { Gate } from '../transfer/gate.js';
import { Grants } from '../transfer/grants.js';
import { HeldParts } from '../transfer/held-parts.js';
import { Multipart } from '../transfer/multipart.js';
import { Parts } from '../transfer/parts.js';
import { Pins } from '../transfer/pins.js';
import { Reads } from '../transfer/reads.js';
import { Resumable } from '../transfer/resumable.js';
import { Transfers } from '../transfer/transfers.js';
import { Uploads } from '../transfer/uploads.js';
import { WriteClaims } from '../transfer/write-claims.js';
import { Writes } from '../transfer/writes.js';
import type { Identity } from './identity-layer.js';
import type { Foundation } from './layers.js';
import type { Sharing } from './sharing-layer.js';

/** The way to storage. It comes before sharing, whose pins need it. */
interface Gateway {
  storage: Storage;
  caps: Caps;
  gate: Gate;
  reads: Reads;
  pins: Pins;
}

export interface Transfer extends Pick<Gateway, 'caps' | 'gate' | 'reads'> {
  grants: Grants;
  transfers: Transfers;
  uploads: Uploads;
  claims: WriteClaims;
  writes: Writes;
  copies: Copies;
  multipart: Multipart;
  resumable: Resumable;
  existence: Existence;
}

export function createGateway({ settings, outbound, trail }: Foundation, meters: Meters): Gateway {
  const [storage, caps] = [new Storage(settings, outbound), new Caps(trail, meters)];
  const [gate, reads] = [new Gate(settings, trail, caps), new Reads(storage)];
  return { storage, caps, gate, reads, pins: new Pins(storage, gate, reads) };
}

export function createTransfer(
  { settings, database, sealer, caches, trail }: Foundation,
  { people, sessions, credentials }: Identity,
  { chains, heldLinks, notifications }: Sharing,
  { storage, caps, gate, reads }: Gateway,
): Transfer {
  const transfers = new Transfers(settings, caches, sessions, credentials, chains, gate);
  const [scanners, held] = [new Scanners(settings), new HeldParts(storage, sealer)];
  const uploads = new Uploads(database, trail, people, storage, scanners, held);
  const parts = new Parts(storage, scanners, uploads, held);
  const claims = new WriteClaims(database);
  const writes = new Writes(settings, storage, gate, transfers, caps, claims, uploads, parts, notifications, scanners);
  const multipart = new Multipart(settings, gate, transfers, uploads, parts, writes);
  return {
    ...{ caps, gate, reads, transfers, uploads, claims, writes, multipart },
    grants: new Grants(settings, heldLinks, credentials, chains, gate),
    copies: new Copies(storage, gate, transfers, uploads, parts, reads, writes, scanners),
    resumable: new Resumable(uploads, writes, multipart),
    existence: new Existence(reads, gate),
  };
}
