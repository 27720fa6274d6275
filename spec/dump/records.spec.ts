import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { failureOf, refusal } from '../support/failure';
import { Author, Book, idsOf, Tag, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';
import { jsonOf } from '../support/portrait';

onEachDatabase('The store', (database) => {
  const lib = useLibrary(database);
  const stored = (key) => lib.store.getMany([key]).map((text) => text && JSON.parse(text))[0];
  const load = (dump) => lib.watch(() => lib.dumps.load(dump, { em: lib.fork() }));

  it('gets a plain row for each related entity, and nothing with selfRef or pack', async () => {
    const author = await lib.author();
    await lib.dumps.dump(author, { selfRef: true });
    lib.dumps.pack(author);
    expect(lib.store.size).to.equal(0);
    await lib.dumps.dump(author);
    expect(lib.store.size).to.equal(6);
    expect(stored('Book:1')).to.eql({
      __type: 'model',
      __class: 'Book',
      __v: 1,
      __key: 'Book:1',
      id: 1,
      title: 'One',
      status: 'done',
      extra: null,
      author: { __type: 'relationship', __class: 'Author', __ref: 'Author:1' },
      publisher: { __type: 'relationship', __class: 'Publisher', __ref: 'Publisher:1' },
    });
  });

  async function undoneIn(transact) {
    const em = lib.fork();
    const author = await em.findOne(Author, 1, { populate: ['books'] });
    await transact(em, async (inner) => {
      author.books[0].title = 'Undone';
      await inner.flush();
      throw new Error('undo');
    });
    return author;
  }

  const UNFIT = {
    partial: () => lib.fork().findOne(Author, 1, { fields: ['name', 'books.title'] }),
    edited: async () => {
      const author = await lib.author();
      author.books[0].title = 'Edited';
      return author;
    },
    'from a load': async () => (await load(lib.dumps.pack(await lib.author()))).result,
    'flushed in a transaction that rolled back': () => undoneIn((em, work) => failureOf(() => em.transactional(work))),
    'flushed in a savepoint that rolled back': () =>
      undoneIn((em, work) => em.transactional((outer) => failureOf(() => outer.transactional(work)))),
  };
  for (const [kind, read] of Object.entries(UNFIT)) {
    it(`never gets an entity that is ${kind}, which rides in the dump`, async () => {
      const author = await read();
      const { result, queries } = await load(await lib.dumps.dump(author));
      expect([stored('Book:1'), queries, jsonOf(result)]).to.eql([undefined, [], jsonOf(author)]);
    });
  }

  it('gets nothing during a transaction, even of the outer fork, and gets it after the commit', async () => {
    const em = lib.fork();
    const author = await em.findOne(Author, 1, { populate: ['books'] });
    await em.transactional(async (inner) => {
      author.books[0].title = 'Committed';
      await inner.flush();
      await lib.dumps.dump(author);
      expect(lib.store.size).to.equal(0);
    });
    await lib.dumps.dump(author);
    expect(stored('Book:1').title).to.equal('Committed');
  });

  it('is not changed for others by a shallow, filtered or unhidden dump', async () => {
    const author = await lib.author(2, ['books.tags', 'mentor']);
    const dump = await lib.dumps.dump(author);
    await lib.dumps.dump(author, { maxDepth: 2, includeHidden: false });
    await lib.dumps.dump(
      await lib.fork().findOne(Author, 2, { populate: ['books.tags'], populateWhere: { books: { id: 3 } } }),
    );
    const { result, queries } = await load(dump);
    expect([queries, jsonOf(result), result.mentor.password]).to.eql([[], jsonOf(author), 'hush']);
  });

  it('misses where a record lacks a column that the dump had, and gives no more than it had', async () => {
    const [withText, without] = [await lib.author(1, ['books.text']), await lib.author(1, ['books'])];
    const [plain, full] = [await lib.dumps.dump(without), await lib.dumps.dump(withText)];
    expect((await load(plain)).result.books[0].text).to.equal(undefined);
    await lib.dumps.dump(without);
    const { result, queries } = await load(full);
    expect([result.books[0].text, queries.length]).to.eql(['long', 1]);
  });

  const BAD_RECORDS = {
    garbage: () => '{"__type":',
    'no object': () => '7',
    "another row's": (record) => JSON.stringify({ ...record, id: 2 }),
    "another class's": () => JSON.stringify(stored('Tag:1')),
    'of a later format': (record) => JSON.stringify({ ...record, __v: 2 }),
    'of a wrong type': (record) => JSON.stringify({ ...record, title: 7 }),
    edited: (record) => JSON.stringify({ ...record, __was: { title: 'x' } }),
  };
  for (const [kind, damage] of Object.entries(BAD_RECORDS)) {
    it(`misses where a record is ${kind}`, async () => {
      const author = await lib.author();
      const dump = await lib.dumps.dump(author);
      lib.store.setMany([['Book:1', damage(stored('Book:1'))]]);
      const { result, queries } = await load(dump);
      expect([queries.length, jsonOf(result)]).to.eql([1, jsonOf(author)]);
    });
  }

  describe('by key', () => {
    const loadByKey = (key) => lib.dumps.loadByKey(key, { em: lib.fork() });

    it("keeps a dump under its root's key, apart from the root's record, until it is evicted", async () => {
      const author = await lib.author();
      await lib.dumps.dump(author, { storeRoot: true });
      await lib.dumps.dump(author.books[0]);
      const { result, queries } = await lib.watch(() => loadByKey(lib.dumps.keyOf(author)));
      expect([queries, jsonOf(result)]).to.eql([[], jsonOf(author)]);
      await lib.dumps.evict(author);
      expect(await loadByKey('Author:1')).to.equal(null);
    });

    it('keeps any dump under a given key, unsaved work included', async () => {
      const author = Object.assign(await lib.author(), { name: 'Draft' });
      await lib.dumps.dump({ step: 2, author }, { storeRoot: 'wizard:7' });
      const kept = await loadByKey('wizard:7');
      expect([kept.step, kept.author.name, idsOf(kept.author.books)]).to.eql([2, 'Draft', [1, 2]]);
    });

    it("gives one entity's record with bare references, and null for nothing or garbage", async () => {
      await lib.dumps.dump(await lib.author());
      const { result: book, queries } = await lib.watch(() => loadByKey('Book:1'));
      expect([book instanceof Book, book.title, book.author.id, wrap(book.author).isInitialized(), queries]).to.eql([
        true,
        'One',
        1,
        false,
        [],
      ]);
      lib.store.setMany([
        ['Book:2', 'garbage'],
        ['Book:3', JSON.stringify(stored('Book:1'))],
      ]);
      expect([await loadByKey('Book:2'), await loadByKey('Book:3'), await loadByKey('Book:9')]).to.eql([
        null,
        null,
        null,
      ]);
    });

    it('refuses storeRoot: true without one saved root', async () => {
      const author = await lib.author();
      author.books[0].title = 'Edited';
      for (const value of [[author.profile], author, new Tag()]) {
        await refusal('INVALID_OPTIONS', () => lib.dumps.dump(value, { storeRoot: true }), /key of your own/);
      }
      expect(lib.store.size).to.equal(0);
    });
  });
});
