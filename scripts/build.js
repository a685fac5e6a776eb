import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

if (process.argv.includes('--if-missing') && existsSync('dist/cli/main.js')) process.exit(0);

rmSync('dist', { recursive: true, force: true });
try {
  for (const project of ['.', 'src/web/browser'])
    execFileSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' });
} catch {
  process.exit(1);
}
cpSync('src/web/assets', 'dist/web/assets', { recursive: true });
chmodSync('dist/cli/main.js', 0o755);
