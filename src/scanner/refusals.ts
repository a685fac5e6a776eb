import { LegateError } from '../kernel/errors.js';

/** The file may have arrived well, but the scanner has not passed it. */
export class NotPassed extends LegateError {}

export class Infected extends NotPassed {
  constructor(readonly signature: string) {
    super('infected', `The virus scanner found ${signature} in this file, so it was not stored.`);
  }
}

/** `limit` is the setting of clamd's that the file is past. */
export class PastLimit extends NotPassed {
  constructor(readonly limit: string) {
    super(
      'too-large',
      'This file, or what is packed in it, is more than the virus scanner can check, so it was not stored. Send it as smaller files.',
      { cause: `past clamd’s ${limit}` },
    );
  }
}

export function scannerUnavailable(cause: unknown): NotPassed {
  const message = 'The virus scanner could not check this file, so it was not stored. Try again later.';
  return new NotPassed('scanner-unavailable', message, { cause });
}

export function begunUnscanned(): NotPassed {
  const message = 'Virus scanning was turned on while this file was arriving, so it was not stored. Send it again.';
  return new NotPassed('scanner-unavailable', message, { headers: { 'Retry-After': '1' } });
}
