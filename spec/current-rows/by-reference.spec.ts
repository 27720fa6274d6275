import { Reference, ref, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { Deserializer } from '../../lib';
import { refusal } from '../support/failure';
import { Author, Book, EVERYTHING, idsOf, Publisher, Tag, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { intoEachFork } from './forks';

const byReference = true;

onEachDatabase('A dump by reference', (database) => {
  const lib = useLibrary(database);
  const pack = (value, options = {}) => lib.dumps.pack(value, { byReference, ...options });
  const each = intoEachFork(
    () => lib,
    () => Tag,
  );

  it('holds no column but the key, whatever the collections hold, and uses no store', async () => {
    const dump = await lib.dumps.dump({ author: await lib.author(), note: 'Hello' }, { byReference });
    expect(JSON.stringify(dump))
      .to.contain('Hello')
      .and.not.to.match(/Ada|hush|One|name|title/);
    expect(lib.store.size).to.equal(0);
    expect(pack(await lib.author(1))).to.have.length(pack(await lib.author(5)).length);
  });

  each('gives what em.find gives now, with as many queries', async (fork) => {
    const dumps = lib.service({ secrets: ['a secret of at least thirty-two bytes'] });
    const find = (em) => em.find(Author, [1, 2], { populate: EVERYTHING, orderBy: { id: 'asc' } });
    const authors = await find(lib.fork());
    const dump = JSON.stringify(await dumps.dump(authors, { byReference }));
    const token = await dumps.seal(authors, { byReference });
    await lib.execute("update author set name = 'Renamed'");
    await lib.execute('update book set author_id = 1 where id = 3');

    const other = lib.fork();
    const expected = await lib.watch(() => find(other));
    for (const load of [
      (em) => dumps.load(dump, { em }),
      (em) => dumps.load(pack(authors), { em }),
      (em) => dumps.unseal(token, { em }),
    ]) {
      const em = fork();
      const { result, queries } = await lib.watch(() => load(em));
      expect(portrait(result, em)).to.eql(portrait(expected.result, other));
      expect(jsonOf(result)).to.eql(jsonOf(expected.result));
      expect(queries).to.have.length(expected.queries.length);
      expect(await lib.queriesOf(() => em.flush())).to.eql([]);
    }
  });

  each('keeps the order and repeats of arrays, Refs and plain values', async (fork) => {
    const [one, two] = await lib.fork().find(Book, [1, 2], { orderBy: { id: 'asc' } });
    const text = pack({ list: [two, one, two], by: one.publisher, at: new Date(5) });
    const { result, queries } = await lib.watch(() => lib.dumps.load(text, { em: fork() }));
    expect(result.list.map(({ title }) => title)).to.eql(['Two', 'One', 'Two']);
    expect(result.by).to.be.instanceOf(Reference);
    expect([result.by.unwrap().name, result.at, queries.length]).to.eql(['North', new Date(5), 2]);
  });

  each('follows populate, which loads nothing in the sender', async (fork) => {
    const author = await lib.author(1, ['profile']);
    const sent = await lib.watch(() => lib.dumps.dump({ author }, { byReference, populate: ['author.books.tags'] }));
    expect(sent.queries).to.eql([]);
    const { author: copy } = await lib.dumps.load(sent.result, { em: fork() });
    expect([idsOf(copy.books[0].tags), wrap(copy.profile).isInitialized()]).to.eql([[1, 2], false]);
  });

  each("resolves '$infer', '*' and ':ref'", async (fork) => {
    const through = (value, options = {}) => lib.dumps.load(pack(value), { em: fork(), ...options });
    const inferred = await lib
      .fork()
      .findOne(Author, { books: { publisher: { name: 'North' } } }, { populate: ['$infer'] });
    const copy = await through(inferred);
    expect([idsOf(copy.books), copy.books[0].publisher.unwrap().name]).to.eql([[1, 2], 'North']);
    expect(wrap(copy.profile).isInitialized()).to.equal(false);

    expect((await through(await lib.author(3, ['*']))).mentor.books[0].tags[0].name).to.equal('green');
    const keys = await through(await lib.author(1, ['books:ref']));
    expect([idsOf(keys.books), keys.books[0].title]).to.eql([[1, 2], undefined]);
    const cut = await through(await lib.author(), { maxDepth: 2 });
    expect([cut.books[0].title, cut.books[0].tags.isInitialized()]).to.eql(['One', false]);
  });

  it("brings held entities up to date, and keeps the fork's pending edits", async () => {
    const text = pack(await lib.author());
    const em = lib.fork();
    const held = await em.findOne(Author, 1, { populate: EVERYTHING });
    const [first] = held.books;
    held.password = 'edited';
    first.tags.add(em.getReference(Tag, 3));
    held.books.add(em.create(Book, { title: 'Unsaved' }));
    await lib.execute("update author set name = 'Renamed', password = 'theirs', profile_id = 3 where id = 1");
    await lib.execute('delete from book_tags where tag_id = 2');
    await lib.execute('delete from book where id = 2');
    await lib.execute('update book set author_id = 1 where id = 4');

    const { result, queries } = await lib.watch(() => lib.dumps.load(text, { em }));
    expect(queries.filter((sql) => !sql.startsWith('select'))).to.eql([]);
    expect(result).to.equal(held);
    expect([held.name, held.password, held.profile.bio]).to.eql(['Renamed', 'edited', 'spare']);
    expect(held.books.map(({ title }) => title)).to.eql(['One', 'Four', 'Unsaved']);
    expect(idsOf(first.tags)).to.eql([1, 3]);
    const writes = await lib.queriesOf(() => em.flush());
    expect(writes.map((sql) => /^\w+( into)? .(\w+)/.exec(sql)[2])).to.have.members(['book', 'author', 'book_tags']);
    expect(writes.join()).not.to.match(/Renamed|profile_id/);
  });

  it('overwrites pending edits with refresh', async () => {
    const held = await lib.author();
    const text = pack(held);
    held.name = 'Edited';
    await lib.dumps.load(text, { em: wrap(held, true).__em, refresh: true });
    expect(held.name).to.equal('Ada');
  });

  each('reads in the running transaction', async (fork) => {
    const text = pack(await lib.author());
    await fork().transactional(async (em) => {
      await em.nativeUpdate(Author, 1, { name: 'Uncommitted' });
      expect((await lib.dumps.load(text)).name).to.equal('Uncommitted');
    });
  });

  each('names a row that is gone, or goes on without it', async (fork) => {
    const [kept, gone] = await lib.fork().find(Book, [3, 4], { orderBy: { id: 'asc' } });
    const text = pack({
      gone,
      list: [gone, kept, ref(gone), null],
      set: new Set([gone, kept]),
      map: new Map([[1, gone]]),
      ref: ref(gone),
    });
    await lib.execute('delete from book where id = 4');
    const error = await refusal('MISSING_REFERENCE', () => lib.dumps.load(text, { em: fork() }), /"Book:4"/);
    expect(error.path).to.equal('value.gone');

    const em = fork();
    const copy = await lib.dumps.load(text, { em, onMissing: 'ignore' });
    const left = em.getReference(Book, 3);
    expect(copy).to.eql({ gone: null, list: [left, null], set: new Set([left]), map: new Map([[1, null]]), ref: null });
    expect(await lib.dumps.load(pack(gone), { em: fork(), onMissing: 'ignore' })).to.equal(null);
    await refusal('MISSING_REFERENCE', () => lib.dumps.load(text, { em: wrap(gone, true).__em }));
  });

  const UNSAVED = {
    'Author.name': (author) => Object.assign(author, { name: 'Edited' }),
    'Book.title': (author) => Object.assign(author.books[1], { title: 'Edited' }),
    'Book.tags': (author, em) => author.books[0].tags.add(em.getReference(Tag, 3)),
    'Author.books': (author) => author.books.remove(author.books[1]),
    'Book.publisher': (author, em) =>
      Object.assign(author.books[1], { publisher: ref(em.create(Publisher, { name: 'New' })) }),
  };
  for (const [path, edit] of Object.entries(UNSAVED)) {
    it(`refuses a pending edit of ${path}, until it is flushed`, async () => {
      const author = await lib.author();
      const em = wrap(author, true).__em;
      await em.begin();
      try {
        edit(author, em);
        expect(
          (await refusal('UNSUPPORTED_VALUE', () => pack(author), /Flush first, or send a snapshot/)).path,
        ).to.equal(path);
        await em.flush();
        expect(pack(author)).to.contain('Author');
      } finally {
        await em.rollback();
      }
    });
  }

  it('refuses a new entity, and minds no edit that is off its paths or taken back', async () => {
    await refusal(
      'UNSUPPORTED_VALUE',
      () => pack([lib.fork().create(Tag, { id: 9, name: 'New' })]),
      /Tag: .*no row yet/,
    );
    const author = await lib.author();
    const [book] = author.books;
    const tag = book.tags[0];
    book.tags.remove(tag);
    book.tags.add(tag);
    expect(pack(author)).to.contain('Author');
    book.title = 'Edited';
    expect(pack(author, { populate: ['profile'] })).to.contain('Author');
  });

  it('refuses an entity that has been deleted', async () => {
    const em = lib.fork();
    const book = await em.findOne(Book, 4);
    await em.remove(book).flush();
    await refusal('UNSUPPORTED_VALUE', () => pack({ book }), /Book: .*deleted.*snapshot/);
  });

  it('can be made in a flush hook', async () => {
    const em = lib.fork({ cloneEventManager: true });
    const texts = [];
    const send = ({ entity }) => texts.push(pack(entity));
    em.getEventManager().registerSubscriber({ afterCreate: send, afterUpdate: send });
    em.create(Tag, { name: 'created' });
    (await em.findOne(Tag, 1)).name = 'updated';
    await em.flush();
    const tags = await Promise.all(texts.map((text) => lib.dumps.load(text, { em: lib.fork() })));
    expect(tags.map(({ name }) => name)).to.eql(['created', 'updated']);
  });

  each('never uses the query cache', async (fork) => {
    const dumps = lib.service({ cache: { automatic: true } });
    try {
      const text = pack(await lib.author());
      await dumps.load(text, { em: fork() });
      const before = dumps.cacheStats();
      expect(await lib.queriesOf(() => dumps.load(text, { em: fork() }))).not.to.be.empty;
      expect(dumps.cacheStats()).to.eql(before);
    } finally {
      await dumps.close();
    }
  });

  it('is held to the limits for what travels, and not for what is read', async () => {
    const dumps = lib.service({ limits: { maxEntities: 1 } });
    const author = await lib.author();
    const text = dumps.pack(author, { byReference });
    expect(await dumps.load(text, { em: wrap(author, true).__em })).to.equal(author);
    await refusal('LIMIT_EXCEEDED', () => dumps.pack(author.books, { byReference }));
  });

  it('skips a path that a deploy has removed, with a warning', async () => {
    const text = pack(await lib.author(1, ['books.tags'])).replace('"tags"', '"labels"');
    expect(idsOf((await lib.dumps.load(text, { em: lib.fork() })).books)).to.eql([1, 2]);
    expect(lib.warnings.join()).to.contain('Author.books.labels');
  });

  it('is refused by all that cannot read rows, and when it is damaged', async () => {
    const author = await lib.author();
    const text = pack(author);
    const em = lib.fork();
    await refusal('INVALID_OPTIONS', () => lib.dumps.loadSync(text, { em }), /byReference/);
    await refusal('INVALID_OPTIONS', () => new Deserializer({ em }).deserialize(text), /byReference/);
    await refusal('INVALID_OPTIONS', () => lib.dumps.restore(text, { em }), /byReference/);
    await refusal('INVALID_OPTIONS', () => lib.dumps.dump(author, { byReference, storeRoot: true }), /storeRoot/);

    const data = JSON.parse(text);
    const DAMAGED = [
      undefined,
      null,
      data,
      JSON.parse(lib.dumps.pack(author)),
      JSON.parse(text.replace('[[1]]', '[[{"$gt":0}]]')).__val,
    ];
    for (const __val of DAMAGED) await refusal('INVALID_DUMP', () => lib.dumps.load({ ...data, __val }, { em }));
    await refusal('UNSUPPORTED_VERSION', () => lib.dumps.load({ ...data, __v: 2 }, { em }));
  });
});
