import { IS_HIGHEST } from './orm';

const seed = Number(process.env.FUZZ_SEED ?? 20261221);
const scale = Number(process.env.FUZZ_SCALE ?? (IS_HIGHEST ? 1 : 0.25));

/** The settings of a property test that runs this often by default. */
export const runs = (count) => ({ seed, numRuns: Math.ceil(count * scale) });
