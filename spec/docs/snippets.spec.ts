import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import ts from 'typescript';
import { complaintsAbout } from '../support/compile';
import { NODE_ARGS, ROOT } from '../support/node';
import { IS_LOWEST, IS_V6 } from '../support/orm';
import { useRedis } from '../support/redis';
import { PAGES, SHIPPED } from './pages';
import { DECORATORS, programsOf, runnable } from './programs';

/** The plan in the guide to copying is run by `spec/cli/docs.spec.ts`. */
const LEFT_OUT = ['docs/architecture.md', 'CONTRIBUTING.md', 'docs/copying.md'];

async function expectToRun(program, env = {}) {
  const { comments, ...input } = runnable(program);
  const running = promisify(execFile)(process.execPath, [...NODE_ARGS, join(__dirname, 'run-program.ts')], {
    cwd: ROOT,
    env: { ...process.env, ...env },
    timeout: 50_000,
  });
  running.child.stdin.end(JSON.stringify(input));
  const { stdout } = await running;
  expect(stdout, 'the output of a program that has reached its end').to.match(/\n\{.*\}$/);
  expect(JSON.parse(stdout.split('\n').at(-1)), 'what each line prints').to.eql(comments);
}

// The manual is written for the checkout's own MikroORM.
if (!IS_V6 && !IS_LOWEST) {
  describe('The code in the manual', () => {
    const programs = PAGES.filter((page) => !LEFT_OUT.includes(page)).flatMap(programsOf);
    const needsRedis = ({ code }) => code.includes('REDIS_URL');

    it('compiles, on the pages and in the examples', function () {
      this.timeout(180_000);
      const texts = Object.fromEntries(programs.map(({ file, code }) => [file, code]));
      const examples = SHIPPED.filter((file) => /^docs\/.*\.ts$/.test(file)).map((file) => join(ROOT, file));
      const options = { ...DECORATORS, module: ts.ModuleKind.Preserve, moduleDetection: ts.ModuleDetectionKind.Force };
      const complaints = complaintsAbout([...Object.keys(texts), ...examples], options, texts);
      expect(complaints, complaints).to.have.length(0);
    });

    for (const program of programs.filter((program) => !needsRedis(program))) {
      it(`prints what its comments say, in ${program.title}`, () => expectToRun(program));
    }

    describe('on Redis', () => {
      const server = useRedis();

      for (const program of programs.filter(needsRedis)) {
        it(`prints what its comments say, in ${program.title}`, () => expectToRun(program, { REDIS_URL: server.url }));
      }
    });
  });
}
