export interface Resource {
  readonly bucket: string;
  readonly key: string;
}

const MAX_KEY_BYTES = 1024;

export function isFolder(key: string): boolean {
  return key === '' || key.endsWith('/');
}

/** A folder covers what lies under it; an object covers only itself. */
export function covers(outer: Resource, inner: Resource): boolean {
  if (outer.bucket !== inner.bucket) return false;
  return isFolder(outer.key) ? inner.key.startsWith(outer.key) : inner.key === outer.key;
}

/** Every key that covers this one: the folders above it, widest first, and itself. */
export function coveringKeys(key: string): string[] {
  const folders = [...key.matchAll(/\//g)].map((slash) => key.slice(0, slash.index + 1));
  return [...new Set(['', ...folders, key])];
}

/** The last segment of the key, or the bucket's name for the whole bucket. */
export function baseName({ bucket, key }: Resource): string {
  return key.split('/').findLast((segment) => segment !== '') ?? bucket;
}

/** The shortest name has three characters, so none collides with the routes `/s/` and `/_/`. */
export function isBucketName(name: string): boolean {
  return /^[A-Za-z0-9][A-Za-z0-9._-]{2,254}$/.test(name);
}

/** Why Legate will not handle this key, if it will not. */
export function keyFault(key: string): string | undefined {
  if (/(^|\/)\.\.?(\/|$)/.test(key)) return 'A key may not have a "." or ".." segment.';
  // MinIO drops the slash, and would serve another key than the one that was checked.
  if (key.startsWith('/')) return 'A key may not start with "/".';
  if (key.includes('\0') || !key.isWellFormed()) return 'A key must be Unicode text without NUL characters.';
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) return `A key may have at most ${MAX_KEY_BYTES} bytes.`;
  return undefined;
}

/** Whether a relative name stays inside the folder that it is unpacked into, on Windows too. */
export function isSafeToUnpack(name: string): boolean {
  return !/^[\\/]|^[A-Za-z]:|(^|[\\/])\.[. ]*([\\/]|$)/.test(name);
}
