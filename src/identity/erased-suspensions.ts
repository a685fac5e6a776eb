import type { Queries } from '../database/database.js';
import type { PersonRow, Tables } from '../database/tables.js';
import type { Keyring, TrailKeys } from '../database/trail-keys.js';
import type { Proof } from './people.js';
import type { SuspensionSource } from './standing.js';

type Row = Tables['erased_suspensions'];

export const addressHashes = (keyring: Keyring, address: string): string[] => keyring.hashes(`address ${address}`);

function accountHashes(keyring: Keyring, { issuer, subject }: Pick<Proof, 'issuer' | 'subject'>): string[] {
  return subject === null ? [] : keyring.hashes(`account ${JSON.stringify([issuer, subject])}`);
}

/** What stays of a person's suspensions. That of someone who was reset binds only their account, not the address. */
export function suspensionsOf(keyring: Keyring, row: PersonRow): Row[] {
  const [[address_hash = ''], [account]] = [addressHashes(keyring, row.address), accountHashes(keyring, row)];
  const hashes = [account, row.ended_at === null ? address_hash : undefined].flatMap((hash) => hash ?? []);
  const sources = [
    ...(row.suspended ? ['admin' as const] : []),
    ...(row.provider_suspended ? ['provider' as const] : []),
  ];
  return sources.flatMap((source) => hashes.map((hash) => ({ hash, source, address_hash })));
}

/** The suspensions of people who were erased, under keyed hashes. */
export class ErasedSuspensions {
  constructor(private readonly keys: TrailKeys) {}

  async keep(tx: Queries, rows: readonly Row[]): Promise<void> {
    for (const row of rows)
      await tx
        .insertInto('erased_suspensions')
        .values(row)
        .onConflict((clash) => clash.doNothing())
        .execute();
  }

  /** Until `admit`. The records of someone who came back in the middle of their erasure would be erased with the rest. */
  bar(tx: Queries, hashes: readonly string[], placeholder: string): Promise<void> {
    return this.keep(
      tx,
      hashes.map((hash) => ({ hash, source: 'erasure', address_hash: placeholder })),
    );
  }

  async admit(tx: Queries, placeholder: string): Promise<void> {
    await tx.deleteFrom('erased_suspensions').where('address_hash', '=', placeholder).execute();
  }

  async isBeingErased(tx: Queries, address: string): Promise<boolean> {
    const bars = tx.selectFrom('erased_suspensions').select('hash').where('source', '=', 'erasure');
    return !!(await bars.where('hash', 'in', addressHashes(await this.keys.all(tx), address)).executeTakeFirst());
  }

  async bind(tx: Queries, proof: Proof): Promise<boolean> {
    const keyring = await this.keys.all(tx);
    const hashes = [...addressHashes(keyring, proof.address), ...accountHashes(keyring, proof)];
    return !!(await tx.selectFrom('erased_suspensions').select('hash').where('hash', 'in', hashes).executeTakeFirst());
  }

  async lift(tx: Queries, address: string, source: SuspensionSource): Promise<void> {
    const hashes = addressHashes(await this.keys.all(tx), address);
    await tx
      .deleteFrom('erased_suspensions')
      .where('address_hash', 'in', hashes)
      .where('source', '=', source)
      .execute();
  }

  /** For a reset: a new person may have the address, and the account stays suspended. */
  async free(tx: Queries, address: string): Promise<void> {
    const hashes = addressHashes(await this.keys.all(tx), address);
    await tx.deleteFrom('erased_suspensions').where('hash', 'in', hashes).execute();
  }
}
