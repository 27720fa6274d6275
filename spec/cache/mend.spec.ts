import { Type } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { onAllDatabases, openOrm } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { embeddable, embedded, entity, manyToOne, oneToMany, text } from '../support/schemas';

class Reversed extends Type {
  override convertToDatabaseValue = (value) => value && [...value].reverse().join('');
  override convertToJSValue = this.convertToDatabaseValue;
  override getColumnType = () => 'varchar(20)';
}

const optional = (type, more = {}) => ({ type, nullable: true, ...more });

/** Edits to the first book, and whether the cache can set them in the result that it has. */
const EDITS = {
  'a text': [{ note: 'new' }, true],
  'a text that becomes null': [{ note: null }, true],
  'a number and a flag': [{ pages: 7, isOut: true }, true],
  'a date': [{ printed: new Date('2025-03-04T05:06:07Z') }, true],
  'a decimal': [{ price: '12.50' }, true],
  JSON: [{ extra: { sizes: [1, 2] } }, true],
  'a custom type': [{ secret: 'abc' }, true],
  'an embeddable': [{ place: { city: 'Lima' } }, true],
  'a text beside an embeddable that holds a relation': [{ note: 'new', proof: { stamp: 'new' } }, false],
  'a foreign key': [{ editor: 2 }, false],
  'the order': [{ position: 9 }, false],
  'a column that a formula reads': [{ weight: 4 }, false],
};

onAllDatabases('A miss after a write to a row that the entry holds', (database) => {
  const Place = embeddable(class Place {}, { city: { ...text } });
  const Shelf = entity(class Shelf {}, {
    books: oneToMany(() => Book, { mappedBy: 'shelf', orderBy: { position: 'asc' } }),
  });
  const Editor = entity(class Editor {});
  const Proof = embeddable(class Proof {}, { stamp: { ...text }, reader: manyToOne(() => Editor) });
  const Book = entity(class Book {}, {
    position: { type: 'integer' },
    pages: optional('integer'),
    weight: optional('integer'),
    doubled: { type: 'integer', formula: '(weight * 2)' },
    isOut: optional('boolean'),
    printed: optional('Date'),
    price: optional('decimal', { precision: 6, scale: 2 }),
    extra: optional('json'),
    secret: optional(Reversed),
    place: embedded(() => Place, { nullable: true }),
    proof: embedded(() => Proof),
    version: { type: 'integer', version: true },
    shelf: manyToOne(() => Shelf),
    editor: manyToOne(() => Editor),
  });
  let db, dumps, finds;

  before(async () => {
    db = await openOrm(database, { entities: [Place, Proof, Shelf, Editor, Book] });
    dumps = new DumpService(db.orm, { cache: true });
    await db.fork().insertMany(Editor, [{ id: 1 }, { id: 2 }]);
    await db.fork().insert(Shelf, { id: 1 });
    const driver = db.orm.em.getDriver();
    const { find } = driver;
    driver.find = (...args) => (finds++, find.apply(driver, args));
  });
  beforeEach(async () => {
    await db.execute('delete from book');
    const em = db.fork();
    for (const id of [1, 2])
      em.create(Book, {
        id,
        position: id,
        note: 'old',
        shelf: 1,
        editor: 1,
        weight: 1,
        place: { city: 'Oslo' },
        proof: { reader: 1 },
      });
    await em.flush();
  });
  after(() => db?.orm.close(true));

  const read = (em, strategy) => em.findOne(Shelf, 1, { populate: ['books.editor'], strategy });
  async function seen(strategy, isCached) {
    const em = db.fork();
    const shelf = await read(isCached ? dumps.cached(em) : em, strategy);
    return [portrait(shelf, em), jsonOf(shelf), await db.queriesOf(() => em.flush())];
  }

  for (const [name, [edit, isMended]] of Object.entries(EDITS)) {
    for (const strategy of ['joined', 'select-in']) {
      it(`${isMended ? 'mends the entry' : 'runs the call again'} for ${name}, with ${strategy}`, async () => {
        const before = await seen(strategy, true);
        const em = db.fork();
        em.assign(await em.findOne(Book, 1), edit);
        await em.flush();
        finds = 0;
        const after = await seen(strategy, true);
        expect(finds === 0).to.equal(isMended);
        expect(after)
          .to.eql(await seen(strategy, false))
          .and.not.to.eql(before);
        expect(await db.watch(() => seen(strategy, true))).to.eql({ result: after, queries: [] });
      });
    }
  }

  it('repeats only the statements that the write has outdated', async () => {
    await seen('select-in', true);
    await db.fork().insert(Book, { id: 3, position: 3, shelf: 1, editor: 1, proof: { reader: 1 } });
    const { result, queries } = await db.watch(() => seen('select-in', true));
    expect(queries.map((sql) => / from .(\w+)/.exec(sql)[1])).to.eql(['book']);
    expect(result).to.eql(await seen('select-in', false));
  });

  it('gives each hit values of its own', async () => {
    await db.fork().nativeUpdate(Editor, 1, { note: 'kept' });
    const editors = async () => dumps.cached(db.fork()).find(Editor, {}, { orderBy: { id: 'asc' } });
    for (let round = 0; round < 4; round++) {
      const found = await editors();
      expect(found.map(({ note }) => note)).to.eql(['kept', null]);
      found.pop().note = found[0].note = 'changed';
    }
  });
});
