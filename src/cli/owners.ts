import type { Command } from 'commander';
import { collect, MAX_PAGE } from '../sequences/paging.js';
import type { Stopped } from '../sharing/impact.js';
import { linkCount } from '../text/display.js';
import { jsonOption, parseResource } from './arguments.js';
import { confirm, yesOption } from './confirm.js';
import { examples, note, print, printTable, s3Url, show, type JsonFlag } from './output.js';
import { signedInClient } from './saved-login.js';

export function printStopped(links: readonly Stopped[]): void {
  const rows = links.map((link) => [link.from, link.to, s3Url(link), link.code, link.state]);
  printTable(['from', 'to', 'resource', 'code', 'would be'], rows.sort(), 'No working link would stop.');
}

export function addOwnerCommands(program: Command): void {
  const owners = program
    .command('owners')
    .description('name and remove owners, as a steward')
    .addHelpText(
      'afterAll',
      examples('owners add s3://reports/finance/ dana@acme.example', 'owners remove ID --dry-run'),
    );
  owners
    .command('list', { isDefault: true })
    .description('list them')
    .argument('[bucket]', 'only those of this bucket')
    .addOption(jsonOption())
    .action(async (given: string | undefined, options: JsonFlag) => {
      const [client, bucket] = [signedInClient(), given?.startsWith('s3://') ? parseResource(given).bucket : given];
      const items = await collect((after) => client.listOwners({ bucket, after, limit: MAX_PAGE }));
      const rows = items.map((item) => [
        item.id ?? '-',
        s3Url({ ...item, key: item.folder }),
        item.owner,
        item.namedBy ?? 'the config',
      ]);
      show(options, items, () => printTable(['id', 'folder', 'owner', 'named by'], rows, 'No owners.'));
    });
  owners
    .command('add')
    .description('name one')
    .argument('<folder>', 's3://bucket/folder/')
    .argument('<owner>', 'an address, group:tenant/name or service:name')
    .addOption(jsonOption())
    .action(async (folder: string, owner: string, options: JsonFlag) => {
      const { bucket, key } = parseResource(folder);
      const named = await signedInClient().nameOwner({ bucket, folder: key, owner });
      show(options, named, () => print(named.id ?? ''));
    });
  owners
    .command('remove')
    .description('remove one, after showing the links that would stop')
    .argument('<id>')
    .option('-n, --dry-run', 'only show them')
    .addOption(yesOption())
    .addOption(jsonOption())
    .action(async (id: string, { dryRun = false, ...options }: JsonFlag & { dryRun?: boolean; yes?: boolean }) => {
      const client = signedInClient();
      const stopped = await collect((after) => client.previewOwnerRemoval(id, { after, limit: MAX_PAGE }));
      if (!options.json) printStopped(stopped);
      if (!dryRun && stopped.length > 0) await confirm(`Stop ${linkCount(stopped.length)}?`, options);
      if (!dryRun) await client.removeOwner(id);
      show(options, { removed: !dryRun, stopped }, () => note(dryRun ? 'Nothing was removed.' : 'Removed.'));
    });
}
