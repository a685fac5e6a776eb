import { toBrand } from '../config/brand.js';
import { isPlainHttp } from '../config/fields.js';
import type { Config } from '../config/schema.js';
import { Settings } from '../config/settings.js';
import { hasProvider } from '../config/tenant.js';
import { Database } from '../database/database.js';
import { Sealer } from '../database/sealer.js';
import { checkSecrets } from '../database/upkeep.js';
import { callbackPath } from '../identity/providers.js';
import { Mailer } from '../mail/mailer.js';
import { Outbound } from '../network/outbound.js';
import { Storage } from '../storage/storage.js';
import { checkBucket } from './check-bucket.js';
import { checkProvider } from './check-provider.js';
import { checkScanner } from './check-scanner.js';
import { checkSignIn, type Operator } from './check-sign-in.js';
import { checkHolding } from './check-writes.js';
import { fault, notVerified, ok, type Finding, type Result } from './finding.js';

export interface CheckOptions {
  /** Also try what each bucket's policy allows beyond reading. */
  write?: boolean;
  /** Have the operator sign in at this tenant. */
  signIn?: { tenant: string; operator: Operator };
}

/** Tries everything that the config names. Without `write`, it changes nothing in storage. */
export async function check(config: Config, { write = false, signIn }: CheckOptions = {}): Promise<Finding[]> {
  const settings = new Settings(config);
  const outbound = new Outbound(config.limits.outboundTimeout, config.caFile);
  const storage = new Storage(settings, outbound);
  const of = async (part: string, work: Promise<Result | Result[]> | Result): Promise<Finding[]> =>
    [await work].flat().map((result) => ({ part, ...result }));

  const findings = await Promise.all([
    of('database', checkDatabase(config, outbound)),
    ...Object.entries(config.buckets).flatMap(([name, { policy, scan }]) => [
      of(`bucket ${name}`, checkBucket(storage.bucket(name), policy.can, write)),
      ...(scan ? [of(`scanner of ${name}`, checkScanner(config, name, scan))] : []),
      ...(scan && write && policy.can.includes('w') ? [of(`bucket ${name}`, checkHolding(storage.bucket(name)))] : []),
    ]),
    ...Object.entries(config.tenants).map(([name, tenant]) =>
      of(
        `tenant ${name}`,
        !hasProvider(tenant)
          ? notVerified('its people; the app that Legate is mounted in signs them in', 'Open a link in that app.')
          : name === signIn?.tenant
            ? checkSignIn({ name, tenant }, settings, outbound, signIn.operator)
            : checkProvider({ name, tenant }, settings.site.url(callbackPath(name)), outbound),
      ),
    ),
    ...(config.audit ? [of('archive', checkArchive(storage, config.audit.archive.folder))] : []),
    ...(config.mail ? [of('mail', checkMail(config.mail, outbound))] : []),
  ]).finally(() => outbound.close());
  return [...findings.flat(), ...checkPublicUrl(config)];
}

async function checkDatabase(config: Config, { secureContext }: Outbound): Promise<Result> {
  try {
    const database = await Database.open(config.database, { secureContext });
    await checkSecrets(database, new Sealer(config.secret)).finally(() => database.close());
    return ok('it takes writes, and the secret opens its keys');
  } catch (error) {
    return fault(error, 'Check "database" and "secret", and that Legate may write there.');
  }
}

async function checkArchive(storage: Storage, prefix: string): Promise<Result> {
  try {
    await storage.archive()?.list({ prefix, batch: 1 }).next();
    return ok('its bucket can be listed; not verified: that it takes writes');
  } catch (error) {
    return fault(error, 'Check audit.archive, and apply what "legate policy" prints.');
  }
}

async function checkMail(mail: NonNullable<Config['mail']>, outbound: Outbound): Promise<Result> {
  try {
    await new Mailer(mail, outbound, toBrand()).verify();
    return ok(`the server answers; not verified: that it delivers mail from ${mail.from}`);
  } catch (error) {
    return fault(error, 'Check mail.url.');
  }
}

function checkPublicUrl({ publicUrl }: Config): Finding[] {
  if (!isPlainHttp(publicUrl)) return [];
  const message = 'it is plain http, so sessions and files can be read on the way';
  return [{ level: 'warning', part: 'publicUrl', message, mend: 'Put a proxy that ends TLS in front.' }];
}
