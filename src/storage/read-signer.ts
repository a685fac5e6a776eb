import { ALGORITHM, EMPTY_SHA256, signedNames, Signer, toAmzDate } from '../sigv4/signature.js';

interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** Signs the reads of one second, which differ only in their targets. */
export class ReadSigner {
  readonly #amzDate: string;
  readonly #signer: Signer;
  readonly #signed: [string, string][];
  readonly #sent: string[];
  readonly #authorization: string;

  /** The key of the `former` one is kept if it fits, since it lasts a day. */
  constructor(
    { host, region }: { host: string; region: string },
    private readonly credentials: Credentials,
    private readonly second: number,
    former?: ReadSigner,
  ) {
    const { accessKeyId, secretAccessKey, sessionToken } = credentials;
    this.#amzDate = toAmzDate(new Date(second * 1000));
    const scope = `${this.#amzDate.slice(0, 8)}/${region}/s3/aws4_request`;
    const fits = former?.credentials.secretAccessKey === secretAccessKey && former.#signer.scope === scope;
    this.#signer = fits ? former.#signer : new Signer(secretAccessKey, scope);
    this.#signed = [
      ['host', host],
      ['x-amz-content-sha256', EMPTY_SHA256],
      ['x-amz-date', this.#amzDate],
    ];
    if (sessionToken) this.#signed.push(['x-amz-security-token', sessionToken]);
    this.#sent = this.#signed.flat();
    this.#authorization = `${ALGORITHM} Credential=${accessKeyId}/${scope}, SignedHeaders=${signedNames(this.#signed)}, Signature=`;
  }

  isFor({ accessKeyId, secretAccessKey, sessionToken }: Credentials, second: number): boolean {
    const own = this.credentials;
    const isSameKey = accessKeyId === own.accessKeyId && secretAccessKey === own.secretAccessKey;
    return second === this.second && isSameKey && sessionToken === own.sessionToken;
  }

  /** Names and values in turns, as undici takes them. */
  headers(method: string, path: string, query: string): string[] {
    const request = { method, path, query, headers: this.#signed, payloadHash: EMPTY_SHA256 };
    return this.#sent.concat('authorization', this.#authorization + this.#signer.request(request, this.#amzDate));
  }
}
