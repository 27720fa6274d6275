import { ref } from '@mikro-orm/core';
import { expect } from 'chai';
import { Dumpable, DumpService } from '../../lib';
import { contentsOf } from '../restore/contents';
import { openSchool } from '../restore/school';
import { refusal } from '../support/failure';
import { Author, Book, idsOf, Publisher, useLibrary } from '../support/library';
import { onAllDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

onAllDatabases('clone()', (database) => {
  const library = useLibrary(database);

  it('copies what populate names, shares the rest, and leaves a one-to-one empty', async () => {
    const em = library.fork();
    const before = await library.contents();
    const copy = await library.dumps.clone(em.getReference(Author, 1), { populate: ['books'] });
    expect(await library.queriesOf(() => em.flush())).to.eql([]);
    expect([copy.id, copy.profile, copy.books[0].author]).to.eql([undefined, null, copy]);
    await em.persist(copy).flush();

    const after = await library.contents();
    expect(after.author).to.eql([...before.author, { ...before.author[0], id: 100, profile_id: null }]);
    const books = before.book.slice(0, 2).map((book, index) => ({ ...book, id: 100 + index, author_id: 100 }));
    expect(after.book).to.eql([...before.book, ...books]);
    expect(after.book_tags.map(Object.values)).to.eql([
      ...before.book_tags.map(Object.values),
      [100, 1],
      [100, 2],
      [101, 2],
    ]);
    expect([after.tag, after.publisher, after.profile]).to.eql([before.tag, before.publisher, before.profile]);
  });

  it('copies a row once however it is reached, and links the copies on both sides', async () => {
    const em = library.fork();
    const author = await em.findOneOrFail(Author, 1);
    const copy = await library.dumps.clone(ref(author), { populate: ['profile', 'books.tags', 'books.publisher'] });
    const [one, two] = copy.books;
    expect(one.tags[1]).to.equal(two.tags[0]);
    expect(one.publisher.unwrap().books.getItems()).to.have.members([one, two]);
    expect(copy.profile.author).to.equal(copy);
    await em.persist(copy).flush();
    const saved = await library.author(100);
    expect([
      saved.profile.id,
      saved.books[0].publisher.id,
      idsOf(saved.books[0].tags),
      idsOf(saved.books[1].tags),
    ]).to.eql([100, 100, [100, 101], [101]]);
    expect(idsOf((await library.author(1)).books)).to.eql([1, 2]);
  });

  it("takes pending edits, shares no value, and stays out of the original's collections", async () => {
    const em = library.fork();
    const author = await em.findOneOrFail(Author, 1, { populate: ['books'] });
    const book = Object.assign(author.books[0], { title: 'Edited', extra: { list: [1] } });
    const copy = await library.dumps.clone(book);
    copy.extra.list.push(2);
    expect([copy.title, copy.text, book.title, book.extra, author.books.length]).to.eql([
      'Edited',
      'long',
      'Edited',
      { list: [1] },
      2,
    ]);
  });

  it('starts a version afresh', async () => {
    await library.execute('update publisher set version = 9');
    const em = library.fork();
    const copy = await library.dumps.clone(await em.findOneOrFail(Publisher, 1));
    await em.persist(copy).flush();
    expect([copy.id, copy.version, copy.books.length]).to.eql([100, 1, 0]);
  });

  it('refuses what is no saved or new entity', async () => {
    const book = library.fork().getReference(Book, 77);
    await refusal('INVALID_OPTIONS', () => library.dumps.clone([book]), /one entity/);
    await refusal('INVALID_OPTIONS', () => library.dumps.clone(book, { populate: ['tag'] }), /"tag"/);
    await refusal('MISSING_REFERENCE', () => library.dumps.clone(book), /"Book:77"/);
  });
});

describe('clone()', () => {
  const open = useTemporaryOrms();

  for (const populate of [['seats'], ['seats.pupil', 'topics'], []]) {
    it(`copies pivot entities and generated keys, given [${populate}]`, async () => {
      const db = await openSchool('SQLite');
      await db.fill();
      const em = db.fork();
      await em.persist(await db.dumps.clone(await em.findOneOrFail(db.Course, 3), { populate })).flush();
      const copy = await db.fork().findOneOrFail(db.Course, 4, { populate: ['topics', 'seats.pupil'] });
      await db.orm.close();
      const length = populate.length > 1 ? 36 : 1;
      expect(copy.topics.getItems().map(({ id, note }) => [id.length, note])).to.eql([
        [length, 'first'],
        [length, 'second'],
      ]);
      expect(copy.seats.getItems().map(({ note, pupil }) => [note, pupil.id.length])).to.eql([['front', length]]);
    });
  }

  for (const forceEntityConstructor of [false, true]) {
    it(`copies embeddables and excluded columns, and no onCreate value (constructors: ${forceEntityConstructor})`, async () => {
      const Place = embeddable(class Place {}, { city: { ...text } });
      const Thing = entity('Thing', {
        pin: { ...text },
        made: { ...text, onCreate: () => 'afresh' },
        place: embedded(() => Place),
      });
      const db = await open([Dumpable({ exclude: ['pin'] })(Thing), Place], { forceEntityConstructor });
      await db.execute(`insert into thing (pin, made, place_city) values ('1234', 'long ago', 'Oslo')`);
      const em = db.fork();
      const copy = await new DumpService(db.orm).clone(await em.findOneOrFail(Thing, 1, { fields: ['note'] }));
      copy.place.city += '!';
      await em.persist(copy).flush();
      expect((await contentsOf(db)).thing.map((row) => [row.pin, row.made, row.place_city])).to.eql([
        ['1234', 'long ago', 'Oslo'],
        ['1234', 'afresh', 'Oslo!'],
      ]);
    });
  }

  it('refuses to leave a mere key pointing at the original', async () => {
    const Thing = entity('Thing', { twin: manyToOne(() => Thing, { mapToPk: true }) });
    const db = await open([Thing]);
    await db.execute('insert into thing (id, twin_id) values (1, 1)');
    await refusal(
      'UNSUPPORTED_VALUE',
      () => new DumpService(db.orm).clone(db.fork().getReference(Thing, 1)),
      /Thing\.twin/,
    );
  });
});
