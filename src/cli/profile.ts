import type { Entitlements, Profile } from '../sharing/profiles.js';
import { linkCount } from '../text/display.js';
import { s3Url, time } from './output.js';

export function entitlementLines(given: Entitlements | undefined, who: string): string[] {
  return [
    ...(given?.roles ?? []).map((role) => `${who} is ${role}`),
    ...(given?.owns ?? []).map((folder) => `${who} owns ${s3Url(folder)}`),
  ];
}

export function profileLines(profile: Profile): string[] {
  const { address, vouchedAt, suspendedBy, dormant, formerAddresses, sameAccount, sent, holds } = profile;
  return [
    `${address} was ${vouchedAt ? `last vouched for at ${time(vouchedAt)}` : 'never vouched for'}${dormant ? ', and is dormant' : ''}`,
    ...suspendedBy.map((source) => `${address} is suspended by ${source === 'admin' ? 'an admin' : 'the provider'}`),
    ...(profile.provisioned === false ? [`${address} has no SCIM user, so the provider cannot suspend them`] : []),
    ...formerAddresses.map((former) => `${address} was ${former}`),
    ...sameAccount.map((other) => `${address} has the same account as ${other}`),
    `${address} has signed ${linkCount(sent)}, and holds ${holds}`,
    ...entitlementLines(profile, address),
    ...entitlementLines(profile.nextHolder, 'after a reset, its next holder'),
  ];
}
