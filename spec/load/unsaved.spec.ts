import { OptimisticLockError, ref, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { failureOf } from '../support/failure';
import { FORMS, inEachForm } from '../support/forms';
import { Author, Book, EVERYTHING, Profile, Publisher, Tag, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';

const make = (Type, values) => Object.assign(new Type(), values);

const EDITS = {
  'an edited column': ({ ada }) => (ada.name = 'Edited'),
  'a column set to null, and a null one set': ({ ada }) => Object.assign(ada, { password: null, born: new Date(5) }),
  'a column and a Ref cleared with undefined': ({ ada }) => (ada.password = ada.books[0].publisher = undefined),
  'a one-to-one cleared with undefined': ({ ada }) => (ada.profile = undefined),
  'JSON and an enum of a related entity': ({ ada }) =>
    Object.assign(ada.books[1], { extra: { a: [1] }, status: 'done' }),
  'a versioned entity': ({ ada }) => (ada.books[0].publisher.unwrap().name = 'Edited'),
  'a lazy column that was never loaded': ({ ada }) => (ada.books[0].text = 'Edited'),
  'a child moved by its reference': ({ ada, ben }) => (ada.books[0].author = ben),
  'a child moved by the collection': ({ ada, ben }) => ben.books.add(ada.books[0]),
  'a Ref changed and a Ref nulled': ({ ada, ben }) => {
    ada.books[0].publisher = ben.books[0].publisher;
    ada.books[1].publisher = null;
  },
  'a relation set to a mere reference': ({ ada, em }) => (ada.mentor = em.getReference(Author, 5)),
  'an edit to a mere reference': ({ ada, em }) =>
    (ada.mentor = Object.assign(em.getReference(Author, 5), { name: 'Edited' })),
  'an orphan': ({ ada }) => ada.books.remove(ada.books[0]),
  'all children orphaned': ({ ben }) => ben.books.removeAll(),
  'a one-to-one orphan': ({ ada }) => (ada.profile = null),
  'a one-to-one replaced by a new entity': ({ ada }) => (ada.profile = make(Profile, { bio: 'new' })),
  'a new child': ({ ada }) => ada.books.add(make(Book, { title: 'New' })),
  'a new child with a key': ({ ada }) => ada.books.add(make(Book, { id: 50, title: 'New' })),
  'a new target where there was none': ({ ada }) => (ada.mentor = make(Author, { name: 'New' })),
  'a new target in place of another': ({ ada }) => (ada.books[0].publisher = ref(make(Publisher, { name: 'New' }))),
  'items added and removed on the owning side': ({ ada, em }) => {
    ada.books[0].tags.remove(ada.books[0].tags[0]);
    ada.books[0].tags.add(em.getReference(Tag, 3), make(Tag, { name: 'new' }));
  },
  'an item added on the inverse side': ({ ada, ben }) => ada.books[0].tags[0].books.add(ben.books[1]),
  'an item removed on the inverse side': async ({ ada }) =>
    (await ada.books[1].tags[0].books.load()).remove(ada.books[1]),
  'a many-to-many emptied': ({ ada }) => ada.books[0].tags.removeAll(),
  'an item added to a collection that is not loaded': async ({ ada, em }) => {
    ada.mentor = await em.findOne(Author, 3);
    ada.mentor.books.add(make(Book, { title: 'New' }));
  },
  'a collection replaced while not loaded': async ({ ada, em }) => {
    const book = await em.findOne(Book, 4, { refresh: true, populate: false });
    await em.execute('insert into book_tags (book_id, tag_id) values (4, 1)');
    book.tags.set([em.getReference(Tag, 3)]);
    ada.books.add(book);
  },
  'new entities that refer to each other': ({ ada }) => {
    const [first, second] = [make(Author, { id: 60, name: 'First' }), make(Author, { id: 61, name: 'Second' })];
    [ada.mentor, first.mentor, second.mentor] = [first, second, first];
    second.books.add(make(Book, { title: 'New' }));
  },
};

onEachDatabase('Unsaved work', (database) => {
  const lib = useLibrary(database);

  async function edited(edit) {
    const em = lib.fork();
    const [ada, ben] = await em.find(Author, [1, 2], { populate: EVERYTHING, orderBy: { id: 'asc' } });
    await edit({ ada, ben, em });
    return { em, roots: [ada, ben] };
  }

  for (const [name, edit] of Object.entries(EDITS)) {
    for (const [form, write] of Object.entries(FORMS)) {
      it(`ends as the first fork's flush would: ${name} (${form})`, async () => {
        const untouched = await lib.contents();
        const { em } = await edited(edit);
        const queries = await lib.queriesOf(() => em.flush());
        const expected = await lib.contents();
        expect(expected).not.to.eql(untouched);

        for (const held of [[], EVERYTHING]) {
          await lib.reset();
          const text = await write(lib.dumps, (await edited(edit)).roots);
          const target = lib.fork();
          if (held.length > 0) await target.find(Author, [1, 2], { populate: held });
          expect(await lib.queriesOf(() => lib.dumps.load(text, { em: target }))).to.eql([]);
          expect(await lib.queriesOf(() => target.flush())).to.have.length(queries.length);
          expect(await lib.contents()).to.eql(expected);
          expect(await lib.queriesOf(() => target.flush())).to.eql([]);
        }
      });
    }
  }

  inEachForm('survives a second dump of the loaded copy', async (write) => {
    const { roots } = await edited(({ ada }) => [EDITS['an orphan']({ ada }), (ada.name = 'Edited')]);
    const copy = await lib.dumps.load(await write(lib.dumps, roots), { em: lib.fork() });
    const em = lib.fork();
    await lib.dumps.load(await write(lib.dumps, copy), { em });
    await em.flush();
    const saved = await lib.author();
    expect([saved.name, saved.books.count()]).to.eql(['Edited', 1]);
  });

  inEachForm('brings a new root back new, as a copy for each load, and never persists it', async (write) => {
    const author = make(Author, { id: 70, name: 'New' });
    author.books.add(make(Book, { title: 'New' }));
    const text = await write(lib.dumps, author);
    const em = lib.fork();
    const [first, second] = [await lib.dumps.load(text, { em }), await lib.dumps.load(text, { em })];
    expect(first).not.to.equal(second);
    expect([wrap(first, true).isManaged(), first.books[0].author]).to.eql([false, first]);
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
    await em.persist(first).flush();
    expect((await lib.author(70)).books[0].title).to.equal('New');
  });

  inEachForm('takes new entities and edited collections past maxDepth, on a dump and on a load', async (write) => {
    for (const [onDump, onLoad] of [
      [{ maxDepth: 1 }, {}],
      [{}, { maxDepth: 1 }],
    ]) {
      await lib.reset();
      const ada = await lib.author();
      ada.mentor = make(Author, { name: 'New', profile: make(Profile, { bio: 'new' }) });
      ada.books.remove(ada.books[0]);
      const em = lib.fork();
      await lib.dumps.load(await write(lib.dumps, ada, onDump), { em, ...onLoad });
      await em.flush();
      const saved = await lib.author(1, ['books', 'mentor.profile']);
      expect([saved.mentor.profile.bio, saved.books.count()]).to.eql(['new', 1]);
    }
  });

  inEachForm("does not replace the fork's own new target", async (write) => {
    const text = await write(
      lib.dumps,
      Object.assign(await lib.author(), { mentor: make(Author, { name: 'Theirs' }) }),
    );
    const em = lib.fork();
    (await em.findOne(Author, 1)).mentor = make(Author, { name: 'Ours' });
    await lib.dumps.load(text, { em });
    await em.flush();
    expect((await lib.author(1, ['mentor'])).mentor.name).to.equal('Ours');
  });

  inEachForm('leaves the marks of em.remove behind', async (write) => {
    const first = lib.fork();
    const tag = await first.findOne(Tag, 3);
    first.remove(tag);
    const em = lib.fork();
    await lib.dumps.load(await write(lib.dumps, tag), { em });
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });

  inEachForm('fails the flush of a stale copy', async (write) => {
    const text = await write(lib.dumps, await lib.fork().findOne(Publisher, 1));
    await lib.execute('update publisher set version = 2');
    const em = lib.fork();
    (await lib.dumps.load(text, { em })).name = 'Stale';
    expect(await failureOf(() => em.flush())).to.be.instanceOf(OptimisticLockError);
  });
});
