import { Archiver } from '../audit/archiver.js';
import { Retention } from '../audit/retention.js';
import { ErasureStore } from '../erasure/erasure-store.js';
import { Erasures } from '../erasure/erasures.js';
import { ErasurePreviews } from '../erasure/preview.js';
import type { Redactor } from '../erasure/redactor.js';
import { TableErasure } from '../erasure/table-erasure.js';
import type { Storage } from '../storage/storage.js';
import { textsOf, type ConfigHistory } from './config-history.js';
import type { Identity } from './identity-layer.js';
import type { Foundation } from './layers.js';
import type { Sharing } from './sharing-layer.js';

/** The long jobs on the trail. */
export interface Upkeep {
  archiver: Archiver;
  retention: Retention;
  erasureStore: ErasureStore;
  tableErasure: TableErasure;
  erasures: Erasures;
  erasurePreviews: ErasurePreviews;
}

export function createUpkeep(
  { settings, log, database, sealer, trailKeys, caches, trail, storedOwners, webhookStore }: Foundation,
  { accounts, scimUsers, erasedSuspensions, keys, listStore }: Identity,
  { trailSearch, runningTotals: totals, personChanges, linkSearch, chains }: Sharing,
  storage: Storage,
  configHistory: ConfigHistory,
): Upkeep {
  const archiver = new Archiver(
    settings,
    database,
    trail,
    trailKeys,
    trailSearch,
    totals,
    webhookStore,
    storage.archive,
  );
  const [erasureStore, tableErasure] = [new ErasureStore(database, sealer), new TableErasure(keys, sealer)];
  const namedInConfig = async (redactor: Redactor): Promise<string[]> => {
    const texts = [...textsOf(settings.config), ...textsOf(await configHistory.last())];
    return [...new Set(texts.filter(([, text]) => redactor.text(text) !== text).map(([path]) => path))];
  };
  const erasures = new Erasures({
    ...{ database, trail, caches, keys: trailKeys, store: erasureStore, tables: tableErasure, totals },
    ...{ accounts, scimUsers, erasedSuspensions, personChanges, namedInConfig },
  });
  return {
    ...{ archiver, erasureStore, tableErasure, erasures },
    retention: new Retention(settings, database, archiver, log),
    erasurePreviews: new ErasurePreviews(
      database,
      erasures,
      accounts,
      listStore,
      storedOwners,
      linkSearch,
      chains,
      namedInConfig,
    ),
  };
}
