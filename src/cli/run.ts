import { CommanderError } from 'commander';
import { explain } from '../kernel/errors.js';
import { EXIT, exitCodeOf, note, UsageError } from './output.js';
import { createProgram } from './program.js';
import { insistOnWholeWrites } from './standard-output.js';

// The SDK warns that its later versions will drop Node 20. Legate's range stops before those.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') process.exit(0);
  note(`legate: The output could not be written (${explain(error)})`);
  process.exit(EXIT.failed);
});
insistOnWholeWrites();

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage;
  } else {
    process.exitCode = exitCodeOf(error);
    note(...`legate: ${explain(error)}`.split('\n'), ...adviceOn(error));
  }
}

function adviceOn(error: unknown): string[] {
  if (exitCodeOf(error) === EXIT.signedOut) return ['Run "legate login".'];
  if (error instanceof UsageError) return ['Add --help for examples.'];
  const { code = '' } = error as { code?: string };
  return ['unknown-link', 'wrong-recipient', 'expired'].includes(code)
    ? ['If you were sent this link, "legate ask URL" asks its sender for access.']
    : [];
}
