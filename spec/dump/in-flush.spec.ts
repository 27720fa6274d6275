import { expect } from 'chai';
import { FORMS, inEachForm } from '../support/forms';
import { Author, Book, Profile, Tag, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';

const EVENTS = [
  'beforeFlush',
  'onFlush',
  'beforeCreate',
  'afterCreate',
  'beforeUpdate',
  'afterUpdate',
  'beforeDelete',
  'afterDelete',
  'afterFlush',
];

onEachDatabase('A dump inside a flush hook', (database) => {
  let hooks = {};
  class Listener {}
  for (const event of EVENTS) Listener.prototype[event] = (args) => hooks[event]?.(args);
  const lib = useLibrary(database, { subscribers: [new Listener()] });
  afterEach(() => (hooks = {}));

  const flushOfLoad = async (text, em = lib.fork()) => {
    const value = await lib.dumps.load(text, { em });
    return { value, queries: await lib.queriesOf(() => em.flush()) };
  };

  for (const event of EVENTS) {
    inEachForm(`holds none of that flush's work, in ${event}`, async (write) => {
      const em = lib.fork();
      const [ada, ben] = await em.find(Author, [1, 2], { populate: ['profile', 'books.tags'], orderBy: { id: 'asc' } });
      const fresh = em.create(Author, {
        name: 'Flo',
        books: [{ title: 'A', tags: [{ name: 'new' }, 1] }, { title: 'B' }],
      });
      em.create(Author, { id: 50, name: 'Gus', mentor: fresh });
      Object.assign(ada, { name: 'Eve', mentor: fresh, profile: em.create(Profile, { bio: 'new' }) });
      Object.assign(ben, { name: 'Bo', profile: em.getReference(Profile, 3) });
      ada.books[0].tags.set([em.getReference(Tag, 3)]);
      ada.books.remove(ada.books[1]);
      ben.books[0].author = ada;

      const texts: string[] = [];
      hooks[event] = async ({ entity }) => {
        for (const root of [entity ?? fresh, [ada, ben]]) texts.push(await write(lib.dumps, root));
      };
      await em.flush();
      hooks = {};
      expect(texts).not.to.be.empty;
      for (const text of texts) expect((await flushOfLoad(text)).queries, text).to.eql([]);
    });
  }

  inEachForm('has a relation to a row without a key as not loaded', async (write) => {
    const em = lib.fork();
    const author = em.create(Author, { name: 'Flo', books: [{ title: 'A' }] });
    let text;
    hooks.afterCreate = async ({ entity }) => entity === author && (text = await write(lib.dumps, author));
    await em.flush();
    const { value, queries } = await flushOfLoad(text);
    expect([value.id, value.name, value.books.isInitialized(), queries]).to.eql([author.id, 'Flo', false, []]);
    expect((await value.books.loadItems()).map(({ title }) => title)).to.eql(['A']);
  });

  inEachForm('keeps the work that the flush does not write', async (write) => {
    const em = lib.fork();
    const author = await em.findOne(Author, 1, { populate: ['books'] });
    author.name = 'Eve';
    let text;
    hooks.afterUpdate = async () => {
      author.books[0].title = 'Later';
      author.books.add(Object.assign(new Book(), { title: 'Later too' }));
      text = await write(lib.dumps, author);
    };
    await em.flush();
    hooks = {};
    const { queries } = await flushOfLoad(text);
    expect(queries.map((sql) => /^(\w+) .*'(Later.*?)'/.exec(sql)?.slice(1))).to.eql([
      ['insert', 'Later too'],
      ['update', 'Later'],
    ]);
  });

  it('stores nothing before the flush has written', async () => {
    const em = lib.fork();
    const author = await em.findOne(Author, 1, { populate: ['books'] });
    author.books[0].title = 'Unsaved';
    hooks.beforeFlush = hooks.onFlush = () => FORMS.references(lib.dumps, author);
    await em.flush();
    expect(lib.store.size).to.equal(0);
  });
});
