import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { JOB } from '../../lib/copy/call-options';
import { allRoots, rootFor } from '../../lib/copy/cli/extract-roots';
import { explain } from '../../lib/copy/cli/failures';
import { useTables } from '../restore/tables';
import { failureOf, refusal } from '../support/failure';
import { onAllDatabases } from '../support/orm';
import { entity, manyToMany, manyToOne, oneToMany } from '../support/schemas';

onAllDatabases("The command's reading", (database) => {
  const live = () => ({ filters: { live: { name: 'live', cond: { note: null }, default: true } } });
  const db = useTables(database, () => {
    const Tag = entity('Tag', {}, live());
    const Author = entity('Author', { books: oneToMany(() => Book, { mappedBy: 'author' }) }, live());
    const Book = entity('Book', { author: manyToOne(() => Author), tags: manyToMany(() => Tag, { owner: true }) });
    const Page = entity('Page', {
      book: manyToOne(() => Book, { primary: true }),
      place: { type: 'integer', primary: true },
    });
    return { Tag, Author, Book, Page };
  }, [
    ...['tag', 'author'].map((name) => `create table ${name} (id serial, note text)`),
    'create table book (id serial, note text, author_id int)',
    'create table book_tags (book_id int, tag_id int)',
    'create table page (book_id int, place int, note text)',
  ]);
  beforeEach(() =>
    db.insert(
      `tag (id, note) values (1, null), (2, 'deleted')`,
      `author (id, note) values (1, null), (2, 'deleted')`,
      'book (id, author_id) values (1, 1), (2, 1), (3, 2)',
      'book_tags values (1, 1), (1, 2), (3, 2)',
      'page (book_id, place) values (1, 1), (1, 2), (3, 1)',
    ),
  );
  function extract(rootsIn, { dumps = db.dumps, onProgress = () => {} } = {}) {
    const em = db.fork();
    return dumps.extract(undefined, { [JOB]: { em, roots: rootsIn(em), isSingle: false, onProgress, onDone() {} } });
  }

  it('takes every row and link with --all, past the filters, for a restore from gzip', async () => {
    const before = await db.contents();
    const bytes = gzipSync(JSON.stringify(await extract(allRoots)));
    await db.empty();
    const small = new DumpService(db.orm, { limits: { maxBytes: 2 * bytes.length } });
    await refusal('LIMIT_EXCEEDED', () => small.restore(bytes, { em: db.fork() }), /maxBytes/);
    await db.dumps.restore(bytes, { em: db.fork() });
    expect(await db.contents()).to.eql(before);
  });

  it('chooses the rows that em.find gives', async () => {
    for (const [schema, where] of [
      [db.Book, {}],
      [db.Page, { book: { author: 1 } }],
      [db.Book, { tags: 1 }],
    ]) {
      const dump = await extract((em) => [rootFor({ entity: schema, where }, em, 'The root')]);
      expect(dump.__val).to.have.length((await db.fork().find(schema, where)).length);
    }
  });

  it('refuses too many rows before it reads them, and says how to raise the limit', async () => {
    const dumps = new DumpService(db.orm, { limits: { maxEntities: 1 } });
    const byPath = (em) => [rootFor({ entity: 'Author', populate: ['books'] }, em, 'The root')];
    for (const roots of [allRoots, byPath]) {
      const queries = await db.queriesOf(() =>
        refusal('LIMIT_EXCEEDED', () => extract(roots, { dumps }), /configure\(\{ limits: \{ maxEntities/),
      );
      expect(queries.filter((sql) => /from .book/.test(sql) && !/count\(/.test(sql))).to.eql([]);
    }
  });

  it("carries '*' on behind a relation that another path names", async () => {
    const dump = await db.dumps.extract(db.fork().getReference(db.Book, 2), { populate: ['author', '*'] });
    expect(dump.author.__val.books).to.have.length(2);
  });

  // SQLite has one connection here, and so no other writer.
  if (database === 'SQLite') return;
  it('reads one snapshot', async () => {
    const moveBooks = async (finding) => {
      const keys = await finding;
      await db.execute('update book set author_id = 2');
      return keys;
    };
    const dump = await extract((em) => [
      { ...rootFor({ entity: 'Book', where: { id: 1 } }, em, ''), onFound: moveBooks },
    ]);
    expect(dump.__val[0].author.__ref).to.equal('Author:1');
  });

  it("tells all of the database's error about a foreign key, and none of the statement", async () => {
    await db.execute('alter table book add constraint by_author foreign key (author_id) references author (id)');
    const error = await failureOf(() =>
      db.fork().execute(`insert into book (id, note, author_id) values (9, 'a - secret', 77)`),
    );
    expect(explain(error))
      .to.match(/foreign key constraint.*by_author/)
      .and.not.to.contain('secret');
    if (database === 'PostgreSQL')
      expect(explain(error)).to.match(/^insert or update on table "book".*\(77\) is not present/);
  });
});
