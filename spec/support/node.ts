import { join } from 'node:path';
import { IS_V6 } from './orm';

export const ROOT = join(__dirname, '../..');

/** The options that make another Node process run TypeScript, on this run's version of MikroORM. */
export const NODE_ARGS = [
  ...(IS_V6 ? ['--require', join(ROOT, 'spec/compat/register.js')] : []),
  '--require',
  require.resolve('ts-node/register'),
];
