import { expect } from 'chai';
import { refusal } from '../support/failure';
import { Book, idsOf, Tag, useLibrary } from '../support/library';
import { onAllDatabases } from '../support/orm';

onAllDatabases('A load in a transaction', (database) => {
  const lib = useLibrary(database);
  let dump, em;
  beforeEach(async () => {
    dump = await lib.dumps.dump(await lib.author(), { storeRoot: true });
    await (em = lib.fork()).begin();
  });
  afterEach(() => em.rollback());

  const flushed = async (fork) => {
    (await fork.findOne(Book, 1)).title = 'New';
    await fork.flush();
  };
  const WRITES = {
    'a flush': flushed,
    'a flush in a savepoint': (fork) => fork.transactional(flushed),
    nativeUpdate: (fork) => fork.nativeUpdate(Book, 1, { title: 'New' }),
    'plain SQL': (fork) => fork.execute(`/* by hand */ UPDATE book set title = 'New'`),
  };
  for (const [name, write] of Object.entries(WRITES)) {
    it(`sees what it has written by ${name}`, async () => {
      await write(em);
      em.clear();
      expect(await lib.dumps.loadByKey('Book:1', { em })).to.equal(null);
      expect(await lib.dumps.loadByKey('Author:1', { em })).to.equal(null);
      expect((await lib.dumps.load(dump, { em })).books[0].title).to.equal('New');
    });
  }

  it('does not get back a row that it has deleted', async () => {
    await em.remove(em.getReference(Tag, 1)).flush();
    em.clear();
    await refusal('MISSING_REFERENCE', () => lib.dumps.load(dump, { em }));
    expect(idsOf((await lib.dumps.load(dump, { em, onMissing: 'ignore' })).books[0].tags)).to.eql([2]);
  });

  it('takes from the store what it has not written', async () => {
    expect(await lib.queriesOf(() => lib.dumps.load(dump, { em }))).to.eql([]);
    await flushed(em);
    em.clear();
    expect(await lib.queriesOf(() => lib.dumps.load(dump, { em }))).to.have.length(1);
  });

  it('misses only the rows that it has flushed, where it cannot query', async () => {
    (await em.findOne(Book, 3)).title = 'New';
    await em.flush();
    expect(lib.dumps.loadSync(dump, { em }).books[0].title).to.equal('One');
    await flushed(em);
    em.clear();
    await refusal('MISSING_REFERENCE', () => lib.dumps.loadSync(dump, { em }), /Book:1/);
  });
});
