import { OptimisticLockError, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { failureOf } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, EVERYTHING, idsOf, Profile, Publisher, Tag, useLibrary } from '../support/library';
import { jsonOf, portrait } from '../support/portrait';

describe('A fork that already holds entities', () => {
  const lib = useLibrary();
  let em;
  beforeEach(() => (em = lib.fork()));
  const load = (text, options = {}) => lib.dumps.load(text, { em, ...options });
  const flush = () => lib.queriesOf(() => em.flush());

  inEachForm('keeps its instance, values and edits, and gets what it lacks', async (write) => {
    const text = await write(lib.dumps, await lib.author());
    await lib.execute(`update author set name = 'Newer' where id = 1`);
    const held = await em.findOne(Author, 1, { fields: ['name', 'born'] });
    held.born = new Date(0);
    expect(await lib.queriesOf(async () => expect(await load(text)).to.equal(held))).to.eql([]);
    expect([held.name, held.born, held.password, idsOf(held.books)]).to.eql(['Newer', new Date(0), 'hush', [1, 2]]);
    expect(await flush()).to.eql(['update `author` set `born` = 0 where `id` = 1']);
  });

  inEachForm('has its references initialized in place', async (write) => {
    const author = await lib.author();
    const held = [em.getReference(Author, 1), em.getReference(Book, 2), em.getReference(Profile, 1)];
    const copy = await load(await write(lib.dumps, author));
    expect([copy, copy.books[1], copy.profile]).to.have.ordered.members(held);
    expect(portrait(copy, em)).to.eql(portrait(author, wrap(author, true).__em));
    expect(jsonOf(copy)).to.eql(jsonOf(author));
    expect(await flush()).to.eql([]);
  });

  inEachForm('keeps an edit that was made to a reference', async (write) => {
    em.getReference(Author, 1).name = 'Edited';
    expect((await load(await write(lib.dumps, await lib.author()))).name).to.equal('Edited');
    expect(await flush()).to.eql(["update `author` set `name` = 'Edited' where `id` = 1"]);
  });

  inEachForm('gives one instance a row to loads that run at once', async (write) => {
    const text = await write(lib.dumps, await lib.author());
    const [first, second] = await Promise.all([load(text), load(text)]);
    expect(first).to.equal(second);
    expect(idsOf(first.books)).to.eql([1, 2]);
    expect(await flush()).to.eql([]);
  });

  inEachForm("takes the dump's edit only to a property that it has not edited", async (write) => {
    const text = await write(lib.dumps, Object.assign(await lib.author(), { name: 'Theirs', password: 'theirs' }));
    const held = Object.assign(await em.findOne(Author, 1), { name: 'Ours' });
    await load(text);
    expect([held.name, held.password]).to.eql(['Ours', 'theirs']);
    expect(await flush()).to.eql(["update `author` set `name` = 'Ours', `password` = 'theirs' where `id` = 1"]);
  });

  inEachForm('refuses an edit to another version of a row, and stays as it was', async (write) => {
    const publisher = await lib.fork().findOne(Publisher, 1, { populate: ['books'] });
    const clean = await write(lib.dumps, publisher);
    const text = await write(lib.dumps, Object.assign(publisher, { name: 'Stale' }));
    await lib.execute('update publisher set version = 2');
    const held = await em.findOne(Publisher, 1);
    expect(await failureOf(() => load(text))).to.be.instanceOf(OptimisticLockError);
    expect([held.name, em.getUnitOfWork().getIdentityMap().values()]).to.eql(['North', [held]]);
    expect((await load(clean)).version).to.equal(2);
  });

  inEachForm('is overwritten by refresh, pending edits included', async (write) => {
    const author = await lib.author();
    const text = await write(lib.dumps, author);
    const held = await em.findOne(Author, 1, { populate: EVERYTHING });
    const ben = await em.findOne(Author, 2, { populate: ['books'] });
    const [one, two] = held.books;
    held.name = 'Edited';
    one.tags.removeAll();
    held.books.remove(one);
    two.author = ben;
    await load(text, { refresh: true });
    expect([held.name, idsOf(held.books), idsOf(one.tags), idsOf(ben.books)]).to.eql(['Ada', [1, 2], [1, 2], [3, 4]]);
    expect(await flush()).to.eql([]);
  });

  inEachForm('keeps a child that it has moved out of the collection that the dump fills', async (write) => {
    const text = await write(lib.dumps, await lib.author());
    const book = await em.findOne(Book, 1);
    book.author = await em.findOne(Author, 2, { populate: ['books'] });
    expect([idsOf((await load(text)).books), idsOf(book.author.books)]).to.eql([[2], [3, 4, 1]]);
    expect(await flush()).to.eql(['update `book` set `author_id` = 2 where `id` = 1']);
  });

  inEachForm("moves a child between its collections for the dump's edit", async (write) => {
    const first = lib.fork();
    const book = Object.assign(await first.findOne(Book, 1), { author: first.getReference(Author, 2) });
    const [ada, ben] = await em.find(Author, [1, 2], { populate: ['books'] });
    await load(await write(lib.dumps, book));
    expect([idsOf(ada.books), idsOf(ben.books)]).to.eql([[2], [3, 4, 1]]);
    expect(await flush()).to.eql(['update `book` set `author_id` = 2 where `id` = 1']);
  });

  inEachForm('does not lose a child that it has moved to an orphan removal', async (write) => {
    const author = await lib.author();
    author.books.remove(author.books[0]);
    (await em.findOne(Book, 1)).author = em.getReference(Author, 2);
    await load(await write(lib.dumps, author));
    expect(await flush()).to.eql(['update `book` set `author_id` = 2 where `id` = 1']);
  });

  inEachForm('adds its own children to a collection that the dump fills without them', async (write) => {
    const text = await write(lib.dumps, await lib.author(2));
    (await em.findOne(Book, 1)).author = em.getReference(Author, 2);
    await em.flush();
    expect([idsOf((await load(text)).books), await flush()]).to.eql([[3, 4, 1], []]);
  });

  inEachForm('shows all of an entity in toJSON, before and after a partial query', async (write) => {
    const books = await lib.fork().find(Book, {});
    await em.findOne(Book, 1, { fields: ['title'] });
    const copies = await load(await write(lib.dumps, books));
    await em.find(Book, {}, { fields: ['title'] });
    expect(jsonOf(copies)).to.eql(jsonOf(books));
  });

  it('can still store an entity that took nothing from a dump', async () => {
    const author = await em.findOne(Author, 1, { populate: ['books'] });
    await load(lib.dumps.pack(await lib.author(1, ['books'])));
    await lib.dumps.dump(author);
    expect(lib.store.size).to.equal(2);
  });

  inEachForm('merges many-to-many edits with its own, on both sides', async (write) => {
    const book = await lib.fork().findOne(Book, 1, { populate: ['tags'] });
    book.tags.remove(book.tags[0]);
    const [red, , blue] = await em.find(Tag, {}, { populate: ['books.tags'], orderBy: { id: 'asc' } });
    const held = red.books[0];
    held.tags.add(blue);
    await load(await write(lib.dumps, book));
    expect([idsOf(held.tags), idsOf(red.books), idsOf(blue.books)]).to.eql([[2, 3], [], [1]]);
    await em.flush();
    expect(await lib.execute('select tag_id from book_tags where book_id = 1')).to.eql([{ tag_id: 2 }, { tag_id: 3 }]);
  });

  inEachForm('keeps what it added to a collection that the dump fills', async (write) => {
    const held = await em.findOne(Book, 1);
    held.tags.add(await em.findOne(Tag, 3));
    await load(await write(lib.dumps, await lib.author()));
    expect(idsOf(held.tags)).to.eql([1, 2, 3]);
    await em.flush();
    expect(idsOf((await lib.author()).books[0].tags)).to.eql([1, 2, 3]);
  });

  inEachForm('keeps both ends of a one-to-one in step', async (write) => {
    const text = await write(lib.dumps, await lib.author());
    await lib.execute('update author set profile_id = 3 where id = 1');
    const held = await em.findOne(Author, 1, { populate: ['profile'] });
    await load(text);
    expect([held.profile.id, held.profile.author]).to.eql([3, held]);
    expect(em.getReference(Profile, 1).author).not.to.equal(held);
    expect(await flush()).to.eql([]);
  });

  inEachForm('propagates later edits as it does for entities of a query', async (write) => {
    const [ada, ben] = await load(
      await write(lib.dumps, await lib.fork().find(Author, [1, 2], { populate: EVERYTHING })),
    );
    ada.books[0].author = ben;
    expect([idsOf(ada.books), idsOf(ben.books)]).to.eql([[2], [3, 4, 1]]);
    expect(await lib.queriesOf(async () => expect(await em.findOne(Author, 1)).to.equal(ada))).to.eql([]);
  });

  it('shares no object with another fork, the dump or the dumped entities', async () => {
    await lib.execute(`update book set extra = '{"list":[1]}' where id = 1`);
    const book = await lib.fork().findOne(Book, 1);
    const dump = await lib.dumps.dump(book);
    const before = structuredClone(dump);
    book.extra.list.push(2);
    (await load(dump)).extra.list.push(3);
    expect(dump).to.eql(before);
    expect((await load(dump, { em: lib.fork() })).extra).to.eql({ list: [1] });
  });
});
