import { EntitySchema } from '@mikro-orm/core';
import { expect } from 'chai';
import { Dumpable, DumpService, MemoryStore } from '../../lib';
import { refusal } from '../support/failure';
import { isAtLeast, openOrm } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';

/** A class as a minifier leaves it. */
const minified = (Base = Object) =>
  Object.defineProperty(Base === Object ? class {} : class extends Base {}, 'name', { value: 't' });
const id = { type: 'integer', primary: true };
const text = { type: 'string' };

// Earlier releases of the ORM refuse such classes, or mix them up themselves.
(isAtLeast('7.2') ? describe : describe.skip)('Classes of one name', () => {
  const [Base, Salary, Place, Money] = [minified(), minified(), minified(), minified()];
  const Memo = minified(Base);
  const embedded = (target) => ({ kind: 'embedded', entity: () => target });
  const entities = [
    new EntitySchema({ class: Place, embeddable: true, properties: { city: text } }),
    new EntitySchema({ class: Money, embeddable: true, properties: { currency: text } }),
    new EntitySchema({ class: Base, abstract: true, properties: { id } }),
    new EntitySchema({
      class: Memo,
      extends: Base,
      tableName: 'memo',
      properties: { code: text, place: embedded(Place), salary: { kind: 'm:1', entity: () => Salary } },
    }),
    new EntitySchema({ class: Salary, tableName: 'salary', properties: { id, code: text, money: embedded(Money) } }),
  ];
  Dumpable({ name: 'Memo' })(Memo);
  Dumpable({ name: 'Salary' })(Salary);

  let db;
  before(async () => {
    db = await openOrm('SQLite', { entities });
    await db.execute(`insert into salary (id, code, money_currency) values (1, 'pay', 'EUR')`);
    await db.execute(`insert into memo (id, code, place_city, salary_id) values (1, 'note', 'Oslo', 1)`);
  });
  after(() => db?.orm.close());
  const memoIn = (em) => em.findOne(Memo, 1, { populate: ['salary'] });

  for (const form of ['dump', 'pack']) {
    it(`come back from ${form} as a query gives them`, async () => {
      const dumps = new DumpService(db.orm);
      const [em, other] = [db.fork(), db.fork()];
      const memo = await memoIn(em);
      const loaded = await dumps.load(await dumps[form](memo), { em: other });
      expect(
        [loaded, loaded.salary, loaded.place, loaded.salary.money].map((item) => item.constructor),
      ).to.have.ordered.members([Memo, Salary, Place, Money]);
      expect(portrait(loaded, other)).to.eql(portrait(memo, em));
      expect(jsonOf(loaded)).to.eql(jsonOf(memo));
    });
  }

  it('each take their own entry of attrToKey', async () => {
    const memo = await memoIn(db.fork());
    for (const attrToKey of [{ Salary: ['code'] }, new Map([[Salary, ['code']]])]) {
      const dumps = new DumpService(db.orm, { attrToKey });
      expect([dumps.keyOf(memo), dumps.keyOf(memo.salary)]).to.eql(['Memo:1', 'Salary:pay']);
    }
  });

  it('cannot be named by that name in attrToKey', async () => {
    const memo = await memoIn(db.fork());
    const dumps = new DumpService(db.orm, { attrToKey: { t: ['code'] } });
    await refusal('INVALID_OPTIONS', () => dumps.keyOf(memo), /two entity classes/);
  });

  it('cannot stand in for each other in a relation', async () => {
    const dumps = new DumpService(db.orm);
    const memo = await memoIn(db.fork());
    memo.salary = memo;
    await refusal('UNSUPPORTED_VALUE', () => dumps.pack(memo), /must hold/);
  });

  it('are evicted apart', async () => {
    const dumps = new DumpService(db.orm, { store: new MemoryStore(), invalidateOnFlush: true });
    const memo = await memoIn(db.fork());
    await dumps.dump(memo, { storeRoot: true });
    const em = db.fork();
    (await em.findOne(Memo, 1)).code = 'changed';
    await em.flush();
    expect(await dumps.loadByKey('Memo:1', { em: db.fork() })).to.equal(null);
    expect((await dumps.loadByKey('Salary:1', { em: db.fork() })).code).to.equal('pay');
  });
});
