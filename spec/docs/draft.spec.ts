import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { NODE_ARGS, ROOT } from '../support/node';

describe('The example', () => {
  it('draft.ts merges a sealed edit, for its own user only', async () => {
    const args = [...NODE_ARGS, join(ROOT, 'docs/examples/draft.ts')];
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: ROOT });
    expect(stdout.trim().split('\n')).to.eql([
      'Saved after the preview: Untitled',
      'From another user: INVALID_SEAL',
      'Cut short: INVALID_SEAL',
      'After a colleague has changed the status: saved "On triangles", which is approved',
      'After a colleague has changed the title: EDIT_CONFLICT',
    ]);
  });
});
