import { hash, randomBytes, randomInt } from 'node:crypto';

export function newToken(): string {
  return randomBytes(32).toString('base64url');
}

export function newId(bytes = 12): string {
  return randomBytes(bytes).toString('hex');
}

/** Tokens are random, so a plain hash keeps them out of the database. */
export function tokenHash(token: string): string {
  return hash('sha256', token);
}

export function randomText(alphabet: string, length: number): string {
  return Array.from({ length }, () => alphabet.charAt(randomInt(alphabet.length))).join('');
}
