// Slow, and needs the npm registry, so it has a command of its own: npm run test:package.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { SHIPPED } from '../docs/pages';
import { devDependencies } from '../../package.json';
import findNode from '../../scripts/find-node';
import { ROOT } from '../support/node';
import { databaseUrl, needsPostgres } from '../support/postgres';

const APPS = [
  {
    orm: '6.6.16',
    node: 20,
    // This install builds the package, which is hardest on a Node that is too old for the build.
    source: 'git URL',
    loader: { 'ts-node': '^10' },
    jest: [['cjs'], ['mjs', '--experimental-vm-modules']],
  },
  {
    orm: devDependencies['@mikro-orm/core'],
    node: 22,
    source: 'tarball',
    loader: { tsx: '^4' },
    jest: [['mjs', '--experimental-vm-modules']],
  },
];

// npm passes this project's settings to its scripts, and they must not reach the apps.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_config_(local_prefix|allow_scripts|loglevel)$/i.test(name)),
);

const run = (...args) => runWith(env.PATH, ...args);

function runWith(PATH, cwd, command, ...args) {
  try {
    return execFileSync(command, args, {
      cwd,
      encoding: 'utf8',
      stdio: 'pipe',
      env: { ...env, PATH, DATABASE_URL: databaseUrl },
    });
  } catch (cause) {
    throw new Error(`${cause.message}\n${cause.stdout}`, { cause });
  }
}

describe('The package', () => {
  const folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  const sources = {};
  let files;

  before(() => {
    // A repository of the working tree, so that uncommitted work is checked too.
    const repository = join(folder, 'repository');
    const tracked = run(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard').trim().split('\n');
    for (const file of tracked.filter((file) => existsSync(join(ROOT, file))))
      cpSync(join(ROOT, file), join(repository, file));
    run(repository, 'git', 'init');
    run(repository, 'git', 'add', '.');
    run(repository, 'git', '-c', 'user.name=check', '-c', 'user.email=check@example.org', 'commit', '-m', 'Copy');
    sources['git URL'] = `git+${pathToFileURL(repository)}`;

    // Packing builds, and here that leaves alone the build which other specs may be using.
    symlinkSync(join(ROOT, 'node_modules'), join(repository, 'node_modules'), 'junction');
    const [packed] = JSON.parse(run(repository, 'npm', 'pack', '--json', '--silent', '--pack-destination', folder));
    files = packed.files.map(({ path }) => path);
    sources.tarball = join(folder, packed.filename);
  });
  after(() => rmSync(folder, { recursive: true }));

  it('holds only the build, the manual and the licence', () => {
    const manual = SHIPPED.filter((file) => /^docs\/.*\.(md|ts)$/.test(file));
    expect(files.filter((file) => !/^dist\/.*\.(m?js|d\.m?ts)$/.test(file))).to.have.members([
      'CHANGELOG.md',
      'CONTRIBUTING.md',
      'LICENSE',
      'README.md',
      'package.json',
      ...manual,
    ]);
  });

  it('passes publint and arethetypeswrong', () => {
    expect(run(ROOT, 'publint', 'run', '--strict', sources.tarball)).not.to.match(/Errors|Warnings/);
    expect(run(ROOT, 'attw', sources.tarball)).to.contain('No problems found');
  });

  for (const { orm, node, source, jest, loader } of APPS) {
    describe(`with MikroORM ${orm} on Node ${node}`, () => {
      const app = join(folder, `app-${node}`);
      const dependencies = {
        '@mikro-orm/core': orm,
        '@mikro-orm/postgresql': orm,
        '@types/node': '^22',
        typescript: devDependencies.typescript,
      };
      let path;
      const runNode = (...args) => runWith(path, app, 'node', ...args);
      needsPostgres();

      function install(from, tools = {}) {
        const manifest = {
          private: true,
          dependencies: { ...dependencies, ...tools },
          allowScripts: { esbuild: true },
        };
        writeFileSync(join(app, 'package.json'), JSON.stringify(manifest));
        for (const name of ['package-lock.json', 'node_modules/mikro-orm-dump'])
          rmSync(join(app, name), { recursive: true, force: true });
        runWith(path, app, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', sources[from]);
      }

      function roundTrips() {
        for (const entry of ['main.cjs', 'main.mjs']) {
          it(`runs a round trip from ${entry}`, () => expect(runNode(entry)).to.equal(`Stop:b ${node}\n`.repeat(2)));
        }
      }

      before(() => {
        // An install from a git URL builds the package, and must find a Node for that by itself.
        const others = env.PATH.split(delimiter).filter((folder) => !folder.startsWith(ROOT));
        path = [findNode(node), ...others].join(delimiter);
        cpSync(join(__dirname, 'app'), app, { recursive: true });
      });

      describe(`from a ${source}, in a bare app`, () => {
        before(() => install(source));
        roundTrips();

        it('says that its command needs @mikro-orm/cli', () => {
          expect(() => runNode('node_modules/.bin/mikro-orm-dump', 'extract', 'Visitor', '1')).to.throw(
            /needs @mikro-orm\/cli/,
          );
        });

        it('compiles in a strict app that has neither Redis nor Nest', () => {
          expect(['redis', 'ioredis', '@nestjs'].filter((name) => existsSync(join(app, 'node_modules', name)))).to.eql(
            [],
          );
          cpSync(join(app, 'types.ts'), join(app, 'types.mts'));
          const flags = [
            '--strict',
            '--noEmit',
            '--skipDefaultLibCheck',
            '--module',
            'nodenext',
            '--target',
            'es2022',
            '--lib',
            'esnext',
            'types.ts',
            'types.mts',
          ];
          // The first run has checked the declaration files.
          for (const decorators of [[], ['--experimentalDecorators', '--skipLibCheck']]) {
            expect(runNode('node_modules/typescript/bin/tsc', ...flags, ...decorators)).to.equal('');
          }
        });
      });

      describe('from a tarball, beside other tools', () => {
        before(() => install('tarball', { esbuild: '^0.28', jest: '^30', '@mikro-orm/cli': orm, ...loader }));
        roundTrips();

        for (const [kind, ...flags] of jest) {
          it(`runs under Jest, from a .${kind} test`, () => {
            const args = ['node_modules/jest/bin/jest.js', '--json', '--testMatch', `**/jest.${kind}`];
            const report = runNode(...flags, ...args, '--silent', '--transform', '{}');
            expect(JSON.parse(report)).to.include({ numPassedTests: 1, numFailedTests: 0 });
          });
        }

        it('copies rows with its command, given a TypeScript configuration and mask', () => {
          const command = (...args) => runNode('node_modules/.bin/mikro-orm-dump', ...args);
          writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions: { module: 'nodenext' } }));
          const sql = (query) => JSON.parse(runNode('sql.cjs', query));
          sql('drop table if exists visitor; create table visitor (id serial primary key, name text not null)');
          sql(`insert into visitor (name) values ('secret')`);
          writeFileSync(join(app, 'dump.json'), command('extract', 'Visitor', '1', '--mask', 'mask.ts'));
          expect(command('show', 'dump.json')).to.contain('Visitor:1');
          command('restore', 'dump.json', '--keys', 'new');
          expect(sql('select name from visitor order by id')).to.eql([{ name: 'secret' }, { name: 'masked' }]);
        });

        it('runs from an ES bundle', () => {
          const options = ['--bundle', '--format=esm', '--platform=node', '--external:@mikro-orm/*'];
          run(app, 'node_modules/.bin/esbuild', 'main.mjs', ...options, '--outfile=bundle.mjs');
          expect(runNode('bundle.mjs')).to.equal(runNode('main.mjs'));
        });
      });
    });
  }
});
