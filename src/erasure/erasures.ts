import { setTimeout as sleep } from 'node:timers/promises';
import type { ErasedPerson } from '../audit/facts.js';
import type { Pace } from '../audit/pace.js';
import type { Change } from '../audit/trail.js';
import type { Caches } from '../database/caches.js';
import type { Queries } from '../database/database.js';
import type { Person } from '../delegation/person.js';
import { isAddress } from '../delegation/recipient.js';
import { addressHashes, suspensionsOf } from '../identity/erased-suspensions.js';
import { holderOf, type Act } from '../identity/people.js';
import type { ScimUsers } from '../identity/scim-users.js';
import { invalid } from '../kernel/errors.js';
import { toRfc3339, unixNow } from '../kernel/time.js';
import type { PersonChanges } from '../sharing/person-changes.js';
import { ErasureTurn, TakenOver, type TurnParts } from './erasure-turn.js';
import { pastAddresses } from './past-addresses.js';
import { isPlaceholder, newPlaceholder, Redactor, type Subject } from './redactor.js';

/** An erasure that has not finished. */
export interface ErasureView {
  /** What stands where their address stood. */
  placeholder: string;
  startedAt: string;
}

export interface Erasure {
  placeholder: string;
  /** Otherwise it goes on in the background. Their access has ended either way. */
  finished: boolean;
}

export interface ErasureParts extends TurnParts {
  caches: Caches;
  scimUsers: ScimUsers;
  personChanges: PersonChanges;
  /** Where a config that is in force names one of these addresses. */
  namedInConfig: (redactor: Redactor) => Promise<string[]>;
}

const WAITED_MS = 10_000;

/** Erases people. Their access ends in one transaction; taking their address out of everything follows in steps. */
export class Erasures {
  constructor(private readonly parts: ErasureParts) {}

  /** The address's holder with all their addresses, and all who held those before. */
  async subjectOf(address: string, queries = this.parts.database.read): Promise<Subject> {
    if (!isAddress(address) || isPlaceholder(address)) throw invalid('Name a person’s address.', 'address');
    const holder = await holderOf(queries, address);
    const former = holder ? await this.parts.accounts.formerAddressesOf(queries, holder.id) : [];
    const addresses = [...new Set([holder?.address ?? address, ...former])];
    const people = (await this.parts.accounts.everyone(queries, addresses, [])).map(({ id }) => id);
    return { addresses, people, past: await pastAddresses(queries, people, addresses) };
  }

  /** The config is kept in the database, and would give their rights to whoever has the address next. */
  async requireNotInConfig(address: string): Promise<void> {
    const places = await this.parts.namedInConfig(new Redactor(await this.subjectOf(address), ''));
    if (places.length > 0)
      throw invalid(`The config names them, at ${places.join(', ')}. Take them out of it and reload it first.`);
  }

  /** It returns the placeholder. Asked again while it runs, it begins no second one. */
  async begin(address: string, act: Act<Person | undefined>): Promise<string> {
    const { trail, keys, store, accounts, erasedSuspensions, caches } = this.parts;
    if (act.by?.names.has(address)) throw invalid('You cannot erase yourself.');
    await this.requireNotInConfig(address);
    const placeholder = await trail.change(async (change) => {
      const { tx } = change;
      const running = await this.#runningFor(tx, address);
      if (running) return running;
      const [redactor, keyring] = [
        new Redactor(await this.subjectOf(address, tx), newPlaceholder()),
        await keys.use(tx),
      ];
      const { addresses, past, people } = redactor.subject;
      const hashOf = (each: string): string => addressHashes(keyring, each)[0] ?? '';
      const erased = {
        people,
        names: addresses.map(hashOf),
        past: past.map(({ address: each, until }) => ({ name: hashOf(each), until })),
        suspensions: (await accounts.everyone(tx, [], people)).flatMap((row) => suspensionsOf(keyring, row)),
      };
      await store.save(tx, await this.end(change, redactor, erased, act));
      await erasedSuspensions.bar(tx, erased.names, redactor.placeholder);
      change.record({ ...act, event: 'person-erased', subject: redactor.placeholder, facts: { erased } });
      return redactor.placeholder;
    });
    await caches.catchUp();
    return placeholder;
  }

  /** Resets them, and blanks what is theirs alone. The result also covers the people whom that has come upon. */
  async end(
    change: Change,
    redactor: Redactor,
    { suspensions }: ErasedPerson,
    act: Act<Person | undefined>,
  ): Promise<Redactor> {
    const { accounts, scimUsers, erasedSuspensions, personChanges } = this.parts;
    const [{ tx }, { subject, placeholder }] = [change, redactor];
    const nameless: Change = { ...change, record: (event) => change.record({ ...event, subject: placeholder }) };
    await scimUsers.forget(tx, subject.people, subject.addresses);
    for (const row of await accounts.everyone(tx, subject.addresses, subject.people))
      if (row.ended_at === null) await personChanges.reset(nameless, row, row.address, act);
    for (const address of subject.addresses)
      await personChanges.reset(nameless, await holderOf(tx, address), address, act);
    const people = (await accounts.everyone(tx, subject.addresses, subject.people)).map(({ id }) => id);
    await accounts.blank(change, people, placeholder);
    await erasedSuspensions.keep(tx, suspensions);
    return new Redactor({ ...subject, people }, placeholder);
  }

  /** For a request: waits a while for the background. */
  async erase(address: string, act: Act): Promise<Erasure> {
    const placeholder = await this.begin(address, act);
    for (const end = performance.now() + WAITED_MS; performance.now() < end; await sleep(100))
      if (!(await this.list()).some((each) => each.placeholder === placeholder)) return { placeholder, finished: true };
    return { placeholder, finished: false };
  }

  async list(): Promise<ErasureView[]> {
    return (await this.parts.store.all()).map(({ id, started_at }) => ({
      placeholder: id,
      startedAt: toRfc3339(started_at),
    }));
  }

  /** In the background: those that no process is at. */
  async run(pace: Pace): Promise<void> {
    await this.#work(pace, (heldUntil) => heldUntil <= unixNow());
  }

  /** For the operator, who takes over from any process. It returns how many records each has changed. */
  async finishAll(pace: Pace): Promise<Map<string, number>> {
    const changed = new Map<string, number>();
    while ((await this.list()).length > 0) await this.#work(pace, () => true, changed);
    return changed;
  }

  async #work(pace: Pace, isFree: (heldUntil: number) => boolean, changed?: Map<string, number>): Promise<void> {
    const { store } = this.parts;
    for (const row of await store.all()) {
      if (!isFree(row.held_until)) continue;
      const count = await new ErasureTurn(this.parts, row, await store.redactorOf(row), pace)
        .run()
        .catch((error: unknown) => {
          if (!(error instanceof TakenOver)) throw error;
        });
      if (count !== undefined) changed?.set(row.id, count);
    }
  }

  async #runningFor(tx: Queries, address: string): Promise<string | undefined> {
    if (await holderOf(tx, address)) return undefined;
    for (const row of await this.parts.store.all(tx))
      if (row.last === null && (await this.parts.store.redactorOf(row)).isTheirs(address)) return row.id;
    return undefined;
  }
}
