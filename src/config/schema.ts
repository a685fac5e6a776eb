import { z } from 'zod';
import { EVENT_NAMES } from '../kernel/event-names.js';
import * as fields from './fields.js';
import { AUDIENCES, CLIENT_AUTHS, PROOFS, PROVIDER_NAMES, type ProviderName } from './providers.js';

const storage = z.strictObject({
  endpoint: fields.origin.optional().describe('The S3 server. Leave it out for AWS.'),
  directory: fields.text.optional().describe('For trying Legate out: a folder with one subfolder for each bucket.'),
  region: fields.name.prefault('us-east-1').describe('The region that requests are signed for.'),
  accessKeyId: fields.text.optional().describe('Leave it out to use the AWS SDK’s credential chain.'),
  secretAccessKey: fields.text.optional().describe('The secret of `accessKeyId`.'),
  roleArn: fields.text.optional().describe('A role to assume with that credential, through STS.'),
  stsEndpoint: fields.origin
    .optional()
    .describe('Where `roleArn` is assumed. By default AWS’s own STS, or `endpoint` if that is not AWS’s.'),
  addressing: z
    .enum(['path', 'virtual-host'])
    .optional()
    .describe('Where the bucket’s name goes. By default in the path with `endpoint`, and in the host for AWS.'),
  passthrough: fields.flag.prefault(false).describe('Forward S3 requests that are not Legate’s own. Needs `endpoint`.'),
});

const policy = z.strictObject({
  can: fields.rights.prefault('r').describe('The most that any link, or any owner, may do through Legate.'),
  only: z.array(fields.domain).min(1).optional().describe('The domains that links may go to.'),
  hops: fields.count(0).optional().describe('Links in one chain, the owner’s included: 1 forbids passing on.'),
  maxLifetime: fields.duration.optional().describe('A shorter `limits.maxLifetime` for this bucket.'),
  controls: z.strictObject(fields.commonControls).partial().optional(),
});

const isScannerUrl = (url: string): boolean => /^clamd:\/\/[^/?#@]+:\d+\/?$/.test(url) && URL.canParse(url);

const bucket = z.strictObject({
  storage: fields.name.describe('A name under `storage`.'),
  name: fields.bucketName.optional().describe('The bucket’s name in storage, if links should show another.'),
  region: fields.name.optional().describe('The bucket’s region, if it is not the storage’s.'),
  kmsKeyId: fields.text.optional().describe('The KMS key that encrypts uploads.'),
  owners: z
    .record(fields.ownedFolder, z.array(fields.grantee))
    .describe('For each folder, who owns everything under it. `{email}` stands for the owner’s address.'),
  private: z
    .array(fields.ownedFolder.refine(Boolean, 'may not be the whole bucket'))
    .prefault([])
    .describe('Folders that are not owned from above.'),
  stewards: z.array(fields.grantee).prefault([]).describe('Who may name and remove further owners while it runs.'),
  scan: fields
    .matching((place) => /^\/./.test(place) || isScannerUrl(place), 'clamd://host:port, or a socket’s absolute path')
    .optional()
    .describe('Where `clamd` listens. An upload becomes an object only once it has passed.'),
  policy: policy.prefault({}),
});

const tenant = z.strictObject({
  issuer: fields.issuer.optional().describe('The provider’s issuer URL. Required, except with `provider: host`.'),
  clientId: fields.text.optional().describe('Legate’s client id at the provider. Required with `issuer`.'),
  clientSecret: fields.text.optional().describe('Needed unless there is a `privateKey`, or `clientAuth` is `none`.'),
  privateKey: fields.text
    .optional()
    .describe('For `private_key_jwt`: an RSA or P-256 key in PEM, as `${file:key.pem}`.'),
  keyId: fields.text.optional().describe('The `kid` under which the provider knows `privateKey`.'),
  certificate: fields.text.optional().describe('The PEM certificate of `privateKey`. Entra ID finds the key by it.'),
  assertionAudience: z.enum(AUDIENCES).optional().describe('Whom `private_key_jwt` addresses. The preset decides.'),
  domains: z.array(fields.domainOrAny).min(1).describe('The domains that it may speak for. `*` is all unclaimed ones.'),
  provider: z
    .enum([...PROVIDER_NAMES, 'host'])
    .prefault('generic')
    .describe('The preset that fills in the next four keys, or `host` for the app that Legate is mounted in.'),
  scopes: z.array(fields.text).optional().describe('The scopes to ask for.'),
  groupsClaim: fields.text.optional().describe('The claim that lists groups.'),
  clientAuth: z.enum(CLIENT_AUTHS).optional().describe('How Legate authenticates at the token endpoint.'),
  proof: z.enum(PROOFS).optional().describe('What proves an address. `trust` believes any in the tenant’s domains.'),
  emailClaim: fields.text.prefault('email').describe('The claim that holds the address. Another needs `proof: trust`.'),
  directoryId: fields.text.optional().describe('For Entra ID: the `tid` to admit, if the issuer does not hold it.'),
  parameters: z
    .record(z.string(), z.string())
    .prefault({})
    .describe('More parameters for the authorization request. The ID token is held to `max_age` and `acr_values`.'),
  scim: z
    .strictObject({
      token: fields.secret.describe('The bearer token of its SCIM client, 32 characters or more.'),
      groups: fields.flag.prefault(false).describe('Take groups from SCIM alone, and not from sign-ins.'),
    })
    .optional(),
  recheck: fields.duration.optional().describe('How often to ask the provider again, with a refresh token.'),
  dormantAfter: fields.duration
    .optional()
    .describe('A signer’s links stop once the provider has not vouched for this long.'),
  signInUrl: fields.signInUrl
    .optional()
    .describe('With `provider: host`: the app’s sign-in page. It gets the return URL as `next`.'),
  signOut: fields.flag.prefault(false).describe('Signing out here also signs out at the provider.'),
  clockTolerance: fields.duration.prefault('2m').describe('How far the provider’s clock may be from this machine’s.'),
  allowInsecureHttp: fields.flag.prefault(false).describe('Accept a plain http issuer that is not on loopback.'),
});

const webhook = z.strictObject({
  url: fields.receiverUrl.describe('Where each record is posted.'),
  secret: z
    .union([fields.webhookSecret.transform((only) => [only]), z.array(fields.webhookSecret).min(1)], {
      error: ({ input }) => (input === undefined ? 'is required' : `must be ${fields.WEBHOOK_SECRET}`),
    })
    .describe('`whsec_` and base64. While rotating it is a list, and each one signs.'),
  events: z.array(z.enum(EVENT_NAMES)).min(1).optional().describe('The events to send. Left out, all of them.'),
  allowInsecureHttp: fields.flag.prefault(false).describe('Accept a plain http URL that is not on loopback.'),
});

const mailOAuth = z.strictObject({
  user: fields.text.describe('The mailbox to sign in as, by OAuth 2 in place of a password.'),
  tokenUrl: fields.secureUrl.describe('Where the client credentials grant gives a token.'),
  clientId: fields.text.describe('The application that may send as `user`.'),
  clientSecret: fields.text.describe('Its secret.'),
  scope: fields.text.prefault('https://outlook.office365.com/.default').describe('The default is Microsoft 365’s.'),
});

const audit = z.strictObject({
  retention: fields.duration.describe('How long records stay in the database before they move to the archive.'),
  archive: z.strictObject({
    storage: fields.name.describe('A name under `storage`.'),
    bucket: fields.bucketName.describe('Its name in that storage. It may not be one of `buckets`.'),
    folder: fields.ownedFolder
      .refine((folder) => !folder.includes('{'), 'may not hold {email}')
      .prefault('')
      .describe('Where in it the archives go.'),
    kmsKeyId: fields.text.optional().describe('The KMS key that encrypts them.'),
  }),
});

const brand = z.strictObject({
  name: fields.text.max(60).optional().describe('Shown on pages and in mail, in place of Legate’s.'),
  logo: fields.text.optional().describe('A PNG, JPEG, GIF, WebP or SVG file of up to 512 KiB. Mail leaves out an SVG.'),
  color: fields.color.optional().describe('For links and buttons. It is darkened or lightened where text needs that.'),
  help: fields.contact.optional().describe('An address or a URL that pages and mail name for help.'),
});

const limits = z.strictObject({
  maxDepth: fields.count(1, 200).prefault(32).describe('Links in one chain.'),
  defaultLifetime: fields.duration.prefault('7d').describe('How long an owner’s link lasts if it names no date.'),
  maxLifetime: fields.duration.prefault('365d').describe('How long any link lasts after it is stored or renewed.'),
  sessionLifetime: fields.duration.prefault('12h').describe('How long sessions and tokens last after a sign-in.'),
  credentialLifetime: fields.duration.prefault('7d').describe('How long S3 credentials last after a sign-in.'),
  signerFreshness: fields.duration
    .prefault('30d')
    .describe('How recently the signer of a new link must have signed in.'),
  maxUploadSize: fields.size.prefault('100GiB').describe('The largest object that can be uploaded.'),
  maxZipMembers: fields.count(1).prefault(200_000).describe('Objects in one zip.'),
  idleTimeout: fields.duration.prefault('2m').describe('How long a transfer may move no byte.'),
  outboundTimeout: fields.duration.prefault('15s').describe('How long storage, a provider or mail may stay silent.'),
  transfersPerPerson: fields.count(1).prefault(1000).describe('Downloads and uploads that one person runs at once.'),
  linksPerMinute: fields.count(1).prefault(10_000).describe('New links from one signer.'),
  refusalsPerMinute: fields.count(1).prefault(2000).describe('Refused requests from one person or IP address.'),
  signInsPerMinute: fields.count(1).prefault(1200).describe('Sign-in attempts from one IP address.'),
  guestCodesPerHour: fields
    .count(1)
    .prefault(10)
    .describe('Codes mailed to one guest; ten times that from one IP address.'),
  mailsPerHour: fields.count(1).prefault(1000).describe('Mails that one signer has sent to recipients.'),
  requestsPerHour: fields.count(1).prefault(20).describe('Requests for access from one person.'),
  anonymousRecordsPerDay: fields
    .count(1)
    .prefault(50_000)
    .describe('Refusals of unidentified callers that are recorded; later ones are only logged.'),
});

export const configSchema = z.strictObject({
  publicUrl: fields.baseUrl.describe('Every URL, cookie and redirect derives from this. It may have a sub-path.'),
  listen: fields.listenAddress.prefault('127.0.0.1:8080').describe('Where `legate serve` listens.'),
  trustedProxies: z.array(fields.subnet).prefault([]).describe('Whose `X-Forwarded-For` is believed.'),
  secret: z
    .union([fields.secret.transform((only) => [only]), z.array(fields.secret).min(1)], {
      error: (issue) =>
        issue.input === undefined ? 'is required' : 'must be 32 characters or more, or a list of such',
    })
    .describe('Seals the keys in the database. While rotating it is a list, newest first.'),
  database: fields
    .matching((url) => /^(sqlite:(?!:memory:).+|postgres(ql)?:\/\/.*)$/.test(url), 'sqlite:PATH or postgres://…')
    .prefault('sqlite:data/legate.db')
    .describe('`sqlite:PATH` or `postgres://…`.'),
  admins: z
    .array(fields.grantee)
    .prefault([])
    .describe('Who may suspend, revoke and read the trail. It opens no object.'),
  auditors: z.array(fields.grantee).prefault([]).describe('Who may read every link and record, and nothing more.'),
  caFile: fields.text
    .optional()
    .describe('A PEM file of further authorities to trust for storage, providers, mail and PostgreSQL.'),
  logLevel: z.enum(['debug', 'info', 'warn', 'error', 'silent']).prefault('info').describe('`info` logs each request.'),
  recycleBuffers: fields.flag
    .prefault(true)
    .describe('Read downloads into buffers that are used again. Turn it off to rule them out as the cause of a fault.'),
  metrics: z.strictObject({ listen: fields.listenAddress.describe('Where Prometheus finds `/metrics`.') }).optional(),
  storage: z.record(fields.name, storage),
  buckets: z.record(fields.bucketName, bucket),
  tenants: z.record(fields.name, tenant).prefault({}),
  services: z
    .record(fields.name, z.strictObject({ token: fields.secret.describe('Its bearer token, 32 characters or more.') }))
    .prefault({}),
  mail: z
    .strictObject({
      url: fields
        .matching((url) => /^smtps?:\/\/./.test(url) && URL.canParse(url), 'an smtp:// or smtps:// URL')
        .describe('`smtp://user:password@host:587`, or `smtps://…`.'),
      from: fields.matching((from) => from.includes('@'), 'an e-mail address').describe('The sender of all mail.'),
      oauth: mailOAuth.optional(),
      remindBefore: fields.duration
        .optional()
        .describe('Remind signers this long before a link that is in use expires.'),
    })
    .optional(),
  guests: z
    .strictObject({
      domains: z
        .array(fields.domainOrAny)
        .min(1)
        .describe('Who may prove an address with a mailed code. Needs `mail`.'),
      mayPassOn: fields.flag.prefault(false).describe('Whether guests may pass links on.'),
    })
    .optional(),
  embedOrigins: z
    .array(fields.pageOrigin)
    .prefault([])
    .describe('The origins whose pages may frame previews, and fetch a link’s content with the visitor’s cookie.'),
  webhooks: z.record(fields.name, webhook).prefault({}),
  audit: audit.optional(),
  brand: brand.optional(),
  limits: limits.prefault({}),
});

/** The config as an operator writes it. */
export type ConfigInput = z.input<typeof configSchema>;
export type Config = z.output<typeof configSchema>;
export type StorageConfig = z.output<typeof storage>;

export type AnyTenantConfig = z.output<typeof tenant>;
/** One with an OIDC provider. */
export type TenantConfig = AnyTenantConfig & { issuer: string; clientId: string; provider: ProviderName };
export type RetentionConfig = z.output<typeof audit>;
export type WebhookConfig = z.output<typeof webhook>;
export type MailOAuthConfig = z.output<typeof mailOAuth>;
