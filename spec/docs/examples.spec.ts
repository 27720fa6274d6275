import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { NODE_ARGS, ROOT } from '../support/node';
import { useRedis } from '../support/redis';

const EXAMPLES = join(ROOT, 'docs/examples');

async function linesOf(args, env = {}) {
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: ROOT, env: { ...process.env, ...env } });
  return stdout.trim().split('\n');
}

const run = (name, env?) => linesOf([...NODE_ARGS, join(EXAMPLES, name)], env);

describe('The example', () => {
  it('school.ts prints a dump, and the queries of each step', async () => {
    const lines = await run('school.ts');
    expect(lines.join('\n')).to.contain("__ref: 'Enrollment:3:2'");
    expect(lines.filter((line) => /^[A-Z]/.test(line)).slice(1)).to.eql([
      'Dump it: 0 queries',
      'Load it into a new fork: 0 queries',
      'The cycle is closed: true',
      'Flush it as it is: 0 queries',
      'Flush one edit: 1 query',
      'Lose the store, and load it again: 3 queries',
      'The subject is now Algebra',
      'Load it from the refilled store: 0 queries',
    ]);
  });

  it('nest.ts keeps an edit between two requests', async () => {
    expect(await run('nest.ts')).to.eql(['Saved after the draft: null', 'Saved after the confirmation: A']);
  });

  describe('on Redis', () => {
    const server = useRedis();

    it('cache.ts reads again only what has changed', async () => {
      const lines = await run('cache.ts', { REDIS_URL: server.url });
      expect(lines.slice(1)).to.eql(['Second request: 0 queries', 'Request after a change: 1 query', 'The grade is A']);
    });

    it('queue.ts gives the worker the current row', async () => {
      const lines = await run('queue.ts', { REDIS_URL: server.url });
      expect(lines).to.eql(['Load the job: 1 query', 'S-7 got A in 2027', 'Save the grade: 1 query']);
    });
  });
});
