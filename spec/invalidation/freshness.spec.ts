import { expect } from 'chai';
import { MemoryStore, RedisStore } from '../../lib';
import { failsWith } from '../support/failure';
import { Author, Book, Tag, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';
import { CLIENTS, useConnection, useRedis } from '../support/redis';

const undo = () => Promise.reject(new Error('undo'));

function freshness(database, createStore) {
  const lib = useLibrary(database, {}, { ormForEachTest: true });
  let store, dumps, dump, em;

  async function start(options = {}) {
    store = createStore();
    dumps = lib.service({ store, invalidateOnFlush: true, ...options });
    dump = await dumps.dump(await lib.author());
    em = lib.fork();
  }
  const has = async (key) => (await store.getMany([key]))[0] !== undefined;
  const firstTitle = async () => (await dumps.load(dump, { em: lib.fork() })).books[0].title;
  const retitle = async (fork, title = 'New') => {
    (await fork.findOne(Book, 1)).title = title;
    await fork.flush();
  };
  afterEach(() => expect(lib.warnings).to.eql([]));

  it('evicts an updated or deleted entity, with its kept dump, and no other', async () => {
    await start();
    await dumps.dump(await lib.fork().findOne(Book, 1), { storeRoot: true });
    em.remove(em.getReference(Tag, 1));
    await retitle(em);
    expect([await has('Book:1'), await has('Tag:1'), await has('Book:2')]).to.eql([false, false, true]);
    expect(await dumps.loadByKey('Book:1', { em })).to.equal(null);
  });

  it("evicts the kept dump of a changed many-to-many's owner, and not its record", async () => {
    await start();
    const book = await em.findOne(Book, 1, { populate: ['tags'] });
    await dumps.dump(book, { storeRoot: true });
    book.tags.removeAll();
    await em.flush();
    expect([await has('#dump#Book:1'), await has('Book:1')]).to.eql([false, true]);
  });

  it('evicts only after the outermost commit', async () => {
    await start();
    await em.transactional(async (outer) => {
      await outer.transactional(retitle);
      expect(await has('Book:1')).to.equal(true);
    });
    expect(await firstTitle()).to.equal('New');
  });

  it('evicts after begin and commit, also past a savepoint that rolled back', async () => {
    await start();
    await em.begin();
    await retitle(em);
    await failsWith('undo', () => em.transactional(undo));
    expect(await has('Book:1')).to.equal(true);
    await em.commit();
    expect(await has('Book:1')).to.equal(false);
  });

  it('evicts nothing for a rollback', async () => {
    await start();
    await failsWith('undo', () => em.transactional((outer) => outer.transactional(retitle).then(undo)));
    expect([await has('Book:1'), await firstTitle()]).to.eql([true, 'One']);
  });

  it('evicts at once without a transaction', async () => {
    await start();
    await retitle(lib.fork({ disableTransactions: true }));
    expect(await has('Book:1')).to.equal(false);
  });

  const KEYS = {
    keyFrom: [{ attrToKey: { Book: ['author', 'title'] } }, 'Book:1:One'],
    keyFactory: [{ keyFactory: (book) => book.title && `${book.author.id}/${book.title}` }, '1/One'],
  };
  const CHANGES = {
    'its key column changed': (book) => {
      book.title = 'New';
    },
    'its key relation changed': (book, fork) => {
      book.author = fork.getReference(Author, 2);
    },
    'another column changed': (book) => {
      book.status = 'draft';
    },
    'it was removed': (book, fork) => fork.remove(book),
  };
  for (const [kind, [options, key]] of Object.entries(KEYS)) {
    for (const [change, apply] of Object.entries(CHANGES)) {
      for (const state of ['an entity', 'a mere reference']) {
        it(`evicts the old key from ${kind} of ${state}, where ${change}`, async () => {
          await start(options);
          expect(await has(key)).to.equal(true);
          apply(state === 'an entity' ? await em.findOne(Book, 1) : em.getReference(Book, 1), em);
          const queries = await lib.queriesOf(() => em.flush());
          expect([await has(key), queries.length]).to.eql([false, state === 'an entity' ? 1 : 2]);
        });
      }
    }
  }

  it('keeps a slow reader from putting the old row back', async () => {
    await start();
    const slow = await lib.author();
    await retitle(em);
    dump = await dumps.dump(slow);
    expect([await has('Book:1'), await firstTitle()]).to.eql([false, 'New']);
  });

  it('keeps 200 concurrent dumps, loads and updates apart, and never serves an old row', async () => {
    await start();
    let latest = 0;
    let updates = Promise.resolve();
    const seen: object[] = [];
    const tasks = [
      async () => dumps.dump(await lib.author()),
      (index) => {
        updates = updates
          .then(() => retitle(lib.fork(), String(index)))
          .then(() => {
            latest = index;
          });
        return updates;
      },
      async () => {
        const atLeast = latest;
        const { books } = await dumps.load(dump, { em: lib.fork() });
        expect(Number(books[0].title) || 0).to.be.at.least(atLeast);
        seen.push(...books);
      },
    ];
    await Promise.all(
      Array.from({ length: 200 }, (_, index) =>
        new Promise((go) => setTimeout(go, index)).then(() => tasks[index % 3](index)),
      ),
    );
    expect([new Set(seen).size, await firstTitle()]).to.eql([132, String(latest)]);
  });
}

onEachDatabase('invalidateOnFlush', (database) => {
  describe('with a MemoryStore', () => freshness(database, () => new MemoryStore()));

  describe('with a RedisStore', () => {
    const server = useRedis();
    const connection = useConnection(() => CLIENTS['node-redis'](server));
    beforeEach(() => server.cli('flushall'));
    freshness(database, () => new RedisStore(connection.client, { timeout: 20_000 }));
  });
});
