import type { Migration } from '../migrate.js';

export const first: Migration = ({ text, int, clustered }) => [
  `create table state (generation ${int} not null)`,
  `insert into state (generation) values (0)`,

  `create table people (
    id ${text} primary key, address ${text} not null, ended_at ${int}, tenant ${text}, issuer ${text}, subject ${text},
    "groups" ${text} not null, signed_in_at ${int}, suspended ${int} not null)`,
  `create unique index people_by_address on people (address) where ended_at is null`,

  `create table signing_keys (
    id ${text} primary key, person_id ${text} not null references people, name ${text}, held ${int} not null,
    sealed ${text} not null, created_at ${int} not null, retired_at ${int}, revoked_at ${int})`,
  `create index signing_keys_by_person on signing_keys (person_id, id)`,

  `create table links (
    id ${int} primary key, code ${text} not null unique, path ${text} not null unique, target ${text} not null,
    sig ${text} not null, bucket ${text} not null, key ${text} not null, recipient ${text} not null,
    signer_id ${text} not null references people, key_id ${text} not null references signing_keys,
    stored_at ${int} not null, renewed_at ${int}, renewed_until ${int}, renewal_sig ${text}, revoked_at ${int},
    message ${text}, watched ${int} not null)`,
  `create index links_by_signer on links (signer_id, id)`,
  `create index links_by_recipient on links (recipient, id)`,
  `create index links_by_resource on links (bucket, key, id)`,
  `create table link_signers (
    person_id ${text} not null references people, link_id ${int} not null references links,
    primary key (person_id, link_id)) ${clustered}`,

  `create table sessions (
    id ${text} primary key, token_hash ${text} not null unique, person_id ${text} not null references people,
    kind ${text} not null, name ${text}, tenant ${text}, signed_in_at ${int} not null, created_at ${int} not null,
    expires_at ${int} not null)`,
  `create index sessions_by_person on sessions (person_id, id)`,
  `create index sessions_by_expiry on sessions (expires_at)`,

  `create table pending (
    id ${text} primary key, kind ${text} not null, content ${text} not null, tries ${int} not null,
    expires_at ${int} not null)`,
  `create index pending_by_expiry on pending (expires_at)`,

  `create table credentials (
    id ${text} primary key, person_id ${text} not null references people, link_code ${text}, sealed ${text} not null,
    created_at ${int} not null, expires_at ${int} not null)`,
  `create index credentials_by_person on credentials (person_id, id)`,

  `create table uploads (
    id ${text} primary key, person_id ${text} not null references people, bucket ${text} not null, key ${text} not null,
    storage_id ${text} not null, created_at ${int} not null, expires_at ${int} not null)`,
  `create index uploads_by_person on uploads (person_id)`,
  `create table write_claims (
    id ${text} primary key, bucket ${text} not null, key ${text} not null, "exclusive" ${int} not null,
    expires_at ${int} not null)`,
  `create index write_claims_by_resource on write_claims (bucket, key)`,

  `create table audit (
    seq ${int} primary key, salt ${text}, content ${text}, digest ${text} not null, hash ${text} not null,
    time ${int} not null, event ${text} not null, outcome ${text} not null, actor ${text}, tenant ${text},
    bucket ${text}, key ${text}, link ${text}, downloads ${int} not null, bytes ${int} not null)`,
  `create index audit_by_link on audit (link, seq)`,
  `create index audit_by_actor on audit (actor, seq)`,
  `create index audit_by_resource on audit (bucket, key, seq)`,
  // These two cost an allowed download nothing.
  `create index audit_by_event on audit (event, seq) where event <> 'access'`,
  `create index audit_refusals on audit (seq) where outcome = 'denied'`,
];
