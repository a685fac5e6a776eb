import { existsSync, writeFileSync } from 'node:fs';
import * as fields from '../config/fields.js';
import { parseConfig } from '../config/load.js';
import { domainOf } from '../delegation/recipient.js';
import { newId } from '../kernel/tokens.js';
import { storagePolicy } from '../storage/policy.js';
import { ABOUT_TRUST, ask, rarelyVerifies, type Given } from './init-questions.js';
import { print, UsageError } from './output.js';

export type InitOptions = Given & { config: string; region: string; clientId: string; kmsKeyId?: string };

export async function init(options: InitOptions): Promise<void> {
  const { config: file, clientId, provider, kmsKeyId } = options;
  // A variable that is empty counts as not set.
  const region = options.region || 'us-east-1';
  if (existsSync(file))
    throw new UsageError(
      `${file} exists, and holds a secret that its database needs. Name another file with --config.`,
    );
  const { publicUrl, endpoint, buckets, owner, issuer, proof, guessed } = await ask(options);
  const domains = [domainOf(owner)];
  const tenant = fields.name.safeParse(domainOf(owner).split('.')[0]).data ?? 'main';
  const secret = newId(32);
  const tenants = { [tenant]: { issuer, provider, proof, clientId, clientSecret: 'later', domains } };
  parseConfig({ publicUrl, secret, storage: { main: { region } }, buckets: {}, tenants });

  const { protocol, host, hostname, port } = new URL(publicUrl);
  const listen = protocol === 'http:' && port && /^(127\.|localhost$)/.test(hostname) ? host : '127.0.0.1:8080';
  const q = (text: string): string => JSON.stringify(text);
  const storage =
    endpoint === 'aws'
      ? ''
      : `\n    endpoint: ${endpoint}\n    accessKeyId: \${S3_ACCESS_KEY}\n    secretAccessKey: \${S3_SECRET_KEY}`;
  const entryOf = (bucket: string): string => `  ${bucket}:
    storage: main${kmsKeyId ? `\n    kmsKeyId: ${q(kmsKeyId)}` : ''}
    owners:
      "": [${q(owner)}]
    policy:
      can: r # rw lets links add files; rwd lets them overwrite and delete too`;
  const offer = !proof && rarelyVerifies(provider, issuer) ? ABOUT_TRUST : [];
  const proofLines = proof
    ? [`proof: ${proof}`]
    : offer.length > 0
      ? [...offer, 'proof: trust'].map((line) => `# ${line}`)
      : [];
  const text = `publicUrl: ${publicUrl}
listen: ${listen}${protocol === 'https:' ? '\ntrustedProxies: [127.0.0.1] # the proxy that ends TLS' : ''}
secret: ${secret} # keep a copy: the database is of no use without it
database: sqlite:data/legate.db
admins: [${q(owner)}]

storage:
  main:
    region: ${region}${storage}

buckets:
${buckets.map(entryOf).join('\n')}

tenants:
  ${tenant}:
    provider: ${provider}
    issuer: ${q(issuer)}
    clientId: ${q(clientId)}
    clientSecret: \${OIDC_CLIENT_SECRET}
    domains: [${domains.map(q).join()}]
${proofLines.map((line) => `    ${line}\n`).join('')}
# To share outside ${domains.join()}, add a tenant for each partner's provider, or let guests sign in with a mailed code:
# mail: { url: "smtps://USER:\${MAIL_PASSWORD}@smtp.example", from: ${q(`files@${domains.join()}`)} }
# guests: { domains: [partner.example] }
`;
  const policy = storagePolicy(
    buckets.map((name) => ({ name, can: 'r', region, kmsKeyId, endpoint: endpoint === 'aws' ? undefined : endpoint })),
  );
  writeFileSync(file, text, { mode: 0o600, flag: 'wx' });
  print(
    `Wrote ${file}, with a fresh secret.${guessed.length > 0 ? ` It holds these examples, to replace if they are not yours: ${guessed.join(', ')}` : ''}`,
    '',
    `1. At your provider, register a confidential web client "${clientId}" with this redirect URI:`,
    `   ${publicUrl}/_/auth/callback/${tenant}`,
    ...offer.map((line) => `   ${line}`),
    ...(offer.length > 0 ? [`   To choose it, take the # from before it in ${file}.`] : []),
    '',
    '2. Give Legate a storage credential with this policy, the least that it needs:',
    ...JSON.stringify(policy, null, 2)
      .split('\n')
      .map((line) => `   ${line}`),
    '',
    `3. Set ${endpoint === 'aws' ? '' : 'S3_ACCESS_KEY, S3_SECRET_KEY and '}OIDC_CLIENT_SECRET, then run:`,
    `   legate check --config ${file}`,
    `   legate serve --config ${file}`,
    '',
    `Only addresses at ${domains.join()} can sign in so far. The end of ${file} shows how to let in others.`,
    `Only you can read ${file}. To serve as another user, keep its mode and hand it over.`,
    `For the container image: sudo chown 1000 ${file}`,
  );
}
