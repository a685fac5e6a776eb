import { z } from 'zod';
import { DOUBTS } from '../sharing/doubts.js';

// The shapes that the API answers with. The compiler holds each handler to its own.

export const mail = z.enum(['sent', 'failed', 'skipped']);
export const time = z.string().meta({ format: 'date-time' });
const chain = z
  .array(z.object({ code: z.string(), from: z.string(), adoptedFrom: z.string().optional(), to: z.string() }))
  .describe('Who passed it to whom, owner first.');

export function page<T>(
  item: z.ZodType<T>,
): z.ZodObject<{ items: z.ZodArray<z.ZodType<T>>; next: z.ZodNullable<z.ZodString> }> {
  return z.object({ items: z.array(item), next: z.string().nullable() });
}

const controls = z.object({
  paused: z.literal(true).optional(),
  can: z.string().optional(),
  hops: z.int().optional(),
  only: z.array(z.string()).optional(),
  passOn: z.enum(['people', 'approved']).optional(),
  maxDownloads: z.int().optional(),
  maxUploadBytes: z.int().optional(),
  networks: z.array(z.string()).optional(),
  pin: z.literal(true).optional(),
  terms: z.string().optional(),
});

const control = z.object({
  name: controls.keyof(),
  value: z.union([z.literal(true), z.string(), z.int(), z.array(z.string())]),
  link: z.string().nullable().describe('The code of the link that has it; null for the bucket’s policy.'),
  rank: z.enum(['policy', 'admin', 'owner', 'signer']),
  by: z.string().nullable(),
  setAt: time.nullable(),
  used: z.int().nullable().describe('How much of a cap is spent.'),
  byVersion: z.boolean().nullable().describe('Whether a pin holds a version, which outlasts a replacement.'),
  mayLift: z.boolean().describe('Whether you may lift it, on the link that has it.'),
});

export const link = z.object({
  code: z.string(),
  url: z.string(),
  shortUrl: z.string(),
  from: z.string(),
  adoptedFrom: z.string().nullable().describe('Its signer before it was adopted.'),
  offeredTo: z.string().nullable().describe('Whom a manager has offered it to.'),
  offerUsable: z.boolean().nullable().describe('Whether they could adopt it as things stand.'),
  to: z.string(),
  listName: z.string().nullable().describe('If `to` is a list that you edit.'),
  bucket: z.string(),
  key: z.string(),
  via: z.string().nullable(),
  can: z.string(),
  hops: z.int().describe('How many more links may follow.'),
  notBefore: time.nullable(),
  only: z.array(z.string()).nullable(),
  expiresAt: time.describe('The earliest expiry in the chain.'),
  cutShortBy: z
    .enum(['parent', 'maxLifetime'])
    .nullable()
    .describe('What makes it end before the date that its signer gave it.'),
  awaitsRenewalBy: z
    .array(z.string())
    .describe('The signers who must each renew their link before this one works again.'),
  createdAt: time,
  message: z.string().nullable(),
  filename: z.string().nullable().describe('What its object is called, if not by its key.'),
  state: z.string().describe('`active`, or the code of the refusal that every visitor gets.'),
  recipientState: z.string().describe('`active`, or the code of the refusal that its recipient gets.'),
  recipientCan: z.string().describe('The rights that its recipient can use now.'),
  mayPassOn: z.boolean().describe('Whether its recipient may make a link below it now.'),
  controls: controls.describe('Those in force on it, its ancestors’ and the bucket’s included.'),
  controlDetails: z.array(control).describe('The same, rank by rank, highest link first.'),
  mayApprove: z.boolean().describe('Whether it waits for an approval that you can give.'),
  chain,
  lastUse: z.object({ time, actor: z.string().nullable() }).nullable(),
});

export const createdLink = link.extend({
  mail: mail.optional().describe('Present with `notify`.'),
});

const holder = z.object({ to: z.string(), bucket: z.string(), key: z.string(), can: z.string() });
export const revocation = z.object({
  links: z.int().describe('How many links of this page would end for good.'),
  lose: z.array(
    holder.extend({
      state: z.string().describe('`active`, or why the link does not work for them now. It could have worked again.'),
      keepsPart: z.boolean().describe('They keep something inside the folder.'),
      unknown: z.array(z.enum(DOUBTS)).describe('Why they may keep access after all. Empty when the loss is certain.'),
    }),
  ),
  keep: z.array(
    holder.extend({ chain, expiresAt: time.nullable().describe('When that way ends; null for an owner.') }),
  ),
  next: z.string().nullable(),
});

export const access = page(link).extend({
  owners: z.array(z.string()).describe('Like the next three, it is empty unless an owner or an admin asks.'),
  possibleOwners: z.array(z.string()).describe('They own it if they are in a group, which is not known.'),
  ownedInside: z
    .array(z.object({ key: z.string(), owners: z.array(z.string()) }))
    .describe('Folders inside it that have owners of their own, as the config names them; the first 100.'),
  ownersCan: z.string(),
  hiddenLinks: z
    .enum(['none', 'some', 'unknown'])
    .describe('Whether working links that you may not see lead here too.'),
});

export const key = z.object({
  id: z.string(),
  name: z.string().nullable(),
  held: z.boolean().describe('The server holds it, to sign links made through the API and the pages.'),
  state: z.enum(['active', 'retired', 'revoked']),
  createdAt: time,
});

export const credential = z.object({
  id: z.string(),
  accessKeyId: z.string(),
  link: z.string().nullable(),
  createdAt: time,
  expiresAt: time,
});

export const session = z.object({
  id: z.string(),
  kind: z.enum(['browser', 'token']),
  name: z.string().nullable(),
  device: z.string().nullable().describe('The browser and its system, as it named them.'),
  ip: z.string().nullable().describe('Where it began.'),
  createdAt: time,
  expiresAt: time,
});

export const person = z.object({
  address: z.string(),
  tenant: z.string().nullable(),
  suspended: z.boolean(),
  formerSuspended: z.boolean().describe('An account that held the address before a reset is suspended.'),
  suspendedBy: z.array(z.enum(['admin', 'provider'])),
  dormant: z.boolean(),
  signedInAt: time.nullable(),
  vouchedAt: time.nullable().describe('Their last sign-in or recheck.'),
  formerAddresses: z.array(z.string()),
  sameAccount: z.array(z.string()).describe('The other people that their account is.'),
  groups: z.array(z.string()).nullable(),
});

const entitlements = z.object({
  owns: z.array(z.object({ bucket: z.string(), key: z.string() })),
  roles: z.array(z.string()),
});
export const profile = person.extend({
  ...entitlements.shape,
  sent: z.int().describe('Links that they have signed, and that have not ended.'),
  holds: z.int().describe('The same of those that name them.'),
  provisioned: z
    .boolean()
    .nullable()
    .describe('Whether a SCIM user is tied to them. Null where their tenant has no SCIM.'),
  nextHolder: entitlements.describe('What whoever holds the address after a reset would get, apart from groups.'),
});

export const owner = z.object({
  id: z.string().nullable().describe('Null for one that the config names.'),
  bucket: z.string(),
  folder: z.string(),
  owner: z.string(),
  namedBy: z.string().nullable(),
  createdAt: time.nullable(),
});

export const stopped = z.object({
  code: z.string(),
  from: z.string(),
  to: z.string(),
  bucket: z.string(),
  key: z.string(),
  state: z.string(),
});

export const removal = page(stopped).extend({ owner });

export const record = z
  .object({
    seq: z.int(),
    time,
    event: z.string(),
    outcome: z.enum(['allowed', 'denied']),
    reason: z.string().nullable(),
    actor: z.string().nullable(),
    ip: z.string().nullable(),
    method: z.string().nullable(),
    bucket: z.string().nullable(),
    key: z.string().nullable(),
    chain: chain.readonly(),
    salt: z.string().optional().describe('For admins and auditors, to compute the hash again.'),
    hash: z.string(),
  })
  .describe('Further fields depend on the event.');

export const archivedUntil = time
  .nullable()
  .describe('If archived records are left out: the time of the last of them.');

export const total = z.object({ name: z.string().nullable(), downloads: z.int(), bytes: z.int() });

export const problem = z.object({
  title: z.string(),
  status: z.int(),
  code: z.string(),
  detail: z.string(),
  field: z.string().optional(),
  terms: z.string().optional().describe('With `terms-required`: the text to accept.'),
  requestId: z.string(),
});
