import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import ts from 'typescript';
import * as lib from '../../lib';
import { JOB } from '../../lib/copy/call-options';
import { summaryOf } from '../../lib/copy/cli/extract-command';
import { rootFor } from '../../lib/copy/cli/extract-roots';
import { NODE_ARGS, ROOT } from '../support/node';
import { isAtLeast } from '../support/orm';
import { command } from './command';

const page = readFileSync(join(ROOT, 'docs/copying.md'), 'utf8');
const reference = readFileSync(join(ROOT, 'docs/copying-reference.md'), 'utf8');
const [PLAN] = [...page.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code);
const AsyncFunction = (async () => {}).constructor;

/** Runs a module with these in place of some imports, and gives its exports. */
async function run(code, modules) {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const exports = {};
  const body = new AsyncFunction('exports', 'require', ts.transpile(code, compilerOptions));
  await body(exports, (name) => modules[name] ?? module.require(name));
  return exports;
}

describe('The pages on copying', () => {
  it('shows what the command makes of the school', async () => {
    const example = [...NODE_ARGS, join(ROOT, 'docs/examples/copying-school.ts')];
    const { stdout: input } = await promisify(execFile)(process.execPath, example, { cwd: ROOT });
    expect(reference).to.contain(`\`\`\`text\n${(await command(['show', '-'], { input })).out}\`\`\``);
    expect(reference).to.contain(`\`\`\`mermaid\n${(await command(['show', '-', '--mermaid'], { input })).out}\`\`\``);
  });

  // The shop's entities come from defineEntity.
  if (!isAtLeast('6.6')) return;

  it('shows what the command says of its plan', async () => {
    const shop = await run(readFileSync(join(ROOT, 'docs/examples/copying-shop.ts'), 'utf8'), {
      'mikro-orm-dump': lib,
    });
    const { roots, mask } = (await run(PLAN, { './copying-shop': shop })).default;
    const { orm, em, dumps } = await shop.openShop();
    let said;
    const onDone = (report) => {
      said = summaryOf(report, 'staging.json.gz').join('\n');
    };
    await dumps.extract(undefined, { mask, [JOB]: { em, roots: roots.map((root) => rootFor(root, em, '')), onDone } });
    await orm.close();
    expect(page).to.contain(`\`\`\`text\n${said}\n\`\`\``);
  });
});
