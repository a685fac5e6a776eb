import { createHmac, hash } from 'node:crypto';
import { randomText, sameSignature } from '../kernel/tokens.js';

export function sign(secret: string, text: string): string {
  return createHmac('sha256', secret).update(text).digest('hex').slice(0, 32);
}

export function signatureHolds(secret: string, text: string, sig: string): boolean {
  return sameSignature(sign(secret, text), sig);
}

export function codeOf(text: string, sig: string): string {
  return hash('sha256', `${text}\n${sig}`).slice(0, 24);
}

/** What a signer signs to give a stored link a new expiry. Its first line keeps it apart from every link. */
export function renewalText(code: string, expiresAt: number, renewedAt: number): string {
  return `legate-renewal-v1\n${code}\n${expiresAt}\n${renewedAt}`;
}

/** What stands for a link's signed text once its recipient is erased. Such a link never opens. */
export function erasedText({ code, target }: { code: string; target: string }): string {
  return `legate-erased-v1\n${code}\n${target}`;
}

/** With a seed, it is the same each time. */
export function newNonce(seed?: string): string {
  if (seed)
    return BigInt(`0x${hash('sha256', seed)}`)
      .toString(36)
      .slice(-6);
  return randomText('abcdefghijklmnopqrstuvwxyz0123456789', 6);
}
