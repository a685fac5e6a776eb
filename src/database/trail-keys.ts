import { createHmac } from 'node:crypto';
import { sameSignature } from '../kernel/tokens.js';
import type { Queries } from './database.js';
import { rowLabel, type Sealer } from './sealer.js';

/** Shows that something was written by a holder of `secret`. */
export interface Seal {
  key: string;
  mac: string;
}

/** The keys of seals and keyed hashes, the newest first. */
export class Keyring {
  constructor(private readonly keys: Sealer['trailKeys']) {}

  seal(text: string): Seal {
    const [newest] = this.keys;
    if (!newest) throw new Error('There is no secret.');
    return { key: newest.id, mac: macOf(newest.key, text) };
  }

  /** Undefined if its key is not here. */
  holds(text: string, seal: Seal): boolean | undefined {
    const key = this.keys.find(({ id }) => id === seal.key)?.key;
    return key === undefined ? undefined : sameSignature(macOf(key, text), seal.mac);
  }

  /** Under every key, since it is not known which one was the newest. */
  hashes(text: string): string[] {
    return this.keys.map(({ key }) => macOf(key, text));
  }
}

const macOf = (key: string, text: string): string => createHmac('sha256', key).update(text).digest('hex');

/** A seal cannot be made again, so a key that has been used is stored, and outlasts its secret through `rekey`. */
export class TrailKeys {
  constructor(private readonly sealer: Sealer) {}

  async all(queries?: Queries): Promise<Keyring> {
    const keys = [...this.sealer.trailKeys];
    for (const row of (await queries?.selectFrom('trail_keys').selectAll().execute()) ?? [])
      if (!keys.some(({ id }) => id === row.id))
        keys.push({ id: row.id, key: await this.sealer.open(row.sealed, rowLabel(row)) });
    return new Keyring(keys);
  }

  /** For a transaction that stores a seal or a hash. */
  async use(tx: Queries): Promise<Keyring> {
    for (const { id, key } of this.sealer.trailKeys)
      await tx
        .insertInto('trail_keys')
        .values({ id, sealed: await this.sealer.seal(key, rowLabel({ id })) })
        .onConflict((clash) => clash.doNothing())
        .execute();
    return this.all(tx);
  }
}
