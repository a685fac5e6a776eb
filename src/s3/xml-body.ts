import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { z } from 'zod';
import { readBody } from '../http/body.js';
import { describePayload } from '../sigv4/payload.js';
import { badRequest } from '../sigv4/verify.js';
import type { Call } from './call.js';

/** Room for 10,000 parts with their checksums, or 1,000 of the longest keys. */
const MAX_BYTES = 2 * 1024 * 1024;

const parser = new XMLParser({
  processEntities: false,
  parseTagValue: false,
  trimValues: false,
  ignoreDeclaration: true,
  removeNSPrefix: true,
  cdataPropName: '#cdata',
  isArray: (name) => name === 'Object' || name === 'Part',
});

const PREDEFINED = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }));

/** With entities off, the parser leaves even XML's own escapes alone. */
export const xmlText = z.string().transform((text) =>
  text.replace(/&(#x|#)?(\w+);/g, (_, radix: string | undefined, name: string) => {
    const letter = radix ? String.fromCodePoint(Number(radix === '#x' ? `0x${name}` : name)) : PREDEFINED.get(name);
    if (letter === undefined) throw new Error('unknown entity');
    return letter;
  }),
);

export function parseXml<T>(bytes: Buffer, schema: z.ZodType<T>): T {
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- the parser alone accepts unclosed tags
    if (text.includes('<!DOCTYPE') || XMLValidator.validate(text) !== true) throw new Error('not well-formed');
    return schema.parse(parser.parse(text));
  } catch {
    throw badRequest('MalformedXML', 'The XML is not well-formed, has a DOCTYPE, or is not what this operation takes.');
  }
}

export async function readXml<T>({ ctx, seed, operation }: Call, schema: z.ZodType<T>): Promise<T> {
  const { decode } = describePayload(ctx.req.headers, seed, operation.name !== 'CompleteMultipartUpload');
  return parseXml(await buffer(decode(Readable.from([await readBody(ctx, MAX_BYTES)]))), schema);
}
