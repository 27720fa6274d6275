// Only compiled, never run: each line holds a type that must flow, or a mistake that must not compile.
import { Collection, type EntityManager, EntitySchema, type MikroORM, type Options, type Ref } from '@mikro-orm/core';
import {
  type Dump,
  Dumpable,
  DumpError,
  DumpExtension,
  DumpService,
  getDumpService,
  MemoryStore,
} from 'mikro-orm-dump';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function expectType<Expected>(): <Actual>(
  value: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => void;

@Dumpable({ keyFrom: ['name'], exclude: ['books'] })
class Author {
  id!: number;
  name!: string;
  books = new Collection<Book>(this);
}

// @ts-expect-error: no such property
@Dumpable({ keyFrom: ['titel'] })
class Book {
  id!: number;
  title!: string;
  author!: Ref<Author>;
}

class Stop {
  code!: string;
  books = new Collection<Book>(this);
}

const schema = new EntitySchema<Book>({ class: Book });
Dumpable({ keyFrom: ['title'] })(schema);
// @ts-expect-error: no such property
Dumpable({ exclude: ['titel'] })(schema);

export const options: Partial<Options> = {
  entities: [schema],
  extensions: [DumpExtension, DumpExtension.configure({ store: new MemoryStore() })],
};

export async function use(orm: MikroORM, em: EntityManager, author: Author, book: Book, text: string): Promise<void> {
  const dumps = getDumpService(orm);
  expectType<DumpService>()(new DumpService(em, { attrToKey: new Map([[Author, ['name']]]) }));
  expectType<Dump<Author>>()(await dumps.dump(author));
  expectType<Author>()(await dumps.load(await dumps.dump(author), { em }));
  expectType<Author>()(dumps.loadSync(dumps.pack(author, { populate: ['books.author'] })));
  expectType<Book[]>()(await dumps.load(await dumps.dump(author.books, { populate: ['author'] })));
  expectType<Ref<Author>>()(await dumps.load(dumps.dumpSync(book.author, { populate: ['books'] })));
  expectType<{ books: Book[]; at: Date }>()(await dumps.load(dumps.pack({ books: [book], at: new Date() })));
  expectType<Book[]>()((await dumps.load(dumps.pack({ nested: [{ books: author.books }] }))).nested[0].books);
  expectType<unknown>()(await dumps.load(text));
  expectType<Author>()(await dumps.load<Author>(Buffer.from(text)));
  expectType<Author | null>()(await dumps.loadByKey<Author>('Author:1'));

  const found = await em.findOneOrFail(Author, 1, { populate: ['books.author'] });
  expectType<string>()((await dumps.load(await dumps.dump(found), { em })).books.$[0].author.$.name);
  const stop = await em.findOneOrFail(Stop, { code: 'a' }, { populate: ['books'] });
  expectType<number>()((await dumps.load(dumps.pack({ stop }))).stop.books.$.count());
  await dumps.dump([found], { populate: ['books'] });
  await dumps.dump(author, { populate: ['*'] });
  await dumps.dump(author, { populate: ['books:ref'] });
  await dumps.dump(author, { populate: [] });

  expectType<Author>()((await dumps.restore(await dumps.extract(author, { populate: ['books'] }), { em })).value);
  expectType<Author>()(await dumps.clone(author, { populate: ['books'] }));
  expectType<string>()((await dumps.clone(book.author, { populate: ['books'] })).name);
  // @ts-expect-error: no such path
  await dumps.extract([author], { populate: ['book'] });
  // @ts-expect-error: no such path
  await dumps.clone(author, { populate: ['book'] });
  // @ts-expect-error: no such choice
  await dumps.restore(text, { keys: 'fresh' });

  // @ts-expect-error: no such path
  await dumps.dump(author, { populate: ['books.auhtor'] });
  // @ts-expect-error: no such option
  await dumps.dump(author, { selfref: true });
  // @ts-expect-error: the dump is not awaited
  await dumps.load(dumps.dump(author));
  // @ts-expect-error: no such code
  void (new Error() instanceof DumpError && ({} as DumpError).code === 'OOPS');
}
