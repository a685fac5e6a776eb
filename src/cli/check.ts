import { createInterface } from 'node:readline';
import { loadConfig } from '../config/load.js';
import { groupBy } from '../sequences/grouping.js';
import { impactOf } from '../server/check-impact.js';
import type { Operator } from '../server/check-sign-in.js';
import { check } from '../server/check.js';
import { linkCount } from '../text/display.js';
import { configOfExisting } from './opening.js';
import { EXIT, note, print, show, UsageError, type JsonFlag } from './output.js';
import { printStopped } from './owners.js';

export type CheckFlags = JsonFlag & { config: string; write?: boolean; impact?: boolean; signIn?: string };

const operator: Operator = { tell: note, lines: (signal) => createInterface({ input: process.stdin, signal }) };

export async function runCheck(flags: CheckFlags): Promise<void> {
  if (flags.impact) return showImpact(flags);
  const config = loadConfig(flags.config);
  const { write, signIn: tenant } = flags;
  if (tenant !== undefined && !Object.hasOwn(config.tenants, tenant))
    throw new UsageError(`--sign-in needs a name under tenants: ${Object.keys(config.tenants).join(', ')}.`);
  const findings = await check(config, { write, signIn: tenant === undefined ? undefined : { tenant, operator } });
  if (findings.some(({ level }) => level === 'fault')) process.exitCode = EXIT.failed;
  show(flags, findings, () => {
    for (const { level, part, message, mend, claims } of findings) {
      const more = [...(mend ? [mend] : []), ...(claims ? JSON.stringify(claims, null, 2).split('\n') : [])];
      print(`${level.padEnd(8)}${part}: ${message}`, ...more.map((line) => `        ${line}`));
    }
  });
}

async function showImpact(flags: CheckFlags): Promise<void> {
  const stopped = await impactOf(await configOfExisting(flags.config));
  show(flags, stopped, () => {
    printStopped(stopped);
    for (const [from, { length }] of groupBy(stopped, (link) => link.from))
      print(`${linkCount(length)} from ${from} would stop.`);
  });
}
