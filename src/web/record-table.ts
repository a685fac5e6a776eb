import { COPIED, type AuditRecord } from '../audit/record.js';
import type { Records } from '../sharing/records.js';
import { formatSize } from '../text/display.js';
import { html, type Content } from '../text/html.js';
import type { Transfers } from '../transfer/transfers.js';
import { signersOf, table, when, who } from './parts.js';

export interface RecordTableParts {
  records: Records;
  transfers: Transfers;
}

const SENT_AT_ONCE = 1024 * 1024;

type Words = [what: string, note?: string | null];

/** A read is recorded before its first byte, so how it went is known only from elsewhere. */
interface Sequel {
  broken: AuditRecord | undefined;
  isRunning: boolean;
}

export async function recordTable(items: AuditRecord[], { records, transfers }: RecordTableParts): Promise<Content> {
  // In this order, a transfer that breaks in between is found by the second look.
  const running = transfers.requestIds();
  const transferOf = ({ requestId = '', key }: AuditRecord): string => `${requestId} ${key ?? ''}`;
  const breaks = new Map((await records.breaksOf(items)).map((record) => [transferOf(record), record]));
  const rows = items.map((record) => {
    const [what, note] = wordsFor(record, {
      broken: breaks.get(transferOf(record)),
      isRunning: running.has(record.requestId),
    });
    // The first release put the address of whoever brought a link under its signer's name.
    const ip = record.event !== 'link-stored' && record.ip;
    return [
      when(record.time),
      html`${record.actor ?? nameless(record)}<small>${ip}</small>`,
      html`${record.outcome === 'denied' ? html`<span class="badge bad">${what}</span>` : what}<small>${note}</small>`,
      record.bucket &&
        html`<bdi>${record.bucket}/${record.key}</bdi
          ><small>${record.chain.length > 0 && `through ${signersOf(record.chain)}`}</small>`,
    ];
  });
  return table(['When', 'Who', 'What', 'Where'], rows);
}

function nameless({ ip, event, reason }: AuditRecord): string {
  if (ip) return 'Not signed in';
  const isChore = ['records-erased', 'erasure-finished', 'person-warned'].includes(event) || reason === 'abandoned';
  return isChore ? 'This service' : 'The operator';
}

function wordsFor(record: AuditRecord, sequel: Sequel): Words {
  const { event, outcome, reason, subject, detail, bytes = 0, chain } = record;
  if (outcome === 'denied')
    return [event === 'sign-in' ? 'Sign-in refused' : 'Refused', [reason, subject].filter(Boolean).join(' ')];
  if (event === 'access') return wordsForUse(record, sequel);
  if (event === 'write-failed') return wordsForFailure(record);
  const words =
    event === 'link-controlled' ? 'controls changed' : event.startsWith('sign-') ? event : event.replaceAll('-', ' ');
  if (event === 'terms-accepted') return ['Accepted the terms', record.terms?.slice(0, 200)];
  const note = event.startsWith('link-')
    ? [
        `for ${who(chain.at(-1)?.to ?? '')}`,
        subject && `${event === 'link-offered' ? 'offered to' : 'from'} ${subject}`,
        detail,
      ]
        .filter(Boolean)
        .join(', ')
    : [reason, subject, event !== 'transfer-broken' && detail, bytes > 0 && formatSize(bytes)]
        .filter(Boolean)
        .join(', ');
  return [words.charAt(0).toUpperCase() + words.slice(1), note];
}

/** A write's record is only its permission. Its outcome has a record of its own. */
function wordsForUse(record: AuditRecord, sequel: Sequel): Words {
  const { operation, reason, credential, detail = '' } = record;
  if (reason) return ['Got nothing', reason];
  switch (operation) {
    case 'read':
      return wordsForRead(record, sequel);
    case 'list':
      return ['Listed'];
    case 'zip':
      return ['Asked for a zip'];
    case 'delete':
      return ['Asked to delete'];
    case 'write':
      if (detail === 'parts listed') return ['Asked for an upload’s parts'];
      if (detail === 'multipart upload aborted') return ['Asked to abort an upload'];
      return detail.startsWith('part ') ? ['Began to upload a part', detail] : ['Began an upload'];
    default:
      // With an S3 credential, a visit is a question about the bucket, and opens nothing.
      return credential ? [detail === 'ListBuckets' ? 'Listed their buckets' : 'Looked up the bucket'] : ['Opened'];
  }
}

function wordsForRead({ method, status, range, bytes = 0, detail }: AuditRecord, { broken, isRunning }: Sequel): Words {
  if (detail === COPIED)
    return broken ? ['Copy failed', broken.reason] : [isRunning ? 'Copying' : 'Copied', formatSize(bytes)];
  if (method !== 'GET' || (status !== 200 && status !== 206)) return ['Checked'];
  if (broken) return ['Download broke off', `after ${formatSize(broken.bytes ?? 0)}`];
  if (isRunning) return ['Downloading'];
  const isWhole = status === 200 || range?.endsWith(`/${bytes}`);
  // Nothing marks a download's good end, and a long one may be running elsewhere, or have died with its server.
  if (bytes > SENT_AT_ONCE)
    return [isWhole ? 'Began a download' : 'Began to read a part', `of ${formatSize(bytes)}; no break is on record`];
  return [isWhole ? 'Downloaded' : 'Read a part', formatSize(bytes)];
}

function wordsForFailure({ operation, reason, detail }: AuditRecord): Words {
  if (reason === 'infected') return ['Infected file refused', `the scanner found ${detail ?? 'something'}`];
  if (reason === 'scanner-unavailable') return ['Upload refused', 'the scanner could not check it'];
  if (reason === 'too-large' && detail) return ['Upload refused', `too large: ${detail}`];
  if (reason === 'aborted' || reason === 'abandoned') return [`Upload ${reason}`];
  const write = operation === 'delete' ? 'Delete' : 'Upload';
  // Storage may have done it, and only its answer been lost.
  return [`${write} ${reason === 'storage-unavailable' ? 'not confirmed by storage' : 'failed'}`, reason];
}
