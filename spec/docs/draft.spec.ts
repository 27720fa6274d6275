import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { NODE_ARGS, ROOT } from '../support/node';

describe('The example', () => {
  it('draft.ts saves a sealed edit once, and for its own user only', async () => {
    const args = [...NODE_ARGS, join(ROOT, 'docs/examples/draft.ts')];
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: ROOT });
    expect(stdout.trim().split('\n')).to.eql([
      'Saved after the preview: Untitled',
      'From another user: INVALID_SEAL',
      'Cut short: INVALID_SEAL',
      'As it was given: saved "On triangles"',
      'A second time: OptimisticLockError',
    ]);
  });
});
