import type { LinkRow } from '../database/tables.js';
import { adoptionText, type Statement } from '../delegation/adoption.js';
import { renewalText, sign } from '../delegation/signature.js';
import type { Renewal } from './link-store.js';

// The parts of a link's row that the server signs with its signer's key.

interface Key {
  secret: string;
}

export function renewalOf({ secret }: Key, code: string, renewed_until: number, renewed_at: number): Renewal {
  return { renewed_until, renewed_at, renewal_sig: sign(secret, renewalText(code, renewed_until, renewed_at)) };
}

export function signedAdoption(
  { secret }: Key,
  code: string,
  statement: Statement,
): Pick<LinkRow, 'adoption' | 'adoption_sig'> {
  const adoption = JSON.stringify(statement);
  return { adoption, adoption_sig: sign(secret, adoptionText(code, adoption)) };
}
