import type { Logger } from 'pino';
import { Trail } from '../audit/trail.js';
import { WebhookStore } from '../audit/webhook-store.js';
import { Webhooks } from '../audit/webhooks.js';
import type { Config } from '../config/schema.js';
import { Settings } from '../config/settings.js';
import { Caches } from '../database/caches.js';
import { Database } from '../database/database.js';
import { Receipts } from '../database/receipts.js';
import { Sealer } from '../database/sealer.js';
import { TrailKeys } from '../database/trail-keys.js';
import { checkSecrets } from '../database/upkeep.js';
import { sweepPending } from '../identity/pending.js';
import { StoredOwners } from '../identity/stored-owners.js';
import { Mailer } from '../mail/mailer.js';
import { Outbound } from '../network/outbound.js';
import { LinkStore } from '../sharing/link-store.js';
import { Meters } from '../sharing/meters.js';
import { Outbox } from '../sharing/outbox.js';
import { ConfigHistory } from './config-history.js';
import { createIdentity, type Identity } from './identity-layer.js';
import { createLog } from './log.js';
import { createSharing, type Sharing } from './sharing-layer.js';
import { createGateway, createTransfer, type Transfer } from './transfer-layer.js';
import { createUpkeep, type Upkeep } from './upkeep-layer.js';

// Only `server/` sees these groups. Each part and each face names the few members that it uses.

export interface Foundation {
  settings: Settings;
  log: Logger;
  outbound: Outbound;
  database: Database;
  sealer: Sealer;
  trailKeys: TrailKeys;
  caches: Caches;
  receipts: Receipts;
  storedOwners: StoredOwners;
  trail: Trail;
  webhookStore: WebhookStore;
  webhooks: Webhooks;
  mailer: Mailer;
  outbox: Outbox;
}

export interface Layers {
  foundation: Foundation;
  identity: Identity;
  sharing: Sharing;
  transfer: Transfer;
  upkeep: Upkeep;
  configHistory: ConfigHistory;
  /** Drops what has run out. Links are kept for good. */
  sweep: () => Promise<void>;
  close: () => Promise<void>;
}

/** Builds every part from the config, each layer on those below it. */
export async function openLayers(config: Config, { acceptsSamples = false, patient = false } = {}): Promise<Layers> {
  const foundation = await openFoundation(config, patient);
  const linkStore = new LinkStore(foundation.database);
  const identity = createIdentity(foundation, ({ names }) => linkStore.hasAnyFor(names), acceptsSamples);
  const meters = new Meters(foundation.database);
  const gateway = createGateway(foundation, meters);
  const sharing = createSharing(foundation, identity, linkStore, meters, (chain, act) => gateway.pins.look(chain, act));
  const transfer = createTransfer(foundation, identity, sharing, gateway);
  const close = async (): Promise<void> => {
    transfer.transfers.close();
    await foundation.trail.flush();
    await Promise.all([foundation.database.close(), foundation.outbound.close()]);
  };
  const sweep = async (): Promise<void> => {
    const [{ caches, receipts, outbox }, { sessions, credentials }, { claims, uploads }] = [
      foundation,
      identity,
      transfer,
    ];
    for (const owner of [
      caches,
      receipts,
      outbox,
      sessions,
      credentials,
      meters,
      sharing.requestStore,
      claims,
      uploads,
    ])
      await owner.sweep();
    await sweepPending(foundation.database);
  };
  const configHistory = new ConfigHistory(foundation.database, foundation.trail, identity.standing, linkStore);
  const upkeep = createUpkeep(foundation, identity, sharing, gateway.storage, configHistory);
  return { foundation, identity, sharing, transfer, upkeep, configHistory, sweep, close };
}

async function openFoundation(config: Config, patient: boolean): Promise<Foundation> {
  const outbound = new Outbound(config.limits.outboundTimeout, config.caFile, config.recycleBuffers);
  const sealer = new Sealer(config.secret);
  const database = await Database.open(config.database, { patient, secureContext: outbound.secureContext });
  const [settings, storedOwners] = [new Settings(config), new StoredOwners(database)];
  const caches = new Caches(database, async () => settings.useStoredOwners(await storedOwners.all()));
  await Promise.all([checkSecrets(database, sealer), caches.catchUp()]).catch(async (error: unknown) => {
    await database.close();
    throw error;
  });
  const [log, trail] = [createLog(config.logLevel), new Trail(database, caches, config.limits.anonymousRecordsPerDay)];
  const webhookStore = new WebhookStore(database);
  return {
    settings,
    log,
    outbound,
    database,
    sealer,
    trailKeys: new TrailKeys(sealer),
    caches,
    storedOwners,
    receipts: new Receipts(database, sealer),
    trail,
    webhookStore,
    webhooks: new Webhooks(settings, webhookStore, trail, outbound, log),
    mailer: new Mailer(config.mail, outbound, settings.brand),
    outbox: new Outbox(database),
  };
}
