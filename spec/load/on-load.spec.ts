import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { failureOf } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, Profile, Tag, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';
import { portrait } from '../support/portrait';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

const encrypt = (plain) => `enc:${Buffer.from(plain).toString('hex')}`;
function decrypt(stored) {
  if (!stored.startsWith('enc:')) throw new Error('decrypted twice');
  return Buffer.from(stored.slice(4), 'hex').toString();
}

/** Applies a cipher to a column, a column of an embeddable, and a member of a JSON value, in place. */
function convert(vault, cipher) {
  vault.code = cipher(vault.code);
  vault.place.street = cipher(vault.place.street);
  vault.extra.pin = cipher(vault.extra.pin);
}

onEachDatabase('What onLoad writes', (database) => {
  const open = useTemporaryOrms();

  for (const resets of [false, true]) {
    describe(resets ? 'with a reset of the snapshot' : 'without a reset of the snapshot', () => {
      let db, dumps, store, Vault, Holder, seen;

      beforeEach(async () => {
        const reveal = ({ entity, em }) => {
          seen.push({ code: entity.code, note: entity.note, city: entity.place.city });
          convert(entity, decrypt);
          entity.label = `${entity.code}!`;
          if (resets) wrap(entity, true).__originalEntityData = em.getComparator().prepareEntity(entity);
        };
        const hide = ({ entity }) => convert(entity, encrypt);
        const Place = embeddable(class Place {}, { city: { ...text }, street: { ...text } });
        Vault = entity(
          'Vault',
          {
            code: { ...text },
            place: embedded(() => Place),
            extra: { type: 'json' },
            label: { ...text, persist: false },
          },
          {
            hooks: {
              onLoad: [reveal],
              beforeCreate: [hide],
              afterCreate: [reveal],
              beforeUpdate: [hide],
              afterUpdate: [reveal],
            },
          },
        );
        Holder = entity('Holder', { vault: manyToOne(() => Vault) });
        db = await open([Vault, Holder, Place], {}, database);
        dumps = new DumpService(db.orm, { store: (store = new MemoryStore()) });
        seen = [];
        await create(db.fork());
      });

      async function create(em) {
        const vault = {
          note: 'n',
          code: 'secret 1',
          place: { city: 'Oslo', street: 'secret 2' },
          extra: { pin: 'secret 3' },
        };
        const holder = em.create(Holder, { note: null, vault });
        await em.flush();
        return holder;
      }
      const find = (em = db.fork()) => em.findOneOrFail(Holder, 1, { populate: ['vault'] });
      const load = (text, em = db.fork()) => ((seen.length = 0), dumps.load(text, { em }));
      const stored = () => store.getMany(['Vault:1', 'Vault:2']).join();
      const SAVED = { code: encrypt('secret 1'), note: 'n', city: 'Oslo' };

      inEachForm('is in no dump or record, and the hook writes it again, once', async (write) => {
        const [first, second] = [db.fork(), db.fork()];
        const found = await find(first);
        const text = await write(dumps, found);
        expect(text + stored()).not.to.contain('secret');
        const { result: loaded, queries } = await db.watch(() => load(text, second));
        expect([seen, queries]).to.eql([[SAVED], []]);
        expect(portrait(loaded, second)).to.eql(portrait(found, first));
        expect(await write(dumps, loaded)).not.to.contain('secret');
        expect(await db.queriesOf(() => second.flush())).to.eql(await db.queriesOf(() => first.flush()));
      });

      inEachForm('gives way to later edits, which the hook does not see', async (write) => {
        const found = await find();
        Object.assign(found.vault, { code: 'mine', note: 'edited', label: 'own' });
        found.vault.place.city = 'Lima';
        const [text, em] = [await write(dumps, found), db.fork()];
        expect(text).not.to.contain('secret');
        const { vault } = await load(text, em);
        expect([seen, vault.code, vault.label, { ...vault.place }]).to.eql([
          [SAVED],
          'mine',
          'own',
          { city: 'Lima', street: 'secret 2' },
        ]);
        await em.flush();
        expect((await find()).vault)
          .to.include({ code: 'mine', note: 'edited' })
          .and.nested.include({ 'place.city': 'Lima' });
      });

      inEachForm("is no edit of a fork's own, so a dump's edit is applied over it", async (write) => {
        const [found, em] = [await find(), db.fork()];
        found.vault.code = 'mine';
        await find(em);
        expect((await load(await write(dumps, found), em)).vault.code).to.equal('mine');
      });

      inEachForm('stays out after an insert or an update, too', async (write) => {
        const em = db.fork();
        const holder = await create(em);
        for (const code of ['secret 1', 'secret 4']) {
          holder.vault.code = code;
          await em.flush();
          const text = await write(dumps, holder);
          expect(text + stored()).not.to.contain('secret');
          expect((await load(text)).vault.code).to.equal(code);
        }
      });

      it('stays out of the records that a fallback to the database writes', async () => {
        const dump = await dumps.dump(await find());
        store.clear();
        expect((await load(dump)).vault.code).to.equal('secret 1');
        expect(stored()).to.contain(SAVED.code).and.not.to.contain('secret');
      });
    });
  }

  inEachForm('is what the database holds, once a flush has written it', async (write) => {
    const Thing = entity('Thing', {}, { hooks: { onLoad: [({ entity }) => void (entity.note = `[${entity.note}]`)] } });
    const db = await open([Thing], {}, database);
    const [dumps, em] = [new DumpService(db.orm), db.fork()];
    await em.insert(Thing, { id: 1, note: 'x' });
    const thing = await em.findOne(Thing, 1);
    const copy = async () => (await dumps.load(await write(dumps, thing), { em: db.fork() })).note;
    expect(await copy()).to.equal('[x]');
    await em.flush();
    expect([await copy(), (await db.fork().findOne(Thing, 1)).note]).to.eql(['[[x]]', '[[x]]']);
  });
});

onEachDatabase('Unsaved work under onLoad', (database) => {
  let listen;
  class Listener {
    onLoad({ entity }) {
      listen?.(entity);
    }
  }
  const lib = useLibrary(database, { subscribers: [new Listener()] });
  afterEach(() => (listen = undefined));

  const view = (entity) =>
    JSON.stringify([
      entity.constructor.name,
      entity.id,
      entity.name,
      entity.title,
      entity.born,
      entity.extra,
      entity.author?.id,
      entity.profile?.id,
      entity.publisher?.id,
    ]) + ['books', 'tags'].map((name) => entity[name]?.isInitialized() && entity[name].getIdentifiers());
  async function edited() {
    const em = lib.fork();
    await em.nativeUpdate(Book, 1, { extra: { a: [1] } });
    await em.nativeUpdate(Author, 1, { born: new Date(1500) });
    const seen = new Set();
    listen = (entity) => seen.add(view(entity));
    const [ada, ben] = await em.find(Author, [1, 2], {
      populate: ['profile', 'books.tags'],
      strategy: 'joined',
      orderBy: { id: 'asc' },
    });
    const [one, two] = ada.books;
    Object.assign(ada, { name: 'Eve', born: new Date(0), profile: Object.assign(new Profile(), { bio: 'new' }) });
    Object.assign(one, { extra: null, publisher: null, author: ben });
    one.tags.set([em.getReference(Tag, 3), one.tags[1]]);
    ada.books.remove(two);
    ben.books.add(Object.assign(new Book(), { title: 'new' }));
    return { em, seen, roots: [ada, ben] };
  }

  inEachForm('is hidden from the listeners, and is all there afterwards', async (write) => {
    const { seen, roots } = await edited();
    const [text, em, again] = [await write(lib.dumps, roots, { maxDepth: Infinity }), lib.fork(), new Set()];
    listen = (entity) => again.add(view(entity));
    const [ada, ben] = await lib.dumps.load(text, { em });
    expect([...again]).to.have.members([...seen]);
    const entitiesOf = (...authors) => authors.flatMap((author) => [author, author.profile, ...author.books]);
    expect(entitiesOf(ada, ben).map(view)).to.eql(entitiesOf(...roots).map(view));
  });

  inEachForm('is not left for a flush when a listener throws', async (write) => {
    const [text, em] = [await write(lib.dumps, (await edited()).roots), lib.fork()];
    await em.findOne(Author, 2, { populate: ['books'] });
    listen = (entity) => entity instanceof Book && expect.fail('refused');
    expect((await failureOf(() => lib.dumps.load(text, { em }))).message).to.equal('refused');
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });
});
