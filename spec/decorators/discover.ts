// Run by discovery.spec.ts, in a process of its own so that a warm metadata cache is all that it starts with.
import 'reflect-metadata';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { TsMorphMetadataProvider } from '@mikro-orm/reflection';
import { MikroORM } from '@mikro-orm/sqlite';
import { DumpExtension, getDumpService } from '../../lib';

const load = createRequire(__filename);

async function main([provider, cacheDir]) {
  const orm = await MikroORM.init({
    dbName: ':memory:',
    baseDir: __dirname,
    entities: ['entities/*.entity.ts'],
    entitiesTs: ['entities/*.entity.ts'],
    dynamicImportProvider: (id) => load(id.startsWith('file:') ? fileURLToPath(id) : id),
    metadataProvider: provider === 'ts-morph' ? TsMorphMetadataProvider : ReflectMetadataProvider,
    metadataCache: { enabled: true, options: { cacheDir } },
    extensions: [DumpExtension],
  });
  const { Voucher } = load('./entities/voucher.entity');
  await orm.schema.create();
  await orm.em.fork().insert(Voucher, { code: 'SPRING', secret: 'hush', issuedAt: new Date(5) });

  const dumps = getDumpService(orm);
  const copy = await dumps.load(dumps.pack(await orm.em.fork().findOne(Voucher, 1)), { em: orm.em.fork() });
  console.log(JSON.stringify([dumps.keyOf(copy), copy instanceof Voucher, copy.issuedAt.getTime(), copy.secret]));
  await orm.close();
}

void main(process.argv.slice(2));
