import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { DumpService, MemoryStore, Serializer } from '../../lib';
import { FORMS } from '../support/forms';
import { openOrm } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { defineShop, seedShop, valueOfShop } from './frozen-value';

// Never regenerate these files. A new format gets a new folder, and the old ones must go on loading.
const sample = (name) => readFileSync(join(__dirname, '../frozen/v1', `${name}.json`), 'utf8');

describe('Format version 1', () => {
  const shop = defineShop();
  let db, dumps, first, value;

  before(async () => {
    db = await openOrm('SQLite', { entities: Object.values(shop) });
    await seedShop(db.fork(), shop);
    value = await valueOfShop((first = db.fork()), shop);
  });
  beforeEach(() => {
    const store = new MemoryStore();
    store.setMany(Object.entries(JSON.parse(sample('store'))));
    dumps = new DumpService(db.orm, { store, maxDepth: Infinity, fetchMissing: false });
  });
  after(() => db.orm.close(true));

  async function expectWhole(load) {
    const em = db.fork();
    const { result, queries } = await db.watch(() => load({ em }));
    expect([portrait(result, em), jsonOf(result), queries, db.warnings]).to.eql([
      portrait(value, first),
      jsonOf(value),
      [],
      [],
    ]);
    await em.begin();
    const writes = await db.queriesOf(() => em.flush());
    await em.rollback();
    expect(writes.map((sql) => sql.split(' ')[0])).to.have.members(['insert', 'update', 'delete']);
  }

  for (const [form, write] of Object.entries(FORMS)) {
    it(`loads whole (${form})`, () => expectWhole((options) => dumps.load(sample(form), options)));

    it(`is what this release writes (${form})`, async () => {
      const withoutHints = (text) => JSON.parse(text, (name, data) => (/^__hints?$/.test(name) ? undefined : data));
      // The hints that a query leaves differ between versions of the ORM.
      expect(withoutHints(await write(dumps, value))).to.eql(withoutHints(sample(form)));
    });
  }

  it('loads whole as a kept dump', () => expectWhole((options) => dumps.loadByKey('kept', options)));

  it('loads as a single record, which is what this release writes', async () => {
    const product = await dumps.loadByKey('Item:a%3A2', { em: db.fork() });
    expect([product.id, product.code.text, product.photo]).to.eql([2, 'a:2', Buffer.from([2])]);
    const serializer = new Serializer({ maxDepth: Infinity });
    serializer.serialize(value);
    expect(JSON.parse(sample('store'))).to.include(
      Object.fromEntries([...serializer.refs].map(([key, record]) => [key, JSON.stringify(record)])),
    );
  });
});
