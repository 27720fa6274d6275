import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MikroORM } from '@mikro-orm/mongodb';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { Author, Profile, useLibrary } from '../support/library';
import { jsonOf } from '../support/portrait';
import { entity } from '../support/schemas';

// Never regenerate these files.
const sample = (name) => readFileSync(join(__dirname, '../frozen/v1.2', name), 'utf8').trim();

describe('What format version 1 gained in release 1.2', () => {
  const lib = useLibrary();

  it('loads the marks of a hint', async () => {
    const em = lib.fork();
    await lib.dumps.load(sample('marks.json'), { em });
    expect(await lib.queriesOf(() => em.findOne(Author, 1, { populate: ['books'] }))).to.eql([]);
    expect(await lib.queriesOf(() => em.findOne(Profile, 1, { populate: ['author'] }))).to.have.length(1);
  });

  it("loads MongoDB's numbers and binary values", async () => {
    const Price = entity('Price', { _id: { type: 'Decimal128', primary: true }, extra: { type: 'any' } });
    const orm = await MikroORM.init({ entities: [Price], clientUrl: 'mongodb://127.0.0.1:1/none', connect: false });
    const { _id, extra } = await new DumpService(orm).load(sample('bson.json'), { em: orm.em.fork() });
    await orm.close(true);
    expect([_id, ...extra].map((value) => [value.constructor.name, jsonOf(value)])).to.eql([
      ['Decimal128', { $numberDecimal: '1.50' }],
      ['Long', { low: 1, high: 2 ** 21, unsigned: true }],
      ['Double', 1],
      ['Int32', 7],
      ['Binary', 'AP8='],
      ['UUID', '0192b1c4-7d2e-7c3a-8f00-0123456789ab'],
    ]);
  });
});
