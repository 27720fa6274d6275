import { join } from 'node:path';

export const ROOT = join(__dirname, '../..');

/** The options that make another Node process run TypeScript, on this run's version of MikroORM. */
export const NODE_ARGS = [
  ...(process.env.ORM_REGISTER ? ['--require', process.env.ORM_REGISTER] : []),
  '--require',
  require.resolve('./cached-ts-node.js'),
];
