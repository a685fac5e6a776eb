/** Sizes for people, in powers of 1,024. */
export function formatSize(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  const amount = bytes / 1024 ** power;
  return `${Number(amount.toFixed(amount < 10 ? 1 : 0))} ${units[power] ?? ''}`;
}

/** The bytes in `500MB` or `1.5 GiB`. */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix = '', binary] = /^(\d+(?:\.\d+)?) ?(?:([KMGT])(i)?)?B?$/i.exec(text) ?? [];
  const power = prefix === '' ? 0 : 'KMGT'.indexOf(prefix.toUpperCase()) + 1;
  return amount === undefined ? undefined : Math.floor(Number(amount) * (binary ? 1024 : 1000) ** power);
}

/** Users' text with its control characters written out, so that it cannot steer a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Such as `a, b and c`. */
export function listed(items: readonly string[]): string {
  return new Intl.ListFormat('en-GB').format(items);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en')} ${count === 1 ? one : many}`;
}

export const linkCount = (count: number): string => counted(count, 'link');

export function signerOf({ from, adoptedFrom }: { from: string; adoptedFrom?: string | null }): string {
  return adoptedFrom ? `${from} (adopted from ${adoptedFrom})` : from;
}

export function unusableOffer(to: string, count: number): string {
  return `As things stand, ${to} could not adopt ${linkCount(count)} that you offered. That takes owning what a link shares, or holding a link above it. Check the spelling, or choose someone else.`;
}
