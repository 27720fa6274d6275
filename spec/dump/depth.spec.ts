import { FlushMode, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, idsOf, Tag, useLibrary } from '../support/library';
import { jsonOf, portrait } from '../support/portrait';

describe('How far a dump goes', () => {
  const lib = useLibrary();
  const load = (text, options = {}) => lib.dumps.load(text, { em: lib.fork(), ...options });

  /** The last of five mentors, in a fork that holds them all without a populate hint. */
  const chain = async () => (await lib.fork().find(Author, {}, { orderBy: { id: 'desc' } }))[0];
  const lengthOf = (author) => (author && wrap(author).isInitialized() ? 1 + lengthOf(author.mentor) : 0);

  inEachForm('is three levels unless set', async (write) => {
    expect(lengthOf(await load(await write(lib.dumps, await chain())))).to.equal(3);
  });

  inEachForm('is as deep as the call or the service says', async (write) => {
    const service = lib.service({ maxDepth: 2 });
    expect(lengthOf(await load(await write(service, await chain())))).to.equal(2);
    expect(lengthOf(await load(await write(service, await chain(), { maxDepth: 1 })))).to.equal(1);
    expect(lengthOf(await load(await write(service, await chain(), { maxDepth: Infinity })))).to.equal(5);
  });

  inEachForm('follows what em.find was asked for, unless maxDepth is set', async (write) => {
    const author = await lib.author(5, ['mentor.mentor.mentor.mentor.books.tags']);
    const copy = await load(await write(lib.dumps, author));
    expect(idsOf(copy.mentor.mentor.mentor.mentor.books[0].tags)).to.eql([1, 2]);
    expect(jsonOf(copy)).to.eql(jsonOf(author));
    expect(lengthOf(await load(await write(lib.dumps, author, { maxDepth: 3 })))).to.equal(3);
  });

  inEachForm('counts each entity at its shortest distance', async (write) => {
    const last = await chain();
    const [copy] = await load(await write(lib.dumps, [last, last.mentor.mentor]));
    expect(lengthOf(copy)).to.equal(5);
  });

  inEachForm('leaves what is past the depth not loaded, for the ORM to load', async (write) => {
    const em = lib.fork();
    const copy = await load(await write(lib.dumps, await lib.author(), { maxDepth: 2 }), { em });
    const [book] = copy.books;
    expect([book.tags.isInitialized(), book.publisher.isInitialized()]).to.eql([false, false]);
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
    expect((await book.tags.loadItems()).map(({ name }) => name)).to.eql(['red', 'green']);
    expect((await book.publisher.load()).name).to.equal('North');
    await em.populate(book, ['text']);
    expect(book.text).to.equal('long');
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });

  inEachForm('keeps not loaded, null and empty apart', async (write) => {
    const copy = await load(await write(lib.dumps, await lib.author(3, ['books'])));
    expect([copy.profile, copy.books.isInitialized(), copy.books.count()]).to.eql([null, true, 0]);
    const partial = await load(await write(lib.dumps, await lib.fork().findOne(Author, 3, { fields: ['name'] })));
    expect([partial.profile, partial.born, partial.books.isInitialized()]).to.eql([undefined, undefined, false]);
  });

  inEachForm(
    "is cut by a load call's maxDepth as the dump would have been, and not by the service's",
    async (write) => {
      const author = await lib.author();
      const text = await write(lib.dumps, author);
      for (const maxDepth of [1, 2]) {
        const [cutLate, cutEarly] = [lib.fork(), lib.fork()];
        const expected = await load(await write(lib.dumps, author, { maxDepth }), { em: cutEarly });
        expect(portrait(await load(text, { em: cutLate, maxDepth }), cutLate)).to.eql(portrait(expected, cutEarly));
        expect(cutLate.getUnitOfWork().getIdentityMap().keys()).to.have.members(
          cutEarly.getUnitOfWork().getIdentityMap().keys(),
        );
      }
      expect(jsonOf(await lib.service({ maxDepth: 1 }).load(text, { em: lib.fork() }))).to.eql(jsonOf(author));
    },
  );

  describe('with populate', () => {
    inEachForm('follows exactly those paths', async (write) => {
      const copy = await load(await write(lib.dumps, await lib.author(), { populate: ['books.tags'] }));
      expect(jsonOf(copy)).to.eql(jsonOf(await lib.author(1, ['books.tags'])));
      expect([wrap(copy.profile).isInitialized(), copy.books[0].publisher.isInitialized()]).to.eql([false, false]);
    });

    it('loads what is missing, one query a step, and nothing twice', async () => {
      const author = await lib.author(1, []);
      const options = { populate: ['books.tags', 'books.text'] };
      const { result, queries } = await lib.watch(() => lib.dumps.dump(author, options));
      expect(queries).to.have.length(3);
      const { books } = await load(result);
      expect([books[0].text, books[1].text, idsOf(books[0].tags)]).to.eql(['long', null, [1, 2]]);
      expect(await lib.queriesOf(() => lib.dumps.dump(author, options))).to.eql([]);
    });

    it('loads a root that is a mere reference', async () => {
      const dump = await lib.dumps.dump(lib.fork().getReference(Book, 1), { populate: ['author'] });
      expect((await load(dump)).author.name).to.equal('Ada');
    });

    it('loads the references of a new entity, and goes through a running transaction', async () => {
      const em = lib.fork();
      const book = em.create(Book, { title: 'New', author: 1 }, { persist: false });
      const dump = await em.transactional(() => lib.dumps.dump(book, { populate: ['author.profile'] }));
      expect((await load(dump)).author.profile.bio).to.equal('first');
    });

    it('neither flushes nor drops a pending edit', async () => {
      const em = lib.fork({ flushMode: FlushMode.ALWAYS });
      const [book, tag] = [await em.findOne(Book, 1), await em.findOne(Tag, 3)];
      book.title = 'Edited';
      book.tags.add(tag);
      const { result, queries } = await lib.watch(() => lib.dumps.dump(book, { populate: ['tags', 'author'] }));
      expect(queries.filter((sql) => !sql.startsWith('select'))).to.eql([]);
      const target = lib.fork();
      await load(result, { em: target });
      await target.flush();
      const saved = await lib.fork().findOne(Book, 1, { populate: ['tags'] });
      expect([saved.title, idsOf(saved.tags)]).to.eql(['Edited', [1, 2, 3]]);
    });

    it('is refused by the synchronous calls where something is missing', async () => {
      const author = await lib.author(1, []);
      for (const call of ['dumpSync', 'pack']) {
        const error = await refusal(
          'INVALID_OPTIONS',
          () => lib.dumps[call](author, { populate: ['books'] }),
          /async dump/,
        );
        expect(error.path).to.equal('Author.books');
      }
    });

    it('refuses a path that the class lacks', async () => {
      await refusal(
        'INVALID_OPTIONS',
        async () => lib.dumps.dump(await lib.author(), { populate: ['books.tgas'] }),
        /"tgas"/,
      );
    });
  });

  inEachForm('changes nothing in the entities or their fork', async (write) => {
    const em = lib.fork();
    const author = await em.findOne(Author, 1, { populate: ['books.tags'] });
    author.name = 'Edited';
    author.books[0].tags.removeAll();
    const before = [portrait(author, em), jsonOf(author), em.getUnitOfWork().getIdentityMap().keys()];
    expect(await lib.queriesOf(() => write(lib.dumps, author))).to.eql([]);
    expect([portrait(author, em), jsonOf(author), em.getUnitOfWork().getIdentityMap().keys()]).to.eql(before);
    expect(await lib.queriesOf(() => em.flush())).to.have.length(2);
  });

  inEachForm('leaves hidden properties out with includeHidden: false, saved values too', async (write) => {
    const book = await lib.fork().findOne(Book, 1, { populate: ['author'] });
    book.author.password = 'other';
    const text = await write(lib.dumps, book, { includeHidden: false });
    expect(text).not.to.match(/hush|other|password/);
    const em = lib.fork();
    expect((await load(text, { em })).author.password).to.equal(undefined);
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });
});
