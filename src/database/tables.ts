/** Times are Unix seconds, except the trail's milliseconds. A flag is 0 or 1. No table holds a secret in the clear. */
export interface Tables {
  /** One row. */
  generations: { generation: number };
  /** For each of the latest generations, a JSON list of what changed. */
  changes: { generation: number; subjects: string };
  people: PersonRow;
  /** Addresses that people had before a rename, and that no admin has reset. */
  former_addresses: { address: string; person_id: string };
  refreshes: RefreshRow;
  scim_users: ScimUserRow;
  scim_emails: { user_id: string; email: string };
  scim_groups: ScimGroupRow;
  scim_members: { group_id: string; user_id: string };
  owners: OwnerRow;
  /** One row: the config that was last put in force, without its secrets. */
  configs: { id: number; content: string };
  signing_keys: KeyRow;
  links: LinkRow;
  /** One row for each person who signed a link or any link above it. */
  link_signers: { person_id: string; link_id: number };
  /** How much of a cap is spent. */
  meters: { id: string; used: number };
  /** The downloads of the last hour, which may be repeated at no cost. */
  meter_reads: { meter: string; person_id: string; key: string; paid_until: number };
  acceptances: { person_id: string; terms_id: string; accepted_at: number };
  lists: { id: string; name: string; created_by: string; created_at: number };
  list_entries: { list_id: string; role: 'member' | 'editor'; address: string };
  requests: RequestRow;
  outbox: OutboxRow;
  webhooks: WebhookRow;
  sessions: SessionRow;
  pending: { id: string; kind: string; content: string; tries: number; expires_at: number };
  credentials: CredentialRow;
  uploads: UploadRow;
  upload_parts: { upload_id: string; number: number; etag: string; digest: string };
  receipts: ReceiptRow;
  write_claims: { id: string; bucket: string; key: string; exclusive: number; expires_at: number };
  audit: RecordRow;
  /** At most one row. `archived` and `archiving` are JSON; see `audit/marks.ts`. */
  trail_marks: { id: number; counted: number; archived: string | null; archiving: string | null };
  /** The sums of the records up to `counted`. The name of those that have none is `-`. */
  totals: { kind: 'tenant' | 'person' | 'link'; name: string; month: string; downloads: number; bytes: number };
  /** Each link's last use among the records that were archived. */
  last_uses: { link: string; time: number; actor: string | null };
  trail_keys: { id: string; sealed: string };
  /** The codes of links that a restore could not bring back. They count as revoked. */
  lost_links: { code: string };
  erasures: ErasureRow;
  /** `hash` is the keyed hash of an account or an address. An admin lifts it by the address. That of an `erasure` lasts while it runs, and has its placeholder there. */
  erased_suspensions: { hash: string; source: 'admin' | 'provider' | 'erasure'; address_hash: string };
}

/** An erasure that has not finished. */
export interface ErasureRow {
  /** The placeholder. */
  id: string;
  /** Whom it erases. */
  sealed: string;
  started_at: number;
  /** The trail is done up to this record; -1 until the other tables are. */
  reached: number;
  /** After a restore: where the erasure that it repeats had ended. Later records are another person's. */
  last: number | null;
  /** How many records it has changed. */
  changed: number;
  holder: string | null;
  held_until: number;
}

export interface PersonRow {
  id: string;
  address: string;
  /** Set by a reset, which frees the address for a new person. */
  ended_at: number | null;
  tenant: string | null;
  issuer: string | null;
  subject: string | null;
  /** Set by a rebind: the next account that proves the address takes the place of this one. */
  untied: number;
  /** A JSON list, or JSON null when unknown. */
  groups: string;
  signed_in_at: number | null;
  /** Their last sign-in or recheck. */
  vouched_at: number | null;
  /** By an admin. */
  suspended: number;
  provider_suspended: number;
  /** Since they were last vouched for: 1 once they were warned, and 2 once their links were reviewed. */
  dormancy: number;
  /** Their links may have been stranded, and the managers not yet told. */
  review_due: number;
}

export interface RefreshRow {
  /** New with each sign-in. */
  id: string;
  person_id: string;
  tenant: string;
  sealed: string;
  asked_at: number;
  /** Until then one replica is asking, or waits out an outage. */
  held_until: number;
}

export interface ScimUserRow {
  id: string;
  tenant: string;
  /** `userName` in lower case. Null once it is deleted: the row stays, as the source of a suspension. */
  name: string | null;
  external_id: string | null;
  /** Its attributes, as JSON. */
  content: string;
  active: number;
  person_id: string | null;
  /** It has had its one tie, even if that was undone. */
  tied: number;
  created_at: number;
  changed_at: number;
}

export interface ScimGroupRow {
  id: string;
  tenant: string;
  /** `display_name` in lower case. */
  name: string;
  display_name: string;
  external_id: string | null;
  created_at: number;
  changed_at: number;
}

export interface OwnerRow {
  id: string;
  bucket: string;
  folder: string;
  owner: string;
  named_by: string;
  created_at: number;
}

export interface KeyRow {
  id: string;
  person_id: string;
  name: string | null;
  /** The server holds it, to sign for the API and the pages; its secret is never shown. */
  held: number;
  sealed: string;
  created_at: number;
  retired_at: number | null;
  revoked_at: number | null;
}

export interface LinkRow {
  id: number;
  code: string;
  /** The ids of its chain at a fixed width, so that a subtree is one range and sorts parent first. */
  path: string;
  target: string;
  sig: string;
  bucket: string;
  key: string;
  recipient: string;
  signer_id: string;
  key_id: string;
  stored_at: number;
  renewed_at: number | null;
  renewed_until: number | null;
  renewal_sig: string | null;
  revoked_at: number | null;
  message: string | null;
  /** Its signer wants mail when it is passed on or files arrive. */
  watched: number;
  /** The address that it names was reset after it was stored. */
  recipient_reset: number;
  /** Its signer's, for the mail. */
  time_zone: string | null;
  filename: string | null;
  /** The statement of whoever adopted it, as JSON. `signer_id` and `key_id` are then theirs. */
  adoption: string | null;
  adoption_sig: string | null;
  offered_to: string | null;
  /** Those who could adopt it have been told. */
  stranded: number;
  /** Its signer was suspended when it was first stored. */
  stored_suspended: number;
  /** Its own, as a JSON list. */
  controls: string | null;
  /** A JSON list of the controls whose approval it has yet to get. */
  awaits: string | null;
  /** It is to be mailed as soon as it works. */
  mail_due: number;
  /** It is looked at for a reminder once this time is near; null once there is none to send. */
  remind_for: number | null;
  /** Its recipient was erased: `target` has a placeholder, and `sig` is over that and the code. */
  erased: number;
}

export interface RequestRow {
  id: string;
  link_code: string;
  person_id: string;
  message: string | null;
  created_at: number;
  /** It is kept so that asking again mails nobody. */
  declined: number;
}

export interface OutboxRow {
  id: string;
  recipient: string;
  /** Who is shown that it has not gone, and whose allowance it takes. */
  sender_id: string | null;
  kind: string;
  /** JSON. */
  content: string;
  created_at: number;
  /** Until then one replica is sending it, or it waits. Null once it is given up. */
  due_at: number | null;
  tries: number;
  fault: 'unreachable' | 'refused' | 'rate-limited' | 'paused' | null;
}

export interface WebhookRow {
  name: string;
  /** The `seq` up to which nothing is left to send. */
  delivered: number;
  delivered_at: number | null;
  /** The replica that is sending. */
  holder: string | null;
  /** Until then it is that replica's, or it waits after a failure. */
  due_at: number;
  /** In a row. */
  failures: number;
  /** How often another try was asked for. A try that was under way meanwhile is followed by no pause. */
  hurried: number;
  error: string | null;
  error_at: number | null;
}

export interface SessionRow {
  id: string;
  token_hash: string;
  person_id: string;
  kind: 'browser' | 'token';
  name: string | null;
  /** Such as `Firefox on Linux`. With `ip`, it lets a person tell their sessions apart. */
  device: string | null;
  ip: string | null;
  /** Who vouched at sign-in; null for a mailed code. */
  tenant: string | null;
  /** The provider's own session, which its logout token names. */
  sid: string | null;
  /** Sealed. It is kept only to sign out at the provider. */
  id_token: string | null;
  signed_in_at: number;
  created_at: number;
  expires_at: number;
}

export interface CredentialRow {
  id: string;
  person_id: string;
  link_code: string | null;
  /** Who vouched for the sign-in that it came from; null for a mailed code or a service. */
  tenant: string | null;
  sid: string | null;
  sealed: string;
  created_at: number;
  expires_at: number;
}

export interface UploadRow {
  id: string;
  person_id: string;
  bucket: string;
  key: string;
  storage_id: string;
  /** Of the whole file, for an upload that can be resumed. */
  size: number | null;
  created_at: number;
  expires_at: number;
}

export interface ReceiptRow {
  id: string;
  /** A hash of what was asked for. */
  request: string;
  /** The result; null until there is one. */
  sealed: string | null;
  created_at: number;
  /** Until then, a replica is working on it. */
  held_until: number;
  expires_at: number;
}

/** `content` is the record. The columns after `hash` repeat parts of it, for searching. */
export interface RecordRow {
  seq: number;
  salt: string | null;
  content: string | null;
  digest: string;
  hash: string;
  time: number;
  event: string;
  outcome: string;
  actor: string | null;
  tenant: string | null;
  bucket: string | null;
  key: string | null;
  link: string | null;
  downloads: number;
  bytes: number;
  /** The record that gives the digest of its erased content. `digest` stays the one that the chain covers. */
  erased_by?: number | null;
}
