import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'chai';
import * as root from 'mikro-orm-dump';
import * as nestjs from 'mikro-orm-dump/nestjs';
import { complaintsAbout } from '../support/compile';
import { NODE_ARGS, ROOT } from '../support/node';
import { IS_V6 } from '../support/orm';

describe('The built package', () => {
  it('exports these names and no others', () => {
    expect(Object.keys(root)).to.have.members([
      ...['Dumpable', 'DumpService', 'DumpExtension', 'getDumpService', 'MemoryStore', 'RedisStore'],
      ...['Serializer', 'Deserializer', 'AsyncDeserializer', 'DumpError'],
    ]);
    expect(Object.keys(nestjs)).to.have.members(['DumpModule', 'InjectDumpService', 'getDumpServiceToken']);
  });

  it('loads neither Nest nor a Redis client from its root', () => {
    const script = `require('mikro-orm-dump'); console.log(Object.keys(require.cache).join('\\n'))`;
    const loaded = execFileSync(process.execPath, [...NODE_ARGS, '--eval', script], { cwd: ROOT, encoding: 'utf8' });
    expect(loaded)
      .to.contain('lru-cache')
      .and.not.to.match(/node_modules.(@nestjs|@redis|redis|ioredis)/);
  });

  if (IS_V6) return;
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
