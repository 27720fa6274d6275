import { ref, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { failureOf, refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, idsOf, Profile, Publisher, Tag, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';
import { intoEachFork } from './forks';

const latest = true;
const forkOf = (entity) => wrap(entity, true).__em;

onEachDatabase('A load onto the latest rows', (database) => {
  const lib = useLibrary(database);
  const each = intoEachFork(
    () => lib,
    () => Tag,
  );
  const writesOf = async (em) => (await lib.queriesOf(() => em.flush())).filter((sql) => !sql.startsWith('select'));
  const column = async (sql) => (await lib.execute(sql)).map((row) => Object.values(row)[0]);

  /** The packed draft of an edit to the first author, who has everything populated. */
  async function draftOf(edit, populate?) {
    const author = await lib.author(1, populate);
    await edit(author, forkOf(author));
    return lib.dumps.pack(author);
  }

  inEachForm('writes the edits and nothing else, and brings no saved value of the dump', async (write) => {
    const author = await lib.author();
    author.books[0].title = 'Ours';
    const draft = await write(lib.dumps, author);
    await lib.execute("update book set status = 'draft' where id = 1");
    await lib.execute("update author set password = 'banned'");
    await lib.execute("update tag set name = 'now'");
    await lib.execute('update book set author_id = 1 where id = 3');

    const em = lib.fork();
    const copy = await lib.dumps.load(draft, { em, latest });
    expect((await em.findOne(Author, 1)).password).to.equal('banned');
    expect(copy.books.map(({ title, status }) => `${title} ${status}`)).to.eql([
      'Ours draft',
      'Two draft',
      'Three done',
    ]);
    expect([copy.books[2].tags[0].name, copy.books[2].publisher.unwrap().name]).to.eql(['now', 'South']);
    expect((await writesOf(em)).join().replace(/["`]/g, '')).to.equal("update book set title = 'Ours' where id = 1");
  });

  it('sends no query for each row', async () => {
    const found = await lib.watch(() => lib.author());
    const draft = await draftOf((author) => author.books.map((book) => Object.assign(book, { title: 'Ours' })));
    expect(await lib.queriesOf(() => lib.dumps.load(draft, { em: lib.fork(), latest }))).to.have.length(
      found.queries.length,
    );
  });

  each('reads what was loaded without a populate path', async (fork) => {
    const book = await lib.fork().findOne(Book, 1);
    await book.publisher.load();
    await forkOf(book).findOne(Author, 1, { populate: ['books.text'] });
    const draft = lib.dumps.pack(book);
    await lib.execute('update book set publisher_id = 2');
    const copy = await lib.dumps.load(draft, { em: fork(), latest });
    expect([copy.publisher.unwrap().name, copy.text, idsOf(copy.author.books)]).to.eql(['South', 'long', [1, 2]]);
  });

  each('leaves nothing to write on a second submit', async (fork) => {
    const draft = await draftOf((author, em) => {
      author.name = 'Ours';
      author.born = new Date(86_400_000);
      author.books[0].extra = { z: 1, a: [2] };
      author.books[0].tags.add(em.getReference(Tag, 3));
      author.books[0].tags.remove(em.getReference(Tag, 1));
      author.books.remove(author.books[1]);
    });
    for (const count of [5, 0]) {
      const em = fork();
      await lib.dumps.load(draft, { em, latest });
      expect(await writesOf(em)).to.have.length(count);
    }
  });

  each('lists all conflicts, names no value, and leaves no edit in the fork', async (fork) => {
    const draft = await draftOf((author, em) => {
      author.name = 'Ours';
      author.password = 'no conflict';
      author.books[0].publisher = ref(Publisher, 2);
      author.books.add(em.create(Book, { title: 'New' }));
    });
    await lib.execute("update author set name = 'Theirs'");
    await lib.execute('update book set publisher_id = null');
    const em = fork();
    const error = await refusal(
      'EDIT_CONFLICT',
      () => lib.dumps.load(draft, { em, latest }),
      /Author\.name, Book\.publisher/,
    );
    expect(error.conflicts).to.eql([
      { entity: 'Author', key: 1, property: 'name', base: 'Ada', ours: 'Ours', theirs: 'Theirs' },
      { entity: 'Book', key: 1, property: 'publisher', base: 1, ours: 2, theirs: null },
    ]);
    expect(error.message + JSON.stringify(error)).not.to.match(/Ada|Ours|Theirs/);
    expect(await writesOf(em)).to.eql([]);

    const onConflict = ({ property }) => (property === 'name' ? 'ours' : 'theirs');
    const copy = await lib.dumps.load(draft, { em, latest, onConflict });
    expect([copy.name, copy.books[0].publisher, copy.books.length]).to.eql(['Ours', null, 3]);
  });

  it('refuses an onConflict that is of no use', async () => {
    const draft = await draftOf((author) => Object.assign(author, { name: 'Ours' }));
    await lib.execute("update author set name = 'Theirs'");
    const load = (options) => () => lib.dumps.load(draft, { em: lib.fork(), ...options });
    await refusal('INVALID_OPTIONS', load({ onConflict: 'ours' }), /needs latest/);
    await refusal('INVALID_OPTIONS', load({ latest, onConflict: 'mine' }), /'ours', 'theirs'/);
    await refusal('INVALID_OPTIONS', load({ latest, onConflict: async () => 'ours' }), /not a promise/);
    await refusal('INVALID_OPTIONS', () => lib.dumps.loadSync(draft, { em: lib.fork(), latest }), /"latest"/);
  });

  each('refuses an edit of a row that is gone, or one that points at such a row', async (fork) => {
    const edited = await draftOf((author) => Object.assign(author.books[1], { title: 'Ours' }));
    const pointing = await draftOf((author, em) => Object.assign(author, { mentor: em.getReference(Author, 5) }));
    const untouched = await draftOf((author, em) => author.books[0].tags.add(em.getReference(Tag, 3)));
    await lib.execute('delete from book where id = 2');
    await lib.execute('delete from author where id = 5');
    await lib.execute('delete from tag where id = 3');
    const load = (draft, em = fork()) => lib.dumps.load(draft, { em, latest, onMissing: 'ignore' });
    await refusal('MISSING_REFERENCE', () => load(edited), /"Book:2"/);
    await refusal('MISSING_REFERENCE', () => load(pointing), /"Author:5"/);

    const copy = await load(untouched);
    expect([idsOf(copy.books), idsOf(copy.books[0].tags), await writesOf(forkOf(copy))]).to.eql([[1], [1, 2], []]);
  });

  each('treats an unedited root that is gone as onMissing says', async (fork) => {
    const draft = lib.dumps.pack(await lib.fork().find(Book, [3, 4]));
    await lib.execute('delete from book where id = 4');
    await refusal('MISSING_REFERENCE', () => lib.dumps.load(draft, { em: fork(), latest }), /"Book:4"/);
    expect(await lib.dumps.load(draft, { em: fork(), latest, onMissing: 'ignore' })).to.have.length(1);
  });

  each("takes the database's version, which still guards the flush", async (fork) => {
    const draft = lib.dumps.pack(Object.assign(await lib.fork().findOne(Publisher, 1), { name: 'Ours' }));
    await lib.execute('update publisher set version = 5');
    const late = await lib.dumps.load(draft, { em: fork(), latest });
    await forkOf(await lib.dumps.load(draft, { em: fork(), latest })).flush();
    expect(await column('select version from publisher where id = 1')).to.eql([6]);
    expect((await failureOf(() => forkOf(late).flush())).name).to.equal('OptimisticLockError');
  });

  each('applies an edit whose base the dump does not know', async (fork) => {
    const em = lib.fork();
    const book = Object.assign(await em.findOne(Book, 1), { text: 'ours' });
    const tag = Object.assign(em.getReference(Tag, 1), { name: 'ours' });
    await forkOf((await lib.dumps.load(lib.dumps.pack([book, tag]), { em: fork(), latest }))[0]).flush();
    expect(await column('select text from book where id = 1 union all select name from tag where id = 1')).to.eql([
      'ours',
      'ours',
    ]);
  });

  it("lets the fork's own pending edits win, and merges beside them", async () => {
    const draft = await draftOf((author, em) => {
      Object.assign(author, { name: 'Ours', password: 'ours' });
      author.books[0].tags.add(em.getReference(Tag, 3));
    });
    const held = await lib.author();
    held.name = 'Fork';
    held.books[0].tags.remove(held.books[0].tags[0]);
    await lib.execute("update author set name = 'Theirs'");
    await lib.dumps.load(draft, { em: forkOf(held), latest });
    await forkOf(held).flush();
    expect(await lib.execute('select name, password from author where id = 1')).to.eql([
      { name: 'Fork', password: 'ours' },
    ]);
    expect(await column('select tag_id from book_tags where book_id = 1 order by 1')).to.eql([2, 3]);
  });

  each('attaches new entities to the current rows, without reading long collections', async (fork) => {
    const draft = await draftOf((author, em) => {
      const book = em.create(Book, { title: 'New', author }, { persist: false });
      author.books.add(book);
      book.tags.add(em.getReference(Tag, 2), em.create(Tag, { name: 'new' }, { persist: false }));
    }, []);
    const copy = await lib.dumps.load(draft, { em: fork(), latest });
    expect(copy.books.isInitialized()).to.equal(false);
    await forkOf(copy).flush();
    expect(await column('select tag_id from book_tags where book_id = 100 order by 1')).to.eql([2, 100]);
  });

  each('brings a new root back new', async (fork) => {
    const sender = lib.fork();
    const draft = lib.dumps.pack(sender.create(Book, { title: 'New', author: await sender.findOne(Author, 5) }));
    await lib.execute("update author set name = 'Now'");
    const em = fork();
    const book = await lib.dumps.load(draft, { em, latest });
    await em.persist(book).flush();
    expect([book.id, book.author.name]).to.eql([100, 'Now']);
  });

  each('takes an edit of a many-to-many from its inverse side', async (fork) => {
    const sender = lib.fork();
    const tag = await sender.findOne(Tag, 2, { populate: ['books'] });
    tag.books.add(await sender.findOne(Book, 4));
    tag.books.remove(tag.books[0]);
    const draft = lib.dumps.pack(tag);
    const copy = await lib.dumps.load(draft, { em: fork(), latest });
    expect(idsOf(copy.books)).to.eql([2, 3, 4]);
    await forkOf(copy).flush();
    const merged = await lib.contents();
    await lib.reset();
    await sender.flush();
    expect(merged).to.eql(await lib.contents());
  });

  for (const [onConflict, profiles] of Object.entries({ ours: [1, 2, 100], theirs: [1, 2, 3] })) {
    each(`removes the orphan of a one-to-one that is replaced, if ${onConflict} wins`, async (fork) => {
      const draft = await draftOf((author, em) =>
        Object.assign(author, { profile: em.create(Profile, { bio: 'new' }) }),
      );
      await lib.execute('update author set profile_id = 3 where id = 1');
      // The former profile now belongs to nobody, and is not this draft's to remove.
      await forkOf(await lib.dumps.load(draft, { em: fork(), latest, onConflict })).flush();
      expect(await column('select id from profile order by 1')).to.eql(profiles);
    });
  }

  each('refuses a dump that has changed a primary key', async (fork) => {
    const draft = lib.dumps.pack(Object.assign(await lib.fork().findOne(Tag, 3), { id: 2 }));
    await refusal('UNSUPPORTED_VALUE', () => lib.dumps.load(draft, { em: fork(), latest }), /Tag\.id/);
  });
});
