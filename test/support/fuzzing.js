const TIMES = Number(process.env.LEGATE_TEST_FUZZ ?? 1);

/** The options of a parser's property. `npm run fuzz` runs it so many times as long, from another seed. */
export const fuzzing = (seed, numRuns) => ({ seed: seed * TIMES, numRuns: numRuns * TIMES });
