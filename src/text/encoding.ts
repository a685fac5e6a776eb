/** Percent-encodes every UTF-8 byte outside RFC 3986's unreserved set, as links and SigV4 both require. */
export function encode(text: string): string {
  if (/^[\w.~-]*$/.test(text)) return text;
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function encodePath(path: string): string {
  return encode(path).replaceAll('%2F', '/');
}

/** Decodes once, leaving `+` a plus sign. Undefined for a broken escape or bytes that are not UTF-8. */
export function decode(text: string): string | undefined {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    return undefined;
  }
}

/** The name and value of each parameter, in order and still encoded. */
export function splitQuery(query: string): [name: string, value: string][] {
  return query
    .split('&')
    .filter((pair) => pair !== '')
    .map((pair) => {
      const equals = pair.indexOf('=');
      return equals < 0 ? [pair, ''] : [pair.slice(0, equals), pair.slice(equals + 1)];
    });
}

/** By a file's byte-order mark. */
export function encodingOf(start: Buffer): string {
  const mark = start.subarray(0, 2).toString('hex');
  return mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
}

/** S3 orders keys by their UTF-8 bytes, which differs from JavaScript's order beyond U+FFFF. */
export function compareUtf8(left: string, right: string): number {
  return Buffer.compare(Buffer.from(left), Buffer.from(right));
}

/** Text that both databases store, and index, as it is. */
export function isStorable(text: string): boolean {
  return text.length <= 512 && isPlainText(text);
}

/** Both databases store it as it is. */
export function isPlainText(text: string): boolean {
  return text.isWellFormed() && !text.includes('\0');
}
