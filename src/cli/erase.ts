import type { Command } from 'commander';
import { NO_REQUEST } from '../audit/record.js';
import { parseAddress, withAsciiDomain } from '../delegation/recipient.js';
import { erasureWords, OUT_OF_REACH } from '../erasure/words.js';
import { counted } from '../text/display.js';
import { configOption, jsonOption } from './arguments.js';
import { confirm, yesOption } from './confirm.js';
import { withLayers } from './opening.js';
import { examples, note, print, s3Url, show, UsageError, type JsonFlag } from './output.js';

export function addEraseCommand(people: Command): void {
  people
    .command('erase')
    .description('reset a person, and take their address and IP addresses out of the database')
    .argument('<address>')
    .option('--dry-run', 'only show what would go, and who would lose access')
    .addOption(yesOption())
    .addOption(configOption())
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples('people erase bob@partner.example --dry-run', 'people erase bob@partner.example --yes'),
    )
    .action((given: string, flags: JsonFlag & { config: string; dryRun?: boolean; yes?: boolean }) => {
      const address = parseAddress(withAsciiDomain(given.trim()));
      if (!address) throw new UsageError('Name one address.');
      return withLayers(flags.config, async ({ foundation: { database }, upkeep: { erasures, erasurePreviews } }) => {
        const preview = await erasurePreviews.of(address);
        const lines = [
          ...erasureWords(preview),
          ...preview.lose.map((loss) => `${loss.to} will lose the link to ${s3Url(loss)}`),
          OUT_OF_REACH,
        ];
        if (flags.dryRun) {
          show(flags, preview, () => print(...lines));
          return erasures.requireNotInConfig(address);
        }
        await erasures.requireNotInConfig(address);
        note(...lines);
        await confirm(`Erase ${address}? This cannot be undone.`, flags);
        const placeholder = await erasures.begin(address, { by: undefined, origin: NO_REQUEST });
        note('Their access has ended. If this is interrupted now, the server does the rest.');
        const records =
          (await erasures.finishAll(new (await import('../audit/pace.js')).Pace(database))).get(placeholder) ?? null;
        show(flags, { placeholder, records }, () =>
          print(
            `Erased. ${placeholder} stands in their place${records === null ? '' : `, in ${counted(records, 'record')}`}.`,
          ),
        );
      });
    });
}
