import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { NO_REQUEST } from '../audit/record.js';
import { parseRecipient, withAsciiDomain } from '../delegation/recipient.js';
import type { Sharing } from '../server/sharing-layer.js';
import type { PersonAction } from '../sharing/person-changes.js';
import { configOption } from './arguments.js';
import { addEraseCommand } from './erase.js';
import { using, verify, withDatabase, withLayers } from './opening.js';
import { examples, print, UsageError } from './output.js';
import { entitlementLines, profileLines } from './profile.js';
import { addRestoreCommand } from './restore.js';

async function withPeople(file: string, work: (sharing: Sharing) => Promise<string[]>): Promise<void> {
  const done = await withLayers(file, ({ sharing }) => work(sharing));
  // By then every running replica has seen it.
  await sleep((await import('../database/caches.js')).TRUSTED_FOR_MS);
  print(...done);
}

const ACTIONS: Record<PersonAction, [description: string, done: string]> = {
  suspend: ['stop a person, and every link below theirs', 'is suspended'],
  resume: ['end a suspension', 'is resumed'],
  rebind: [
    'sign out the account that proved an address, and keep its stored links for the next',
    'is signed out, with its keys retired, and will be tied to the next account that proves it',
  ],
  reset: [
    'give an address to a new person; the former holder’s stored links all end',
    'is reset. Links that were signed offline to it, and never opened, will open for the new holder',
  ],
};

export function addOperatorCommands(program: Command): void {
  const people = program
    .command('people')
    .description('show, suspend, resume, rebind, reset or erase people, with the config alone')
    .addHelpText('after', examples('people suspend bob@partner.example', 'people rebind --tenant partner'));
  for (const [action, [description, done]] of Object.entries(ACTIONS)) {
    const command = people
      .command(action)
      .description(description)
      .argument(action === 'rebind' ? '[address]' : '<address>')
      .addOption(configOption())
      .addHelpText('after', examples(`people ${action} bob@partner.example`));
    if (action === 'rebind') command.option('--tenant <name>', 'all of a tenant’s people, after a change of provider');
    command.action((given: string | undefined, { config, tenant }: { config: string; tenant?: string }) => {
      const act = { by: undefined, origin: NO_REQUEST };
      if (tenant && !given)
        return withPeople(config, async ({ personChanges }) => [
          `People of ${tenant} rebound: ${await personChanges.rebindTenant(tenant, act)}.`,
        ]);
      const address = parseRecipient(withAsciiDomain(given ?? ''));
      if (!address || tenant) throw new UsageError('Name one address, or service:name.');
      return withPeople(config, async ({ personChanges, profiles }) => {
        const next = action === 'reset' ? (await profiles.of(address).catch(() => undefined))?.nextHolder : undefined;
        await personChanges.apply(action as PersonAction, address, act);
        const after = action === 'resume' ? await profiles.of(address) : undefined;
        if (after?.suspended || (after?.formerSuspended && !after.signedInAt))
          return [`${address} is not suspended by an admin, but is by the provider. Only that, or a rebind, lifts it.`];
        return [`${address} ${done}.`, ...entitlementLines(next, 'its next holder')];
      });
    });
  }
  addEraseCommand(people);
  people
    .command('show')
    .description('show how a person stands, what they own, and what a reset would give the next holder')
    .argument('<address>')
    .addOption(configOption())
    .addHelpText('after', examples('people show bob@partner.example'))
    .action((given: string, { config }: { config: string }) =>
      withPeople(config, async ({ profiles }) => profileLines(await profiles.of(withAsciiDomain(given).toLowerCase()))),
    );

  program
    .command('rekey')
    .description('seal every stored key with the newest secret')
    .addOption(configOption())
    .addHelpText('after', examples('rekey --config legate.yaml'))
    .action(async ({ config: file }: { config: string }) => {
      const [{ rekey }, { Sealer }] = await Promise.all([
        import('../database/upkeep.js'),
        import('../database/sealer.js'),
      ]);
      const moved = await withDatabase(file, (database, { secret }) => rekey(database, new Sealer(secret)));
      print(`Keys moved to the newest secret: ${moved}. Only backups need the older ones now.`);
    });

  program
    .command('backup')
    .description('copy a live SQLite database to a new file')
    .argument('<file>')
    .addOption(configOption())
    .addHelpText('after', examples('backup /backups/legate-2030-03-03.db'))
    .action(async (target: string, { config }: { config: string }) => {
      const { backup } = await import('../database/upkeep.js');
      await withDatabase(config, (database) => backup(database, resolve(target)));
      print(`Wrote ${target}. It is of no use without the config’s secret.`);
    });

  addRestoreCommand(program);

  program
    .command('copy-database')
    .description('copy the database into an empty one, such as PostgreSQL; stop the server first')
    .argument('<url>', 'postgres://… or sqlite:PATH')
    .addOption(configOption())
    .addHelpText('after', examples('copy-database postgres://legate@db.example/legate'))
    .action(async (url: string, { config }: { config: string }) => {
      if (!/^(sqlite:.|postgres(ql)?:\/\/)/.test(url))
        throw new UsageError('The target must be postgres://… or sqlite:PATH.');
      const { copyDatabase } = await import('../database/upkeep.js');
      await withDatabase(config, (source, loaded) =>
        using(url, loaded, async (target) => {
          const counts = await copyDatabase(source, target);
          const { head, problem } = await verify(loaded.secret, { database: target });
          print(...Object.entries(counts).map(([table, count]) => `${table}: ${count} rows`));
          if (problem) throw new Error(`It was copied, but the trail does not hold. ${problem.message}`);
          print(`The trail holds up to ${head.seq}:${head.hash}`, 'Now set "database" in the config to the new URL.');
        }),
      );
    });
}
