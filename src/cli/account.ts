import type { Command } from 'commander';
import { isFolder } from '../delegation/resource.js';
import { toolCommands } from '../http/tool-commands.js';
import { collect } from '../sequences/paging.js';
import { expiry, findLink, jsonOption } from './arguments.js';
import { examples, note, print, printTable, show, time, type JsonFlag } from './output.js';
import { signedInClient } from './saved-login.js';

export function addAccountCommands(program: Command): void {
  addKeyCommands(
    program
      .command('keys')
      .description('manage your keys for signing offline')
      .addHelpText('afterAll', examples('keys create --name nightly --json > key.json', 'keys retire ID')),
  );
  addCredentialCommands(
    program
      .command('credentials')
      .description('manage your credentials for S3 tools')
      .addHelpText('afterAll', examples('credentials create --link CODE', 'credentials delete ID')),
  );
}

function addKeyCommands(keys: Command): void {
  keys
    .command('list', { isDefault: true })
    .description('list them')
    .addOption(jsonOption())
    .action(async (options: JsonFlag) => {
      const client = signedInClient();
      const items = await collect((after) => client.listKeys({ after }));
      const rows = items.map((key) => [
        key.id,
        key.state,
        time(key.createdAt),
        key.held ? '(held by the server)' : (key.name ?? ''),
      ]);
      show(options, items, () => printTable(['id', 'state', 'made', 'name'], rows, 'No keys.'));
    });
  keys
    .command('create')
    .description('make one; its secret is shown once')
    .option('--name <name>', 'what it is for')
    .addOption(jsonOption())
    .action(async (options: JsonFlag & { name?: string }) => {
      const key = await signedInClient().createKey(options.name);
      show(options, key, () => print(`LEGATE_KEY_ID=${key.id}`, `LEGATE_KEY_SECRET=${key.secret}`));
    });
  keys
    .command('retire <id>')
    .description('take no new links from it, and keep its stored ones')
    .action((id: string) =>
      signedInClient()
        .retireKey(id)
        .then(() => note('Retired. Its stored links stand, and those that were never opened have ended.')),
    );
  keys
    .command('revoke <id>')
    .description('end every link that it signed, and all below them')
    .action((id: string) =>
      signedInClient()
        .revokeKey(id)
        .then(() => note('Revoked, with its links.')),
    );
}

function addCredentialCommands(credentials: Command): void {
  credentials
    .command('list', { isDefault: true })
    .description('list them')
    .addOption(jsonOption())
    .action(async (options: JsonFlag) => {
      const client = signedInClient();
      const items = await collect((after) => client.listCredentials({ after }));
      const rows = items.map(({ id, link, expiresAt }) => [id, time(expiresAt), link ?? '(all)']);
      show(options, items, () =>
        printTable(['id', 'until', 'link'], rows, 'No S3 credentials. Make one with "legate credentials create".'),
      );
    });
  credentials
    .command('create')
    .description('make one, and print commands for rclone and the AWS CLI')
    .option('--link <link>', 'hold it to this one link')
    .option('-e, --expires <when>', 'a duration such as 1d, a last day, or a time', expiry)
    .addOption(jsonOption())
    .action(async (options: JsonFlag & { link?: string; expires?: Date }) => {
      const client = signedInClient();
      const link = options.link ? (await findLink(client, options.link)).link : undefined;
      const credential = await client.createCredential({ link: link?.code, expiresAt: options.expires });
      const folder = link ? `${link.bucket}/${isFolder(link.key) ? link.key : link.key.replace(/[^/]*$/, '')}` : '';
      show(options, credential, () => {
        note(`It works until ${time(credential.expiresAt)}. The secret is shown only now.`);
        for (const [tool, command] of Object.entries(toolCommands(client.url, credential, folder)))
          print('', `# ${tool}`, ...command.split('\n'));
      });
    });
  credentials
    .command('delete <id>')
    .description('end one')
    .action((id: string) =>
      signedInClient()
        .deleteCredential(id)
        .then(() => note('Deleted.')),
    );
}
