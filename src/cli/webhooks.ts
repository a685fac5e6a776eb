import type { Command } from 'commander';
import { jsonOption } from './arguments.js';
import { examples, EXIT, note, printTable, show, time, type JsonFlag } from './output.js';
import { signedInClient } from './saved-login.js';

export function addWebhookCommands(program: Command): void {
  const webhooks = program
    .command('webhooks')
    .description('see how the webhooks stand and test them, as an admin')
    .addHelpText('afterAll', examples('webhooks', 'webhooks test NAME'));
  webhooks
    .command('list', { isDefault: true })
    .description('list them')
    .addOption(jsonOption())
    .action(async (flags: JsonFlag) => {
      const { items } = await signedInClient().listWebhooks();
      const rows = items.map(({ name, receiver, state, lag, lastDeliveryAt, lastError }) => [
        ...[name, receiver, state, String(lag.records)],
        lastDeliveryAt ? time(lastDeliveryAt) : '-',
        lastError ? `${time(lastError.time)}: ${lastError.message}` : '-',
      ]);
      const columns = ['name', 'receiver', 'state', 'behind', 'last delivery', 'last error'];
      show(flags, items, () => printTable(columns, rows, 'The config names no webhook.'));
    });
  webhooks
    .command('test')
    .description('send one a test message')
    .argument('<name>')
    .addOption(jsonOption())
    .action(async (name: string, flags: JsonFlag) => {
      const result = await signedInClient().testWebhook(name);
      if (!result.delivered) process.exitCode = EXIT.failed;
      show(flags, result, () => note(result.delivered ? 'It arrived.' : `It did not arrive. ${result.error ?? ''}.`));
    });
}
