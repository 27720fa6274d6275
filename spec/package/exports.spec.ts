import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import * as root from 'mikro-orm-dump';
import * as core from 'mikro-orm-dump/core';
import * as nestjs from 'mikro-orm-dump/nestjs';
import { version } from '../../package.json';
import { complaintsAbout } from '../support/compile';
import { failureOf } from '../support/failure';
import { NODE_ARGS, ROOT } from '../support/node';
import { IS_HIGHEST, IS_V6, openOrm } from '../support/orm';
import { entity } from '../support/schemas';

describe('The built package', () => {
  it('exports these names and no others', () => {
    expect(Object.keys(root)).to.have.members([
      ...['Dumpable', 'DumpService', 'DumpExtension', 'getDumpService', 'MemoryStore', 'RedisStore'],
      ...['Serializer', 'Deserializer', 'AsyncDeserializer', 'DumpError'],
    ]);
    expect(Object.keys(core)).to.have.members([
      'Dumpable',
      'DumpService',
      'DumpExtension',
      'getDumpService',
      'MemoryStore',
      'RedisStore',
      'DumpError',
    ]);
    expect(Object.keys(nestjs)).to.have.members([
      'DumpModule',
      'InjectDumpService',
      'getDumpServiceToken',
      'DumpExceptionFilter',
    ]);
  });

  it('loads neither Nest, a Redis client, MongoDB nor jose from its root', () => {
    const script = `require('mikro-orm-dump'); console.log(Object.keys(require.cache).join('\\n'))`;
    const loaded = execFileSync(process.execPath, [...NODE_ARGS, '--eval', script], { cwd: ROOT, encoding: 'utf8' });
    expect(loaded)
      .to.contain('lru-cache')
      .and.not.to.match(/node_modules.(@nestjs|@redis|redis|ioredis|mongodb|bson|jose)/);
  });

  it('loads nothing of the command line from its root', () => {
    const script = `require('mikro-orm-dump'); console.log(Object.keys(require.cache).join('\\n'))`;
    const loaded = execFileSync(process.execPath, [...NODE_ARGS, '--eval', script], { cwd: ROOT, encoding: 'utf8' });
    const own = loaded.split('\n').filter((file) => file.startsWith(join(ROOT, 'dist')));
    expect(own.map((file) => readFileSync(file, 'utf8')).join())
      .to.contain('restore()')
      .and.not.to.match(/@mikro-orm\/cli|--mermaid/);
  });

  it('loads no feature, and nothing that reads SQL, from its core entry', () => {
    const script = `require('mikro-orm-dump/core'); console.log(Object.keys(require.cache).join('\\n'))`;
    const loaded = execFileSync(process.execPath, [...NODE_ARGS, '--eval', script], { cwd: ROOT, encoding: 'utf8' });
    const own = loaded.split('\n').filter((file) => file.startsWith(join(ROOT, 'dist')));
    expect(own.map((file) => readFileSync(file, 'utf8')).join())
      .to.contain('loadSync()')
      .and.not.to.match(
        /function (watchClient|watchConnection|restore|loadLatest)\(|class (QueryCache|Sealer|Invalidation)|(QueryCache|Sealer|Invalidation) = class/,
      );
  });

  it('has the release of package.json in what its builds share', () => {
    expect(Object.getOwnPropertySymbols(globalThis).map(String).join()).to.contain(`mikro-orm-dump@${version} `);
  });

  if (IS_V6) return;
  it('is one package to a process that loads both builds', async () => {
    const esm = await import('mikro-orm-dump');
    const esmNest = await import('mikro-orm-dump/nestjs');
    expect(esm.Dumpable).not.to.equal(root.Dumpable);
    expect([esm.DumpService, esmNest.getDumpServiceToken()]).to.have.ordered.members([
      root.DumpService,
      nestjs.getDumpServiceToken(),
    ]);
    for (const [one, other] of [
      [esm, root],
      [root, esm],
    ]) {
      const Thing = one.Dumpable({ keyFrom: ['note'] })(entity('Thing'));
      const db = await openOrm('SQLite', { entities: [Thing], extensions: [one.DumpExtension] });
      const dumps = other.getDumpService(db.orm);
      await db.fork().insert(Thing, { id: 1, note: 'a' });
      expect([dumps instanceof other.DumpService, dumps.keyOf(await db.fork().findOne(Thing, 1))]).to.eql([
        true,
        'Thing:a',
      ]);
      expect(await failureOf(() => new one.MemoryStore({ ttl: -1 }))).to.be.instanceOf(other.DumpError);
      await db.orm.close();
    }
    expect(new Error()).not.to.be.instanceOf(esm.DumpError);
  });

  // The compiler sees the checkout's own MikroORM, whichever version runs the specs.
  if (!IS_HIGHEST) return;
  it('lets types flow, and refuses misspelt names', () => {
    expect(complaintsAbout([join(__dirname, 'app/types.ts')])).to.equal('');
  });

  it('takes the types of every Redis client', () => {
    const file = join(ROOT, 'clients.ts');
    const code = `
      import { Cluster, Redis } from 'ioredis';
      import { createClient, createClientPool, createCluster } from 'redis';
      import { RedisStore } from 'mikro-orm-dump';
      for (const client of [createClient(), createClientPool(), createCluster({ rootNodes: [] }), new Redis(), new Cluster([])]) {
        new RedisStore(client, { setOptions: { EX: 5 }, getOptions: { type: 'PX', value: 5 } });
      }`;
    expect(complaintsAbout([file], {}, { [file]: code })).to.equal('');
  });
});
