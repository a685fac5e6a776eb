import { errors } from 'jose';
import { asProvider, type Origin } from '../audit/record.js';
import type { Change, Trail } from '../audit/trail.js';
import type { Database } from '../database/database.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { MINUTE } from '../kernel/time.js';
import { isStorable } from '../text/encoding.js';
import type { Accounts } from './accounts.js';
import type { Credentials } from './credentials.js';
import { Pending } from './pending.js';
import type { People } from './people.js';
import type { Providers } from './providers.js';
import type { Refreshes } from './refreshes.js';
import type { Sessions } from './sessions.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const MOST_AGE = 10 * MINUTE;

/** Ends sessions, tokens and S3 credentials from outside: for a rebind, a refused recheck, or a provider's logout. */
export class SignOuts {
  readonly #seen: Pending<null>;

  constructor(
    database: Database,
    private readonly trail: Trail,
    private readonly providers: Providers,
    private readonly people: People,
    private readonly accounts: Accounts,
    private readonly sessions: Sessions,
    private readonly credentials: Credentials,
    private readonly refreshes: Refreshes,
  ) {
    this.#seen = new Pending(database, 'logout', MOST_AGE);
  }

  async everywhere(change: Change, people: readonly string[]): Promise<void> {
    await this.sessions.endAllOf(change, people);
    await this.credentials.endAllOf(change, people);
    await this.refreshes.dropAllOf(change.tx, people);
  }

  /** OpenID Connect Back-Channel Logout 1.0, section 2.6. */
  async byLogoutToken(tenant: string, token: string, origin: Origin): Promise<void> {
    const provider = this.providers.of(tenant);
    const {
      iss = null,
      sub,
      sid,
      jti,
      events,
      nonce,
    } = await provider.verify(token, MOST_AGE).catch((cause: unknown) => {
      if (cause instanceof LegateError) throw cause;
      if (cause instanceof errors.JOSEError) throw notLogout(`it did not pass the checks (${cause.code})`);
      throw new LegateError('provider-unavailable', 'The provider’s keys could not be fetched.', { cause });
    });
    const isText = (claim: unknown): claim is string => typeof claim === 'string' && claim !== '' && isStorable(claim);
    const event = (events as Record<string, unknown> | null | undefined)?.[LOGOUT_EVENT];
    if (typeof event !== 'object' || event === null || nonce !== undefined)
      throw notLogout('it is another kind of token');
    const names = [sub, sid].filter((claim) => claim !== undefined);
    if (!isText(jti) || names.length === 0 || !names.every(isText))
      throw notLogout('it needs "jti", and "sub" or "sid"');

    await this.trail.change(async (change) => {
      const seconds = MOST_AGE + 2 * provider.tenant.clockTolerance + MINUTE;
      if (!(await this.#seen.noteOnce(change.tx, `${tenant} ${jti}`, seconds))) throw notLogout('it was used before');
      const people =
        sub === undefined ? undefined : await this.accounts.holding(change.tx, { issuer: iss, subject: sub });
      const ending = { tenant, sid: sid as string | undefined, people };
      const ended = [
        ...(await this.sessions.endFrom(change, ending)),
        ...(await this.credentials.endFrom(change, ending)),
      ];
      for (const id of new Set(ended)) {
        const subject = (await this.people.byId(id))?.address;
        change.record({
          ...asProvider(tenant, origin),
          event: 'person-signed-out',
          subject,
          subjectId: id,
          detail: 'back-channel logout',
        });
      }
    });
  }
}

function notLogout(why: string): LegateError {
  return invalid(`The logout token ends nothing: ${why}.`);
}
