import { hkdfSync } from 'node:crypto';
import { compactDecrypt, CompactEncrypt, decodeProtectedHeader } from 'jose';

function derive(secret: string, purpose: string, length: number): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, '', `legate ${purpose}`, length));
}

/** Encrypts what the database must hold but never yield: a JWE that names its secret and the row that it belongs to. */
export class Sealer {
  readonly #keys: { id: string; key: Buffer }[];
  /** What each secret gives for authenticating the trail, in hex. */
  readonly trailKeys: readonly { id: string; key: string }[];

  /** Newest first. */
  constructor(secrets: readonly string[]) {
    this.#keys = secrets.map((secret) => ({
      id: derive(secret, 'id', 6).toString('hex'),
      key: derive(secret, 'seal', 32),
    }));
    this.trailKeys = secrets.map((secret) => ({
      id: derive(secret, 'id', 6).toString('hex'),
      key: derive(secret, 'trail', 32).toString('hex'),
    }));
  }

  seal(content: string | Buffer, row: string): Promise<string> {
    const [newest] = this.#keys;
    if (!newest) throw new Error('There is no secret.');
    return new CompactEncrypt(typeof content === 'string' ? Buffer.from(content) : content)
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', kid: newest.id, row })
      .encrypt(newest.key);
  }

  async open(sealed: string, row: string): Promise<string> {
    return (await this.openBytes(sealed, row)).toString();
  }

  async openBytes(sealed: string, row: string): Promise<Buffer> {
    const key = this.#keys[this.ageOf(sealed)]?.key;
    if (!key)
      throw new Error('A stored key was sealed with a secret that the config no longer lists. Add it to "secret".');
    const { plaintext, protectedHeader } = await compactDecrypt(sealed, key, { keyManagementAlgorithms: ['dir'] });
    if (protectedHeader.row !== row) throw new Error('A sealed value was moved from another row.');
    return Buffer.from(plaintext);
  }

  /** 0 for the newest secret, and -1 for one that is not listed. */
  ageOf(sealed: string): number {
    const { kid } = decodeProtectedHeader(sealed);
    return this.#keys.findIndex(({ id }) => id === kid);
  }
}

/** What a key or a credential is sealed to, so that it cannot be given to another person by editing its row. */
export function rowLabel({ id, person_id = '' }: { id: string; person_id?: string }): string {
  return `${id}/${person_id}`;
}
