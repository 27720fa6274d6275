const seed = Number(process.env.FUZZ_SEED ?? 20261221);

/** The settings of a property test that runs this often by default. */
export const runs = (count) => ({ seed, numRuns: count * Number(process.env.FUZZ_SCALE ?? 1) });
