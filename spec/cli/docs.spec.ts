import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { format, promisify } from 'node:util';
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
const [PLAN, ...SNIPPETS] = [...page.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code);
const AsyncFunction = (async () => {}).constructor;

/** Runs a module with these in place of some imports, and gives its exports and what it has printed. */
async function run(code, modules) {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const exports = {};
  const printed = [];
  const body = new AsyncFunction('exports', 'require', 'console', ts.transpile(code, compilerOptions));
  await body(exports, (name) => modules[name] ?? module.require(name), {
    log: (...all) => printed.push(format(...all)),
  });
  return { exports, printed };
}

describe('The page on copying', () => {
  it('shows what the command makes of the school', async () => {
    const example = [...NODE_ARGS, join(ROOT, 'docs/examples/copying-school.ts')];
    const { stdout: input } = await promisify(execFile)(process.execPath, example, { cwd: ROOT });
    expect(page).to.contain(`\`\`\`text\n${(await command(['show', '-'], { input })).out}\`\`\``);
    expect(page).to.contain(`\`\`\`mermaid\n${(await command(['show', '-', '--mermaid'], { input })).out}\`\`\``);
  });

  // The shop's entities come from defineEntity.
  if (!isAtLeast('6.6')) return;
  let folder, modules;
  const opened = [];
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
    const { exports: shop } = await run(readFileSync(join(ROOT, 'docs/examples/copying-shop.ts'), 'utf8'), {
      'mikro-orm-dump': lib,
    });
    const noted = (open) => async () => opened[opened.push(await open()) - 1];
    const inFolder = (use) => (name, content) => use(join(folder, name), content);
    modules = {
      './copying-shop': { ...shop, openShop: noted(shop.openShop), openEmptyShop: noted(shop.openEmptyShop) },
      'node:fs/promises': { readFile: inFolder(readFile), writeFile: inFolder(writeFile) },
    };
  });
  afterEach(() => Promise.all(opened.splice(0).map(({ orm }) => orm.close())));
  after(() => rmSync(folder, { recursive: true }));

  it('shows what the command says of its plan', async () => {
    const { roots, mask } = (await run(PLAN, modules)).exports.default;
    const { em, dumps } = await modules['./copying-shop'].openShop();
    let said;
    const onDone = (report) => {
      said = summaryOf(report, 'staging.json.gz').join('\n');
    };
    await dumps.extract(undefined, { mask, [JOB]: { em, roots: roots.map((root) => rootFor(root, em, '')), onDone } });
    expect(page).to.contain(`\`\`\`text\n${said}\n\`\`\``);
  });

  for (const code of SNIPPETS) {
    const heading = [...page.slice(0, page.indexOf(code)).matchAll(/^#+ (.*)/gm)].at(-1)[1];
    it(`prints what its comments say, under "${heading}"`, async () => {
      const { printed } = await run(code, modules);
      expect(printed).to.eql([...code.matchAll(/^console\.log.*; \/\/ (.*)/gm)].map(([, text]) => text)).and.not.to.be
        .empty;
    });
  }
});
