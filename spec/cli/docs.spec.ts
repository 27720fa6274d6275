import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { NODE_ARGS, ROOT } from '../support/node';
import { command } from './command';

const run = async (name) =>
  (await promisify(execFile)(process.execPath, [...NODE_ARGS, join(ROOT, 'docs/examples', name)], { cwd: ROOT }))
    .stdout;

describe('The page on copying', () => {
  it('has an example that seeds, masks and duplicates', async () => {
    expect((await run('copying.ts')).trim().split('\n')).to.eql([
      'Invoice 3 has 2 lines, and the shop 3 products',
      'Seeding 1: 3 inserted, 0 updated',
      'Seeding 2: 0 inserted, 3 updated',
      'customer-1@example.org: 4 inserted, 2 skipped, 2 lines',
    ]);
  });

  it('shows what the command makes of the school', async () => {
    const [page, input] = [readFileSync(join(ROOT, 'docs/copying.md'), 'utf8'), await run('copying-school.ts')];
    expect(page).to.contain(`\`\`\`text\n${(await command(['show', '-'], { input })).out}\`\`\``);
    expect(page).to.contain(`\`\`\`mermaid\n${(await command(['show', '-', '--mermaid'], { input })).out}\`\`\``);
  });
});
