import { defineConfig } from 'tsdown';

// Jest can't require MikroORM 7, and an ES bundle can't require at all, so neither build can be a wrapper of the other.
export default defineConfig({
  entry: { index: 'lib/index.ts', core: 'lib/core.ts', nestjs: 'lib/nestjs.ts', cli: 'lib/copy/cli/main.ts' },
  format: ['cjs', 'esm'],
  target: 'node20',
  fixedExtension: false,
  hash: false,
  dts: true,
  outputOptions: { esModule: true },
  checks: { pluginTimings: false },
});
