import { hash, randomUUID } from 'node:crypto';
import type { RecordRow } from '../database/tables.js';
import type { Hop } from '../delegation/chain.js';
import type { ControlChange } from '../delegation/controls.js';
import type { EventName } from '../kernel/event-names.js';
import type { Facts, Head } from './facts.js';

export type { Head };

/** Where an event came from. */
export interface Origin {
  ip: string | null;
  method: string | null;
  requestId?: string;
}

/** The origin of what the operator does from the command line, and of what the server does by itself. */
export const NO_REQUEST: Origin = { ip: null, method: null };

/** A tenant's provider, as the actor of what it tells Legate. */
export function asProvider(tenant: string, origin = NO_REQUEST): Pick<AuditEvent, 'by' | 'origin'> {
  return { by: { address: `provider:${tenant}`, tenant }, origin };
}

export interface Content extends Origin {
  /** RFC 3339. */
  time: string;
  event: EventName;
  outcome: 'allowed' | 'denied';
  reason: string | null;
  actor: string | null;
  /** It outlasts a rename. */
  actorId?: string;
  tenant: string | null;
  bucket: string | null;
  key: string | null;
  chain: readonly Hop[];
  operation?: string;
  status?: number;
  etag?: string | null;
  versionId?: string | null;
  range?: string | null;
  /** The length of the body that a read was answered with, or the bytes that a transfer moved. */
  bytes?: number;
  /** On `transfer-broken`: the bytes that its read's record holds. */
  expectedBytes?: number;
  /** The person, key, credential or token that the event is about. */
  subject?: string;
  subjectId?: string;
  expiresAt?: string;
  credential?: string;
  detail?: string;
  /** Whose suspension this is, or was. */
  source?: 'admin' | 'provider';
  /** On `config-changed`: one line for each. */
  changes?: string[];
  /** On `link-controlled`: what was set, with null for what was lifted, and at which rank. */
  controls?: ControlChange;
  rank?: string;
  /** On `terms-accepted`. */
  terms?: string;
  facts?: Facts;
}

export interface AuditRecord extends Content {
  seq: number;
  /** With it, the hash can be computed again. Only admins and auditors are given it. */
  salt?: string;
  /** If something in it was erased: the digest that it had, and the record that gives its new one. */
  erased?: { digest: string; by: number };
  hash: string;
}

export interface AuditEvent extends Partial<Omit<Content, keyof Origin | 'time' | 'actor' | 'actorId' | 'tenant'>> {
  event: EventName;
  origin: Origin;
  by?: { id?: string; address: string; tenant: string | null };
}

/** The `detail` of the read that an S3 copy makes. It counts as a download. */
export const COPIED = 'copied';

export const START: Head = { seq: 0, hash: '0'.repeat(64) };

export const digestOf = (salt: string, content: string): string => hash('sha256', `${salt}\n${content}`);
/** It covers the former digest, so it fits no other record. */
export const erasedDigestOf = ({ digest, salt, content }: Pick<RecordRow, 'digest' | 'salt' | 'content'>): string =>
  digestOf(`${digest}\n${salt ?? ''}`, content ?? '');
export const hashOf = (previous: string, seq: number, digest: string): string =>
  hash('sha256', `${previous}\n${seq}\n${digest}`);

type Fields<T> = T & Record<string, unknown>;

/** The row that follows `head`. The hash covers the content through a salted digest, so the content can be erased. */
export function toRow(event: AuditEvent, head: Head, time: string): RecordRow {
  const { origin, by } = event;
  const record: Content = {
    time,
    event: event.event,
    outcome: 'allowed',
    reason: null,
    actor: by?.address ?? null,
    actorId: by?.id,
    tenant: by?.tenant ?? null,
    ip: origin.ip,
    method: origin.method,
    requestId: origin.requestId,
    bucket: null,
    key: null,
    chain: [],
  };
  // A rest and a spread would take twice as long as both hashes.
  for (const name in event)
    if (name !== 'origin' && name !== 'by') (record as Fields<Content>)[name] = (event as Fields<AuditEvent>)[name];
  const [seq, salt, content] = [head.seq + 1, randomUUID(), toJson(record)];
  const digest = digestOf(salt, content);
  return Object.assign(searchColumns(record), { seq, salt, content, digest, hash: hashOf(head.hash, seq, digest) });
}

const chainsAsJson = new WeakMap<readonly Hop[], string>();

/** A long chain is most of a record, and is the same in each use of its link. */
function toJson(record: Content): string {
  if (record.chain.length < 4) return JSON.stringify(record);
  const chain = chainsAsJson.get(record.chain) ?? JSON.stringify(record.chain);
  chainsAsJson.set(record.chain, chain);
  return `${JSON.stringify({ ...record, chain: undefined }).slice(0, -1)},"chain":${chain}}`;
}

export const RECORD_COLUMNS = ['seq', 'salt', 'content', 'digest', 'hash', 'erased_by'] as const;

export function fromRow(row: Pick<RecordRow, (typeof RECORD_COLUMNS)[number]>): AuditRecord {
  const { seq, salt, content, digest, hash, erased_by: by } = row;
  const record: AuditRecord = { seq, ...(JSON.parse(content ?? '{}') as Content), salt: salt ?? undefined, hash };
  if (by) record.erased = { digest, by };
  return record;
}

/** The row that an exported record came from. Its JSON comes out as it went in, since the fields keep their order. */
export function backToRow({ seq, salt = '', erased, hash, ...fields }: AuditRecord): RecordRow {
  const content = JSON.stringify(fields);
  const digest = erased?.digest ?? digestOf(salt, content);
  return { seq, salt, content, digest, hash, ...searchColumns(fields), erased_by: erased?.by ?? null };
}

/** For a reader who sees only a part of the trail. */
export function withoutProof({ salt: _salt, erased: _erased, facts: _facts, ...record }: AuditRecord): AuditRecord {
  return record;
}

export function searchColumns(
  record: Content,
): Omit<RecordRow, 'seq' | 'salt' | 'content' | 'digest' | 'hash' | 'erased_by'> {
  const { event, outcome, actor, tenant, bucket, key, status, range, bytes = 0, expectedBytes = bytes } = record;
  const served =
    event === 'access' && record.operation === 'read' && (record.method === 'GET' || record.detail === COPIED);
  // A resumed or seeking reader asks for many ranges; only the one from the start counts as a download.
  const fromStart = status === 200 || (status === 206 && range?.startsWith('bytes 0-'));
  return {
    time: Date.parse(record.time),
    event,
    outcome,
    actor,
    tenant,
    bucket,
    key,
    link: record.chain.at(-1)?.code ?? null,
    downloads: served && fromStart ? 1 : 0,
    bytes: served ? bytes : bytes - expectedBytes,
  };
}
