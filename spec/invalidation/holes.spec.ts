import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { failsWith, failureOf, refusal } from '../support/failure';
import { Author, Book, ENTITIES, Publisher, useLibrary } from '../support/library';
import { IS_V6, onAllDatabases } from '../support/orm';
import { needsPostgres, secondDatabaseUrl } from '../support/postgres';
import { useTemporaryOrms } from '../support/temporary';

onAllDatabases('invalidateOnFlush', (database) => {
  let hooks = {};
  class Listener {}
  for (const event of ['onFlush', 'afterUpdate', 'afterTransactionCommit'])
    Listener.prototype[event] = (args) => hooks[event]?.(args);
  const lib = useLibrary(database, { subscribers: [new Listener()] }, { ormForEachTest: true });
  let dumps, dump, em;
  afterEach(() => {
    hooks = {};
  });

  async function start(options = {}) {
    dumps = lib.service({ invalidateOnFlush: true, ...options });
    dump = await dumps.dump(await lib.author());
    em = lib.fork();
  }
  const has = (...keys) => lib.store.getMany(keys).map(Boolean);
  const retitle = async (fork) => {
    (await fork.findOne(Book, 1)).title = 'New';
    await fork.flush();
  };

  const REPLACEMENTS = {
    'removeAll() with orphan removal': async () => (await em.findOne(Author, 1)).books.removeAll(),
    'set() with orphan removal': async () => (await em.findOne(Author, 1)).books.set([em.getReference(Book, 4)]),
    'set() that nulls foreign keys': async () => (await em.findOne(Publisher, 1)).books.set([em.getReference(Book, 4)]),
  };
  for (const [name, replace] of Object.entries(REPLACEMENTS)) {
    it(`evicts the children of a one-to-many that is not loaded, after ${name}`, async () => {
      await start({ attrToKey: { Book: ['title'] } });
      expect(has('Book:One', 'Book:Two')).to.eql([true, true]);
      await replace();
      await em.flush();
      expect([has('Book:One', 'Book:Two', 'Tag:1'), lib.warnings]).to.eql([[false, false, true], []]);
    });
  }

  it('evicts before a subscriber to the commit loads, or throws', async () => {
    await start();
    let title;
    hooks.afterTransactionCommit = async () => {
      hooks = {};
      title = (await dumps.load(dump, { em: lib.fork() })).books[0].title;
      throw new Error('refused');
    };
    await failsWith('refused', () => retitle(em));
    expect([title, has('Book:1')]).to.eql(['New', [false]]);
  });

  it('evicts a whole batch without a transaction, though a listener throws at its first row', async () => {
    await start();
    hooks.afterUpdate = () => expect.fail('refused');
    lib.orm.config.set('implicitTransactions', false);
    for (const book of await em.find(Book, [1, 2])) book.title = 'New';
    await failsWith('refused', () => em.flush());
    expect(has('Book:1', 'Book:2')).to.eql([false, false]);
  });

  it("evicts when the connection's own transaction commits", async () => {
    await start();
    await em.getConnection().transactional(async (ctx) => {
      await em.transactional(retitle, { ctx });
      expect(has('Book:1')).to.eql([true]);
    });
    expect(has('Book:1')).to.eql([false]);
  });

  it('evicts the custom key of a change set that a later listener adds', async () => {
    await start({ attrToKey: { Book: ['title'] } });
    const late = { onFlush: ({ uow }) => uow.computeChangeSet(em.getReference(Book, 2), 'delete') };
    em.getEventManager().registerSubscriber(late);
    await retitle(em);
    expect(has('Book:One', 'Book:Two')).to.eql([false, false]);
  });

  it('waits for a stalled store once in a flush without a transaction', async () => {
    let release,
      started = 0;
    const stalled = new Promise((resolve) => {
      release = resolve;
    });
    await start({
      store: {
        getMany: (keys) => keys.map(() => null),
        setMany() {},
        deleteMany: (keys) => {
          started += keys.length;
          if (started === 8) release();
          return stalled;
        },
      },
    });
    lib.orm.config.set('implicitTransactions', false);
    for (const book of await em.find(Book, {})) book.title = 'New';
    await em.flush();
    expect(started).to.equal(8);
  });
});

describe('An old custom key', () => {
  needsPostgres();
  const open = useTemporaryOrms();

  it('is read from the primary, and not from a replica that lags', async () => {
    await open(ENTITIES, { second: true }, 'PostgreSQL');
    const db = await open(ENTITIES, { replicas: [{ clientUrl: await secondDatabaseUrl() }] }, 'PostgreSQL');
    const store = new MemoryStore();
    new DumpService(db.orm, { store, invalidateOnFlush: true, attrToKey: { Author: ['name'] } });
    const em = db.fork();
    await em.insert(Author, { id: 1, name: 'Ada' });
    store.setMany([['Author:Ada', 'record']]);
    await em.remove(em.getReference(Author, 1)).flush();
    expect(store.size).to.equal(0);
  });
});

onAllDatabases('A row that a transaction wrote', (database) => {
  const lib = useLibrary(database);
  const options = { populate: ['author'] };
  const READS = {
    find: (em) => em.findOne(Book, 1, options),
    'find and clear': async (em) => [await em.findOne(Book, 1, options), em.clear()][0],
    disableIdentityMap: (em) => em.findOne(Book, 1, { ...options, disableIdentityMap: true }),
    'a fork that keeps the transaction': (em) => em.fork({ keepTransactionContext: true }).findOne(Book, 1, options),
    'the ctx option': (_em, ctx) => lib.fork().findOne(Book, 1, { ...options, ctx }),
    'a query builder and clear': async (em) =>
      [
        await em
          .createQueryBuilder(Book, 'b')
          .select('*')
          .joinAndSelect('b.author', 'a')
          .where({ id: 1 })
          .getSingleResult(),
        em.clear(),
      ][0],
    'em.map': async (em) => {
      const other = lib.fork();
      other.map(Author, await em.execute('select * from author where id = 1', [], 'get'));
      return other.map(Book, await em.execute('select * from book where id = 1', [], 'get'));
    },
    ...(database !== 'MariaDB' && {
      'em.map of the row that a write returns': async (em) => {
        const other = lib.fork();
        other.map(Author, (await em.execute('update author set born = null where id = 1 returning *', [], 'run')).row);
        return other.map(Book, await em.execute('select * from book where id = 1', [], 'get'));
      },
    }),
    'refresh and clear': async (em, _ctx, held) => [await em.refresh(held.author), em.clear(), held][2],
    ...(!IS_V6 && {
      stream: async (em) => (await Array.fromAsync(em.stream(Book, { ...options, where: { id: 1 } })))[0],
    }),
  };
  const undo = () => Promise.reject(new Error('undo'));
  const UNDONE = {
    'em.rollback()': async (em, work) => {
      await em.begin();
      await work(em).finally(() => em.rollback());
    },
    'a savepoint': (em, work) =>
      em.transactional((outer) => failureOf(() => outer.transactional((inner) => work(inner).then(undo)))),
    "the connection's own transaction": (em, work) =>
      failureOf(() => em.getConnection().transactional((ctx) => em.transactional(work, { ctx }).then(undo))),
  };
  async function readAfterWrite(end, read) {
    const em = lib.fork();
    const held = await em.findOne(Book, 1, options);
    if (read !== READS['refresh and clear']) em.clear();
    let book;
    await end(em, async (inner) => {
      await inner.nativeUpdate(Author, 1, { name: 'Written' });
      book = await read(inner, inner.getTransactionContext(), held);
    });
    expect(book.author.name).to.equal('Written');
    await lib.dumps.dump(book);
    return lib.store.getMany(['Author:1'])[0];
  }

  for (const [way, end] of Object.entries(UNDONE)) {
    for (const [name, read] of Object.entries(READS)) {
      it(`is not stored after ${name} and a rollback by ${way}`, async () => {
        expect(await readAfterWrite(end, read)).to.equal(undefined);
      });
    }
  }

  it('is stored once that has committed', async () => {
    expect(await readAfterWrite((em, work) => em.transactional(work), READS['the ctx option'])).to.contain('Written');
  });

  it('is kept by storeRoot if orm.em.transactional() has committed, and only then', async () => {
    const read = async (em) => Object.assign(await em.findOne(Book, 1), { title: 'New' });
    await lib.dumps.dump(await lib.orm.em.transactional(read), { storeRoot: true });
    expect((await lib.dumps.loadByKey('Book:1', { em: lib.fork() })).title).to.equal('New');
    let book;
    await failsWith('undo', () =>
      lib.orm.em.transactional(async (em) => {
        book = await read(em);
        await undo();
      }),
    );
    await refusal('INVALID_OPTIONS', () => lib.dumps.dump(book, { storeRoot: true }), /commit first/);
  });
});
