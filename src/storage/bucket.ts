import type { Writable } from 'node:stream';
import { hasCode, LegateError } from '../kernel/errors.js';

/** The stored headers that describe content. No others pass between callers and storage, besides user metadata. */
export const CONTENT_HEADERS = ['content-type', 'content-encoding', 'content-language', 'content-disposition'] as const;

/** These are stored for the bucket's other readers. Legate's answers keep their own, so that no shared cache holds them. */
export const CACHING_HEADERS = ['cache-control', 'expires'] as const;

export interface Description {
  headers: Partial<Record<(typeof CONTENT_HEADERS | typeof CACHING_HEADERS)[number], string>>;
  /** `x-amz-meta-*`, without the prefix. */
  metadata: Record<string, string>;
}

export interface ObjectInfo extends Description {
  /** Of the whole object. */
  size: number;
  etag: string | undefined;
  lastModified: string | undefined;
  versionId: string | undefined;
  /** Apart from `headers`, which are served. A copy keeps them. */
  caching?: Description['headers'];
}

/** Both ends are included. */
export interface ByteRange {
  start: number;
  end: number;
}

/** An object, or one range of it. */
export interface Extent {
  info: ObjectInfo;
  range?: ByteRange;
}

export function lengthOf({ info, range }: Extent): number {
  return range ? range.end - range.start + 1 : info.size;
}

export function contentRange({ info, range }: Extent): string | undefined {
  return range && `bytes ${range.start}-${range.end}/${info.size}`;
}

/** A range of an object whose size is not known yet: from `start`, to `end` if given, or its last bytes. */
export type WantedRange = { start: number; end?: number } | { last: number };

/** What a write requires of its key: that it is free, or that it holds this version. Some servers ignore it. */
export type Precondition = { onlyNew: true; ifMatch?: undefined } | { onlyNew?: false; ifMatch?: string };

/** An object in a bucket of the same storage, as it was when it was looked at. */
export interface CopySource {
  bucket: Bucket;
  key: string;
  etag: string | undefined;
  versionId?: string;
}

export interface ObjectBody {
  /** The bytes handed to the sink so far. */
  readonly sent: number;
  /**
   * Writes every byte to the sink, at its pace, and leaves it open. Rejects if storage ends early. `see` is shown each
   * chunk on its way, and may not keep it.
   */
  writeTo(sink: Writable, see?: (chunk: Buffer) => void): Promise<void>;
  /** Stops reading from storage. It does nothing after the end. */
  cancel(reason?: Error): void;
}

export interface StoredObject {
  info: ObjectInfo;
  /** Present when the body is only a part. */
  range: ByteRange | undefined;
  body: ObjectBody;
}

/** An object, or a subfolder when `size` is null. */
export interface Entry {
  key: string;
  size: number | null;
  modified: Date | null;
  etag?: string;
}

export interface ListRequest {
  prefix: string;
  delimiter?: string;
  /** Only entries that sort after this key. */
  after?: string;
  /** How many to fetch at a time. */
  batch?: number;
}

/** Exactly `length` bytes. Only an array can be sent again. */
export interface Payload {
  chunks: AsyncIterable<Buffer> | Buffer[];
  length: number;
}

export interface Written {
  etag: string | undefined;
  versionId?: string;
}

export interface Part {
  number: number;
  etag: string;
}

/** Servers and clients differ in whether a part's ETag has its quotes. */
export function isSameTag(one: string | undefined, other: string): boolean {
  return one?.replaceAll('"', '') === other.replaceAll('"', '');
}

/** One bucket, under Legate's own credential. Keys are taken as they are. Failures are `LegateError`s. */
export interface Bucket {
  /** `versionId` is one that this bucket gave. */
  head(key: string, versionId?: string): Promise<ObjectInfo>;
  get(key: string, range?: WantedRange, versionId?: string): Promise<StoredObject>;
  /** In S3's order. */
  list(request: ListRequest): AsyncGenerator<Entry>;
  put(key: string, payload: Payload, description: Description, condition: Precondition): Promise<Written>;
  /** Without a description, the source's is kept. */
  copy(
    key: string,
    source: CopySource,
    description: Description | undefined,
    condition: Precondition,
  ): Promise<Written>;
  delete(key: string, ifMatch?: string): Promise<void>;
  beginUpload(key: string, description: Description): Promise<string>;
  putPart(key: string, upload: string, number: number, payload: Payload): Promise<Part>;
  copyPart(key: string, upload: string, number: number, source: CopySource, range?: ByteRange): Promise<Part>;
  listParts(key: string, upload: string): Promise<(Part & { size: number })[]>;
  completeUpload(key: string, upload: string, parts: readonly Part[], condition: Precondition): Promise<Written>;
  abortUpload(key: string, upload: string): Promise<void>;
  /** Whether the server lists the bucket, or gives this object, to someone with no credential. */
  isPublic(key: string | undefined): Promise<boolean>;
}

export function noSuchObject(): LegateError {
  return new LegateError('no-such-object', 'There is no such file. It may have been moved or deleted.');
}

export function alreadyExists(): LegateError {
  return new LegateError(
    'already-exists',
    'A file of this name exists, and you may not overwrite it. Choose another name.',
  );
}

export function nameClash(cause: string): LegateError {
  return new LegateError('name-clash', `${cause} A file and a folder cannot share a name. Choose another.`);
}

export function otherVersion(): LegateError {
  return new LegateError('precondition-failed', 'The file is not the version that you asked for.');
}

/** For a request whose only condition was on a version. */
export function asOtherVersion(error: unknown): never {
  throw hasCode(error, 'already-exists') ? otherVersion() : error;
}

export function noSuchUpload(): LegateError {
  return new LegateError('not-found', 'There is no such upload. It may have been completed or aborted.', {
    s3Code: 'NoSuchUpload',
  });
}

export function storageUnavailable(cause: unknown): LegateError {
  return new LegateError(
    'storage-unavailable',
    'The storage behind this service did not answer properly. Try again shortly.',
    { cause },
  );
}
