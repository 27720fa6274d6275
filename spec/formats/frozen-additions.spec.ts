import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MikroORM, ObjectId } from '@mikro-orm/mongodb';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { IS_LOWEST } from '../support/orm';
import { portrait } from '../support/portrait';
import { needsPostgres } from '../support/postgres';
import { entity } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { defineRoutes, SECRET, valueOfRoutes } from './frozen-additions';

// Never regenerate these files.
const sample = (name) => readFileSync(join(__dirname, '../frozen/v1.1', name), 'utf8').trim();

describe('What format version 1 gained in release 1.1', () => {
  const open = useTemporaryOrms();
  const LOADS = {
    'a document': (dumps, em) => dumps.load(sample('selfRef.json'), { em }),
    'a packed string': (dumps, em) => dumps.load(sample('packed.json'), { em }),
    'a sealed token': (dumps, em) => dumps.unseal(sample('token.txt'), { em, purpose: 'sample' }),
  };

  for (const [name, load] of Object.entries(LOADS)) {
    it(`loads whole from ${name}`, async () => {
      const routes = defineRoutes();
      const db = await open(Object.values(routes));
      const [{ em: first, value }, em] = [await valueOfRoutes(db, routes), db.fork()];
      const loaded = await load(new DumpService(db.orm, { secrets: [SECRET] }), em);
      expect([loaded[0].ends, loaded[0].stops[1], loaded[1], db.warnings]).to.eql([['a', 'b'], null, value[1], []]);
      if (!IS_LOWEST) expect(portrait(loaded, em)).to.eql(portrait(value, first));
    });
  }

  it('loads an ObjectId', async () => {
    const Doc = entity('Doc', { _id: { type: 'ObjectId', primary: true } });
    const orm = await MikroORM.init({ entities: [Doc], clientUrl: 'mongodb://127.0.0.1:1/none', connect: false });
    const { _id } = await new DumpService(orm).load(sample('objectid.json'), { em: orm.em.fork() });
    expect(_id).to.eql(new ObjectId('a'.repeat(24)));
    await orm.close(true);
  });

  describe('on PostgreSQL', () => {
    needsPostgres();
    it('restores the microseconds of an extract', async () => {
      const db = await open([entity('Event', { at: { type: 'Date', length: 6 } })], {}, 'PostgreSQL');
      await new DumpService(db.orm).restore(sample('extract.json'), { em: db.fork() });
      const rows = await db.execute(`select (at at time zone 'utc')::text as at from event`);
      expect(rows).to.eql([{ at: '2024-02-29 23:59:59.123456' }]);
    });
  });
});
