import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import { refusal } from './support/failure';
import { Author, Book, Tag, useLibrary } from './support/library';
import { onEachDatabase } from './support/orm';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** Counts the calls of a method during the work, with a spy on the object that has the method. */
async function callsOf(holder, name, work, counts = (..._args) => true) {
  while (!Object.hasOwn(holder, name)) holder = Object.getPrototypeOf(holder);
  const original = holder[name];
  let calls = 0;
  holder[name] = function (...args) {
    if (counts(...args)) calls++;
    return original.apply(this, args);
  };
  try {
    await work();
  } finally {
    holder[name] = original;
  }
  return calls;
}

onEachDatabase('An application with a service', (database) => {
  const lib = useLibrary(database);

  const WRITES = {
    inserted: async (em) => Array.from({ length: 50 }, (_, index) => em.create(Tag, { name: `tag ${index}` })),
    updated: async (em) => (await em.find(Book, {})).map((book) => Object.assign(book, { title: 'New' })),
    deleted: async (em) => (await em.find(Book, {})).map((book) => (em.remove(book), book)),
  };
  for (const [name, write] of Object.entries(WRITES)) {
    it(`frees the entities that a transaction has ${name}, on em.clear()`, async () => {
      await lib.fork().transactional(async (em) => {
        const refs = await write(em).then((entities) => entities.map((entity) => new WeakRef(entity)));
        await em.flush();
        em.clear();
        // V8's optimizer may keep an object for as long as it works on a function in the background.
        let kept = refs.length;
        for (let attempt = 0; attempt < 20 && kept > 0; attempt++) {
          await setTimeout(attempt * 10);
          collectGarbage();
          kept = refs.filter((ref) => ref.deref()).length;
        }
        expect(kept).to.equal(0);
      });
    });
  }

  it('knows the key that the database gave to a row of its own, after em.clear()', async () => {
    const old = lib.fork();
    old.create(Tag, { name: 'old' }).books.add(old.getReference(Book, 4));
    await old.flush();
    const dump = await lib.dumps.dump(await lib.fork().findOne(Book, 4, { populate: ['tags'] }));
    await lib.reset();

    await lib.fork().transactional(async (em) => {
      em.create(Tag, { name: 'new' });
      await em.flush();
      em.clear();
      await refusal('MISSING_REFERENCE', () => lib.dumps.loadSync(dump, { em }), /Tag:100/);
    });
  });

  it('refreshes an entity in a writing transaction without a walk of the identity map', async () => {
    await lib.fork().transactional(async (em) => {
      const [book] = await em.find(Book, {});
      await em.nativeUpdate(Tag, 1, { name: 'New' });
      const map = em.getUnitOfWork().getIdentityMap();
      let walks = 0;
      map[Symbol.iterator] = () => (walks++, Object.getPrototypeOf(map)[Symbol.iterator].call(map));
      await em.refresh(book);
      expect(walks).to.equal(0);
    });
  });

  for (const [name, optionsFor] of Object.entries({ 'its own': () => ({}), 'a given': (ctx) => ({ ctx }) })) {
    it(`stores no row that a refresh has read in ${name} transaction`, async () => {
      const em = lib.fork();
      const other = lib.fork();
      const book = await em.findOne(Book, 1, { populate: ['author'] });
      const writer = name === 'its own' ? em : other;
      await writer.begin();
      await writer.nativeUpdate(Book, 1, { title: 'Uncommitted' });
      await em.refresh(book, optionsFor(writer.getTransactionContext()));
      // Past the ORM's events, which would mark all that the fork holds.
      await writer.getConnection().rollback(writer.getTransactionContext());
      writer.resetTransactionContext();
      expect(book.title).to.equal('Uncommitted');
      await refusal('INVALID_OPTIONS', () => lib.dumps.dump(book, { storeRoot: true }), /uncommitted/);
    });
  }

  const METHODS = {
    connection: ['execute', 'begin', 'commit', 'rollback'],
    driver: ['find', 'findOne', 'mapResult', 'loadFromPivotTable', 'nativeUpdate', 'getConnection'],
  };
  for (const [part, names] of Object.entries(METHODS)) {
    for (const name of names) {
      it(`shows its calls to a later spy on the prototype of the ${part}'s ${name}`, async () => {
        lib.service({ cache: true });
        const em = lib.fork();
        const target = part === 'driver' ? em.getDriver() : em.getConnection();
        const calls = await callsOf(Object.getPrototypeOf(target), name, async () => {
          await em.findOne(Book, 1, { populate: ['tags'], strategy: 'select-in' });
          await em.transactional((inner) => inner.nativeUpdate(Author, 1, { name: 'New' }));
          await em.begin();
          await em.rollback();
        });
        expect(calls).to.be.above(0);
      });
    }
  }

  it('enters no context of ours for a flush that nobody listens to', async function () {
    // Early releases of version 6 don't show who listens.
    if (!lib.orm.em.getEventManager().getSubscribers) this.skip();
    const isOurs = (store) => store?.uow !== undefined;
    const flushes = (em) => callsOf(AsyncLocalStorage.prototype, 'run', () => em.flush(), isOurs);
    const em = lib.fork({ cloneEventManager: true });
    em.create(Tag, { name: 'unheard' });
    expect(await flushes(em)).to.equal(0);
    em.getEventManager().registerSubscriber({ onFlush() {} });
    em.create(Tag, { name: 'heard' });
    expect(await flushes(em)).to.equal(1);
  });
});
