import type { Settings } from '../config/settings.js';
import type { Caches, Subject } from '../database/caches.js';
import { databaseUnavailable } from '../database/driver.js';
import { allows } from '../delegation/decide.js';
import type { Question } from '../delegation/question.js';
import { demand } from '../delegation/refusal.js';
import type { Credentials } from '../identity/credentials.js';
import { signInEnded, subjectsOfCaller, type Caller, type Sessions } from '../identity/sessions.js';
import { LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { Shares } from '../network/shares.js';
import { subjectsOfChain, type Chains } from '../sharing/chains.js';
import { questionOf, takerOf, type Gate, type Pass } from './gate.js';

const TICK_MS = 250;
const FEWEST_FOR_A_CHAIN = 4000;
/** With the caches' half second, this keeps law 4's two seconds when the database stalls. */
const MAX_TICKS_UNCONFIRMED = 6;

interface Transfer {
  readonly pass: Pass;
  /** The facts of its last full check, which hold until one of their subjects changes. */
  known?: { question: Question; subjects: Subject[]; version: number };
  cut: (reason: Error) => void;
  /** Its index among the running ones. */
  place: number;
  /** Ticks since its check began; 0 when none is running. */
  waiting: number;
}

/** Asks the decision again for every running transfer, and cuts those that it no longer allows. */
export class Transfers {
  /** Not a Set: one that changes with every request keeps the ended ones alive until a full collection. */
  readonly #running: Transfer[] = [];
  readonly #shares: Shares;
  readonly #timer = setInterval(() => this.#tick(), TICK_MS).unref();

  constructor(
    settings: Settings,
    private readonly caches: Caches,
    private readonly sessions: Sessions,
    private readonly credentials: Credentials,
    private readonly chains: Chains,
    private readonly gate: Gate,
  ) {
    const person = settings.limits.transfersPerPerson;
    this.#shares = new Shares({ person, chain: Math.max(person * 4, FEWEST_FOR_A_CHAIN) });
  }

  get size(): number {
    return this.#running.length;
  }

  /** Watches for as long as `work` runs. */
  async during<T>(pass: Pass, cut: Transfer['cut'], work: () => Promise<T>): Promise<T> {
    const taker = takerOf(pass);
    const refusal = this.#shares.takeOne(taker, 'transfers');
    if (refusal) return this.gate.refuse(pass, refusal);
    const transfer: Transfer = { pass, cut, place: this.#running.length, waiting: 0 };
    this.#running.push(transfer);
    try {
      return await work();
    } finally {
      const moved = this.#running.pop();
      if (moved && moved !== transfer) this.#running[(moved.place = transfer.place)] = moved;
      this.#shares.give(taker);
    }
  }

  /** Throws the refusal that the same attempt would get now. Otherwise it gives the question, with today's facts. */
  async confirm(pass: Pass): Promise<Question> {
    return (await this.#check(pass)).question;
  }

  /** The requests whose transfers are running in this process. */
  requestIds(): Set<string | undefined> {
    return new Set(this.#running.map(({ pass }) => pass.origin.requestId));
  }

  /** Returns how many there were. */
  cutAll(reason: Error): number {
    const all = [...this.#running];
    for (const { cut } of all) cut(reason);
    return all.length;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  async #check(pass: Pass): Promise<NonNullable<Transfer['known']>> {
    const { version } = this.caches;
    const code = pass.chain.links.at(-1)?.code;
    const chain = code ? await this.chains.get(code) : this.chains.direct(pass.resource.bucket);
    const caller = await this.#again(pass.caller);
    const question = questionOf(pass.trying({ chain, caller }));
    demand('continue', question, unixNow());
    return { question, version, subjects: [...subjectsOfChain(chain), ...subjectsOfCaller(caller)] };
  }

  async #again(caller: Caller): Promise<Caller> {
    if (!caller.credential) {
      const current = await this.sessions.again(caller);
      if (!current) throw signInEnded();
      return current;
    }
    const credential = await this.credentials.find(caller.credential.id);
    if (!credential) throw new LegateError('revoked', 'The credential has expired or was deleted.');
    return { person: credential.person, credential };
  }

  /** With thousands running, only those that a change concerns gather their facts again. */
  #isStillAllowed({ known, pass }: Transfer, now: number): boolean {
    return (
      known !== undefined &&
      now < (pass.caller.credential?.expiresAt ?? Infinity) &&
      this.caches.isCurrent(known.version, known.subjects) &&
      allows('continue', known.question, now)
    );
  }

  #tick(): void {
    const now = unixNow();
    for (const transfer of this.#running) {
      if (transfer.waiting === 0 && this.#isStillAllowed(transfer, now)) continue;
      // Cutting one that has ended, or is already being cut, does no harm.
      if (transfer.waiting++ === 0)
        this.#check(transfer.pass).then((known) => Object.assign(transfer, { known, waiting: 0 }), transfer.cut);
      if (transfer.waiting === MAX_TICKS_UNCONFIRMED)
        transfer.cut(databaseUnavailable('no answer while a transfer ran'));
    }
  }
}
