import type { Logger } from 'pino';
import { asProvider, NO_REQUEST } from '../audit/record.js';
import type { Trail } from '../audit/trail.js';
import type { Settings } from '../config/settings.js';
import type { Database } from '../database/database.js';
import type { RefreshRow } from '../database/tables.js';
import { explain, hasCode } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import type { Accounts } from './accounts.js';
import { refused } from './claims.js';
import { factsOf, type People } from './people.js';
import type { Answer } from './provider.js';
import type { Providers } from './providers.js';
import type { Refreshes } from './refreshes.js';
import type { SignOuts } from './sign-outs.js';

const AT_ONCE = 8;

/** Asks providers again about their people, in the background. */
export class Rechecks {
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly trail: Trail,
    private readonly log: Logger,
    private readonly providers: Providers,
    private readonly people: People,
    private readonly accounts: Accounts,
    private readonly refreshes: Refreshes,
    private readonly signOuts: SignOuts,
  ) {}

  /** Takes a few of each tenant's that are due. True if more may be. */
  async run(): Promise<boolean> {
    // Discovery, the token, the keys and userinfo can each take their time.
    const seconds = 5 * this.settings.limits.outboundTimeout + 10;
    const turns = Object.entries(this.settings.config.tenants).map(async ([tenant, { recheck }]) => {
      const due = recheck ? await this.refreshes.takeDue(tenant, unixNow() - recheck, AT_ONCE, seconds) : [];
      const answered = await Promise.all(due.map((row) => this.#recheck(row)));
      return answered.length === AT_ONCE && answered.includes(true);
    });
    return (await Promise.all(turns)).includes(true);
  }

  /** False after an outage, which changes nothing. */
  async #recheck(row: RefreshRow): Promise<boolean> {
    try {
      const token = await this.refreshes.tokenOf(row);
      const answer = await this.providers
        .of(row.tenant)
        .refresh(token, (rotated) => this.refreshes.rotate(row, rotated));
      await this.#takeIn(row, answer).catch((error: unknown) => {
        if (hasCode(error, 'sign-in-refused')) return this.#signOut(row, error.message);
        if (!hasCode(error, 'suspended')) throw error;
        return this.#postpone(row);
      });
      return true;
    } catch (error) {
      this.log.warn({ tenant: row.tenant, error: explain(error) }, 'a recheck got no answer; nothing changes');
      await this.#postpone(row);
      return false;
    }
  }

  async #postpone(row: RefreshRow): Promise<void> {
    await this.database.write((tx) => this.refreshes.markAsked(tx, row));
  }

  async #takeIn(row: RefreshRow, answer: Answer | undefined): Promise<void> {
    if (!answer) throw refused('The provider refused the refresh token.');
    const proof = this.providers.proofOf(row.tenant, answer);
    await this.trail.change(async (change) => {
      if (!(await this.refreshes.markAsked(change.tx, row))) return;
      if (!(await this.accounts.holding(change.tx, proof)).includes(row.person_id))
        throw refused('The provider answered for another account.');
      const before = (await this.people.byId(row.person_id))?.groups;
      const { address: subject, groups } = await this.accounts.vouch(change, proof, NO_REQUEST, 'recheck');
      if (JSON.stringify(before) !== JSON.stringify(groups))
        change.record({
          ...asProvider(row.tenant),
          event: 'person-regrouped',
          subject,
          subjectId: row.person_id,
          detail: `now in ${JSON.stringify(groups)}`,
          facts: factsOf(proof),
        });
    });
  }

  #signOut(row: RefreshRow, why: string): Promise<void> {
    return this.trail.change(async (change) => {
      if (!(await this.refreshes.markAsked(change.tx, row))) return;
      await this.signOuts.everywhere(change, [row.person_id]);
      const subject = (await this.people.byId(row.person_id))?.address;
      change.record({
        ...asProvider(row.tenant),
        event: 'person-signed-out',
        subject,
        subjectId: row.person_id,
        detail: `recheck: ${why}`,
      });
    });
  }
}
