// Only compiled, never run: each line holds a type that must flow, or a mistake that must not compile.
import {
  Collection,
  type EntityManager,
  EntitySchema,
  type Loaded,
  type MikroORM,
  type Options,
  type Ref,
} from '@mikro-orm/core';
import {
  type Dump,
  Dumpable,
  DumpError,
  DumpExtension,
  DumpService,
  getDumpService,
  MemoryStore,
  type Packed,
  type PackOptions,
  type Sealed,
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

@Dumpable({ keyFrom: ['email'], exclude: ['hash', 'salt', 'loose'] })
export class Account {
  id!: number;
  private email!: string;
  private hash!: string;
  protected salt?: string;
  protected loose: unknown[] = [];
}
// @ts-expect-error: no such property
Dumpable({ exclude: ['hash', 'slat'] })(Account);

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
  expectType<Loaded<Author, 'books.author'>>()(dumps.loadSync(dumps.pack(author, { populate: ['books.author'] })));
  expectType<Loaded<Book, 'author'>[]>()(await dumps.load(await dumps.dump(author.books, { populate: ['author'] })));
  expectType<Ref<Author>>()(await dumps.load(dumps.dumpSync(book.author)));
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

export async function populating(dumps: DumpService, em: EntityManager, author: Author, book: Book): Promise<void> {
  const found = await em.findOneOrFail(Author, 1, { populate: ['books.author'] });
  expectType<string>()((await dumps.load(await dumps.dump(author, { populate: ['books'] }))).books.$[0].title);
  expectType<string>()((await dumps.unseal(await dumps.seal(book, { populate: ['author'] }))).author.$.name);
  expectType<number>()(
    dumps
      .loadSync(dumps.pack(book.author, { populate: ['books'] }))
      .unwrap()
      .books.$.count(),
  );
  expectType<string>()(dumps.loadSync(dumps.pack(author, { populate: ['*'] })).books.$[0].author.$.name);
  expectType<Author>()(dumps.loadSync(dumps.pack(found, { populate: [] })));
  expectType<Loaded<Author, 'books'>>()(dumps.loadSync(dumps.pack(found, { populate: ['books'] })));
  expectType<{ all: Author[]; at: Date }>()(
    dumps.loadSync(dumps.pack({ all: [found], at: new Date() }, { populate: [] })),
  );

  const narrow = await em.findOneOrFail(Author, 1, { fields: ['books.title'] });
  const cut = dumps.loadSync(dumps.pack(narrow, { populate: [] }));
  // @ts-expect-error: the query left it out
  void cut.name;
  // @ts-expect-error: the dump cut it
  void cut.books.$;

  const job = { writer: author, page: { items: [book] }, by: null as Author | null, note: 'text' };
  const byName = dumps.loadSync(dumps.pack(job, { populate: ['writer.books', 'page.items.author'] }));
  expectType<string>()(byName.writer.books.$[0].title + byName.page.items[0].author.$.name + byName.note);
  // @ts-expect-error: the path was for the writer alone
  void byName.by?.books.$;
  const fromEach = dumps.loadSync(dumps.pack(job, { populate: ['books', 'author'] }));
  expectType<string>()(fromEach.writer.books.$[0].title + fromEach.page.items[0].author.$.name);
  // @ts-expect-error: no such path
  dumps.pack(job, { populate: ['writer.boks'] });
  // @ts-expect-error: no such path
  dumps.pack(job, { populate: ['boks'] });

  // Where the compiler can't see the paths, the value keeps its type.
  const options: PackOptions<typeof found> = {};
  expectType<typeof found>()(dumps.loadSync(dumps.pack(found, options)));
  expectType<typeof found>()(dumps.loadSync(dumps.pack(found, { populate: JSON.parse('[]') })));
  const declared: [Packed<Author>, Packed<Ref<Author>>, Packed<Author>] = [
    dumps.pack(author, { populate: ['books'] }),
    dumps.pack(book.author, { populate: ['books'] }),
    dumps.pack<Author, 'books'>(author, { populate: ['books'] }),
  ];
  void declared;
}

export async function tokens(
  dumps: DumpService,
  author: Author,
  text: string,
  data: Record<string, unknown>,
): Promise<void> {
  const packed = dumps.pack(author);
  const token = await dumps.seal(author);
  // @ts-expect-error: a token is for unseal
  await dumps.load(token);
  // @ts-expect-error: a token is for unseal
  dumps.loadSync<Author>(token);
  // @ts-expect-error: a token is for unseal
  await dumps.restore(token);
  // @ts-expect-error: a packed string is for load
  await dumps.unseal(packed);

  expectType<Author>()(await dumps.unseal(token));
  expectType<Author>()(await dumps.unseal<Author>(text));
  expectType<Author>()(await dumps.unseal(text as Sealed<Author>));
  expectType<Author>()(await dumps.load(text as Packed<Author>));
  await dumps.load(data);
  await dumps.load([data]);
}

export async function jobs(dumps: DumpService, author: Author, book: Book, text: string): Promise<void> {
  const data = JSON.parse(text);
  expectType<Author>()(await dumps.load(data, { expect: Author }));
  expectType<Book>()(await dumps.unseal(text, { expect: schema, latest: true }));
  expectType<Book[]>()(dumps.loadSync(text, { expect: [Book] }));
  expectType<Book | null>()(await dumps.loadByKey(text, { expect: Book }));
  const { writer, note } = await dumps.load(data, { expect: { writer: Author } });
  expectType<[Author, unknown]>()([writer, note] as [typeof writer, typeof note]);
  const populated = dumps.pack(author, { populate: ['books'], byReference: true });
  expectType<Loaded<Author, 'books'>>()(await dumps.load(populated, { expect: Author }));
  // @ts-expect-error: a name is no class
  await dumps.load(data, { expect: 'Author' });

  const onMissing = 'ignore';
  const job = dumps.pack({ author, books: [book], at: new Date() }, { byReference: true });
  expectType<{ author: Author; books: Book[]; at: Date }>()(await dumps.load(job));
  expectType<{ author: Author | null; books: Book[]; at: Date }>()(await dumps.load(job, { onMissing }));
  expectType<Author | null>()(await dumps.load(await dumps.dump(author, { byReference: true }), { onMissing }));
  expectType<Author | null>()(await dumps.unseal(await dumps.seal(author, { byReference: true }), { onMissing }));
  expectType<Author | null>()(await dumps.load(dumps.pack(author), { onMissing, latest: true }));
  expectType<Author | null>()((await dumps.load(data, { onMissing, expect: { author: Author } })).author);

  // A snapshot's roots are never missing.
  expectType<Author>()(await dumps.load(dumps.pack(author), { onMissing }));
  expectType<Author>()(await dumps.load<Author>(data, { onMissing }));
  expectType<unknown>()(await dumps.load(data, { onMissing }));

  await dumps.load(text, { latest: true, onConflict: ({ property }) => (property === 'name' ? 'ours' : 'theirs') });
  // @ts-expect-error: no such choice
  await dumps.load(text, { latest: true, onConflict: 'mine' });
  // @ts-expect-error: it has to query
  dumps.loadSync(text, { latest: true });
}
