import { Collection, type Ref } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
  Enum,
} from '@mikro-orm/decorators/legacy';
import { DumpService, MemoryStore } from '../../lib';
import { openOrm, speaksMySql } from './orm';

@Entity()
export class Publisher {
  @PrimaryKey({ type: 'integer' }) id;
  @Property({ type: 'string' }) name;
  @Property({ type: 'integer', version: true }) version;
  @OneToMany(() => Book, 'publisher') books = new Collection(this);
}

@Entity()
export class Profile {
  @PrimaryKey({ type: 'integer' }) id;
  @Property({ type: 'string' }) bio;
  @OneToOne({ entity: () => Author, mappedBy: 'profile', nullable: true }) author;
}

@Entity()
export class Author {
  @PrimaryKey({ type: 'integer' }) id;
  @Property({ type: 'string' }) name;
  @Property({ type: 'string', nullable: true, hidden: true }) password;
  @Property({ type: 'Date', nullable: true }) born;
  @ManyToOne(() => Author, { nullable: true }) mentor;
  @OneToOne({ entity: () => Profile, inversedBy: 'author', owner: true, nullable: true, orphanRemoval: true }) profile;
  @OneToMany({ entity: () => Book, mappedBy: 'author', orphanRemoval: true, orderBy: { id: 'asc' } }) books =
    new Collection(this);
}

@Entity()
export class Book {
  @PrimaryKey({ type: 'integer' }) id;
  @Property({ type: 'string' }) title;
  @Enum({ type: 'string', items: ['draft', 'done'] }) status = 'draft';
  @Property({ type: 'json', nullable: true }) extra;
  @Property({ type: 'text', nullable: true, lazy: true }) text;
  @ManyToOne(() => Author) author;
  @ManyToOne(() => Publisher, { ref: true, nullable: true }) publisher?: Ref<Publisher>;
  @ManyToMany({ entity: () => Tag, inversedBy: 'books', orderBy: { id: 'asc' } }) tags = new Collection(this);
}

@Entity()
export class Tag {
  @PrimaryKey({ type: 'integer' }) id;
  @Property({ type: 'string' }) name;
  @ManyToMany({ entity: () => Book, mappedBy: 'tags', orderBy: { id: 'asc' } }) books = new Collection(this);
}

export const ENTITIES = [Publisher, Profile, Author, Book, Tag];
export const EVERYTHING = ['profile', 'books.tags', 'books.publisher'];

const ROWS = {
  publisher: `(id, name, version) values (1, 'North', 1), (2, 'South', 1)`,
  profile: `(id, bio) values (1, 'first'), (2, 'second'), (3, 'spare')`,
  author: `(id, name, password, mentor_id, profile_id) values (1, 'Ada', 'hush', null, 1), (2, 'Ben', null, 1, 2), (3, 'Cy', null, 2, null), (4, 'Di', null, 3, null), (5, 'Ed', null, 4, null)`,
  book: `(id, title, status, text, author_id, publisher_id) values (1, 'One', 'done', 'long', 1, 1), (2, 'Two', 'draft', null, 1, 1), (3, 'Three', 'done', null, 2, 2), (4, 'Four', 'done', null, 2, null)`,
  tag: `(id, name) values (1, 'red'), (2, 'green'), (3, 'blue')`,
  book_tags: `(book_id, tag_id) values (1, 1), (1, 2), (2, 2), (3, 2)`,
};

/** Gives the enclosing suite a small library, with the same rows and a new service and store for each test. */
export function useLibrary(database = 'SQLite', config = {}, { ormForEachTest = false } = {}) {
  const library = {
    /** An author of a new fork, with these paths populated. */
    author: (id = 1, populate = EVERYTHING) => library.fork().findOneOrFail(Author, id, { populate }),
    service: (options = {}) => new DumpService(library.orm, { store: library.store, ...options }),

    async reset() {
      // MariaDB checks a foreign key row by row.
      if (speaksMySql(database)) await library.execute('update author set mentor_id = null');
      for (const table of Object.keys(ROWS).reverse()) await library.execute(`delete from ${table}`);
      for (const [table, rows] of Object.entries(ROWS)) {
        await library.execute(`insert into ${table} ${rows}`);
        if (table === 'book_tags') continue;
        const nextIdIs100 = {
          SQLite: `update sqlite_sequence set seq = 99 where name = '${table}'`,
          PostgreSQL: `select setval('${table}_id_seq', 99)`,
          MariaDB: `alter table ${table} auto_increment = 100`,
        };
        await library.execute(nextIdIs100[speaksMySql(database) ? 'MariaDB' : database]);
      }
    },
    /** Every row of every table. */
    async contents() {
      const tables = {};
      for (const table of Object.keys(ROWS))
        tables[table] = await library.execute(`select * from ${table} order by 1, 2`);
      return tables;
    },
  };

  (ormForEachTest ? beforeEach : before)(async () =>
    Object.assign(library, await openOrm(database, { entities: ENTITIES, ...config })),
  );
  beforeEach(async () => {
    await library.reset();
    library.store = new MemoryStore();
    library.dumps = library.service();
    library.warnings.length = 0;
  });
  (ormForEachTest ? afterEach : after)(() => library.orm?.close(true));
  return library;
}

export const idsOf = (collection) => collection.getItems(false).map(({ id }) => id);
