import { createHash, createHmac } from 'node:crypto';

const encode = (text) =>
  [...Buffer.from(text)]
    .map((byte) =>
      /[\w.~-]/.test(String.fromCharCode(byte))
        ? String.fromCharCode(byte)
        : `%${byte.toString(16).toUpperCase().padStart(2, '0')}`,
    )
    .join('');

/** Signs as docs/link-format.md says, sharing no code with Legate. It checks nothing, so it can sign what Legate must refuse. */
export function signOutside(publicUrl, { id, secret }, resource, parameters) {
  const all = {
    by: id,
    exp: Math.floor(Date.now() / 1000) + 3600,
    n: Math.random().toString(36).slice(2),
    ...parameters,
  };
  const names = Object.keys(all)
    .filter((name) => all[name] !== undefined)
    .sort();
  const target = `/${resource.split('/').map(encode).join('/')}?${names.map((name) => `${name}=${encode(String(all[name]))}`).join('&')}`;
  const sig = createHmac('sha256', secret).update(`legate-v1\n${target}`).digest('hex').slice(0, 32);
  const code = createHash('sha256').update(`legate-v1\n${target}\n${sig}`).digest('hex').slice(0, 24);
  return { code, url: `${publicUrl}${target}&sig=${sig}`, shortUrl: `${publicUrl}/s/${code}` };
}
