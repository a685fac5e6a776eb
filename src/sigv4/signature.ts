import { createHmac, hash } from 'node:crypto';

export const ALGORITHM = 'AWS4-HMAC-SHA256';
export const EMPTY_SHA256 = hash('sha256', '');

/** A request in SigV4's canonical form. The headers are the signed ones, sorted by their lower-case names. */
export interface CanonicalRequest {
  method: string;
  path: string;
  query: string;
  headers: readonly (readonly [name: string, value: string])[];
  payloadHash: string;
}

/** `2030-03-03T18:00:00Z` as `20300303T180000Z`. */
export function toAmzDate(time: Date): string {
  return time.toISOString().replace(/[-:]|\.\d+/g, '');
}

/** Signs for one secret within one scope, which is `{day}/{region}/{service}/aws4_request`. */
export class Signer {
  readonly #key: Buffer;

  constructor(
    secret: string,
    readonly scope: string,
  ) {
    const step = (key: Buffer, part: string): Buffer => createHmac('sha256', key).update(part).digest();
    this.#key = scope.split('/').reduce(step, Buffer.from(`AWS4${secret}`));
  }

  request({ method, path, query, headers, payloadHash }: CanonicalRequest, amzDate: string): string {
    let lines = '';
    for (const [name, value] of headers) lines += `${name}:${value}\n`;
    const canonical = `${method}\n${path}\n${query}\n${lines}\n${signedNames(headers)}\n${payloadHash}`;
    // Node gives header bytes as Latin-1, and everything else here is ASCII.
    return this.#sign(ALGORITHM, amzDate, hash('sha256', Buffer.from(canonical, 'latin1')));
  }

  chunk(previous: string, dataHash: string, amzDate: string): string {
    return this.#sign(`${ALGORITHM}-PAYLOAD`, amzDate, `${previous}\n${EMPTY_SHA256}\n${dataHash}`);
  }

  trailer(previous: string, lines: string, amzDate: string): string {
    return this.#sign(`${ALGORITHM}-TRAILER`, amzDate, `${previous}\n${hash('sha256', lines)}`);
  }

  #sign(kind: string, amzDate: string, rest: string): string {
    return createHmac('sha256', this.#key).update(`${kind}\n${amzDate}\n${this.scope}\n${rest}`).digest('hex');
  }
}

export function signedNames(headers: CanonicalRequest['headers']): string {
  return headers.map(([name]) => name).join(';');
}
