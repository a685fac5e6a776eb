// npm run crashes   Kills the server 50 times under load, on each engine.
import { crashUnderLoad } from '../test/support/crashes.js';
import { stopAll } from '../test/support/processes.js';
import { install } from '../test/support/programs.js';
import { startWorld } from '../test/support/world.js';

install(['minio', 'initdb']);
for (const engine of ['sqlite', 'postgres']) {
  const { counts, faults } = await crashUnderLoad(await startWorld({ engine }), { kills: 50, seed: 1 });
  console.log(engine, JSON.stringify(counts), faults.length > 0 ? faults : 'nothing lost');
  if (faults.length > 0) process.exitCode = 1;
  await stopAll();
}
