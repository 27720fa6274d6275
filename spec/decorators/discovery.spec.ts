import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { NODE_ARGS, ROOT } from '../support/node';

describe('@Dumpable with folder discovery', () => {
  let cache;
  beforeEach(() => {
    cache = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  });
  afterEach(() => rmSync(cache, { recursive: true }));

  for (const provider of ['reflect-metadata', 'ts-morph']) {
    it(`works with the ${provider} provider, with the metadata cache cold and warm`, () => {
      const args = [...NODE_ARGS, require.resolve('./discover'), provider, cache];
      const run = () => JSON.parse(execFileSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' }));
      expect(run()).to.eql(['Coupon:SPRING', true, 5, null]);
      // Version 7 caches only what ts-morph finds.
      if (provider === 'ts-morph') expect(readdirSync(cache)).to.have.length(1);
      expect(run()).to.eql(['Coupon:SPRING', true, 5, null]);
    });
  }
});
