import { ref } from '@mikro-orm/core';
import { expect } from 'chai';
import fc from 'fast-check';
import { DumpError } from '../../lib';
import { FORMS } from '../support/forms';
import { runs } from '../support/fuzz';
import { Author, Book, Profile, Publisher, Tag, useLibrary } from '../support/library';
import { jsonOf, portrait } from '../support/portrait';

const form = fc.constantFrom(...Object.keys(FORMS));
const id = (max) => fc.integer({ min: 1, max });
const words = fc.string({ unit: 'grapheme', maxLength: 6 }).filter((text) => !/[\0?\\]/.test(text));
const PATHS = [
  'mentor.mentor',
  'profile',
  'books',
  'books.tags',
  'books.tags.books',
  'books.publisher.books',
  'books.text',
  'mentor.books.tags',
];

const rows = fc.record({
  mentors: fc.array(fc.option(id(5)), { minLength: 5, maxLength: 5 }),
  books: fc.array(
    fc.record({ title: words, author: id(5), publisher: fc.option(id(2)), tags: fc.uniqueArray(id(3)) }),
    { maxLength: 6 },
  ),
});

const pick = (list, n) => list[n % list.length];
const EDITS = {
  rename: ({ authors }, a, b) => (pick(authors, a).name = `name ${b}`),
  retitle: ({ books }, a, b) => Object.assign(pick(books, a), { title: `title ${b}`, extra: { b } }),
  move: ({ authors, books }, a, b) => (pick(books, a).author = pick(authors, b)),
  mentor: ({ authors }, a, b) => (pick(authors, a).mentor = b % 4 ? pick(authors, b) : null),
  publish: ({ books, publishers }, a, b) => (pick(books, a).publisher = b % 3 ? ref(pick(publishers, b)) : null),
  tag: ({ books, tags }, a, b) => pick(books, a).tags.add(pick(tags, b)),
  untag: ({ books, tags }, a, b) => pick(books, a).tags.remove(pick(tags, b)),
  tagFromInverse: ({ books, tags }, a, b) => pick(tags, b).books.add(pick(books, a)),
  orphan: ({ books }, a) => pick(books, a).author?.books.remove(pick(books, a)),
  write: ({ authors, books }, a, _b, key) =>
    pick(authors, a).books.add(books[books.push(Object.assign(new Book(), { id: key, title: 'new' })) - 1]),
  profile: ({ authors }, a, b, key) =>
    (pick(authors, a).profile = b % 2 ? Object.assign(new Profile(), { id: key, bio: 'new' }) : null),
};
const edits = fc.array(fc.tuple(fc.constantFrom(...Object.keys(EDITS)), fc.nat(20), fc.nat(20)), { maxLength: 6 });

/** Every place in some JSON data, as its holder and name. */
const placesIn = (data) =>
  typeof data === 'object' && data ? Object.keys(data).flatMap((name) => [[data, name], ...placesIn(data[name])]) : [];
const NOTES = [
  '__type',
  '__class',
  '__ref',
  '__val',
  '__id',
  '__key',
  '__bare',
  '__new',
  '__was',
  '__orphan',
  '__hint',
  '__schema',
  '__variant',
  'was',
  'unloaded',
];
const junk = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.nat(12),
  fc.boolean(),
  fc.constantFrom('Book', 'Author', 'Book:1', 'Author:1', 'model', 'collection', 'ref', 'as-is'),
);
const damage = fc.record({
  kind: fc.constantFrom('set', 'delete', 'copy', 'note'),
  at: fc.nat(),
  from: fc.nat(),
  junk,
  note: fc.constantFrom(...NOTES),
});

class Listener {
  onLoad() {}
}
const SETTINGS = {
  'by default': { forceEntityConstructor: false },
  'with forceEntityConstructor': { forceEntityConstructor: true },
  'with an onLoad listener': { forceEntityConstructor: false, subscribers: [new Listener()] },
};

for (const [title, { forceEntityConstructor, ...config }] of Object.entries(SETTINGS)) {
  describe(`At random, ${title}`, () => {
    const lib = useLibrary('SQLite', { forceEntityConstructor, ...config, loadStrategy: 'select-in' });

    it('a graph comes back as em.find gave it', () =>
      fc.assert(
        fc.asyncProperty(rows, id(5), fc.subarray(PATHS), form, async ({ mentors, books }, root, populate, form) => {
          await lib.reset();
          const setup = lib.fork();
          // With that setting, the ORM itself makes two instances of a row that refers to itself.
          for (const [i, mentor] of mentors.entries())
            await setup.nativeUpdate(Author, i + 1, {
              mentor: forceEntityConstructor && mentor === i + 1 ? null : mentor,
            });
          for (const book of books) setup.create(Book, book);
          await setup.flush();

          const [first, second] = [lib.fork(), lib.fork()];
          const author = await first.findOne(Author, root, { populate });
          const text = await FORMS[form](lib.dumps, author, { maxDepth: Infinity });
          const { result, queries } = await lib.watch(async () => [
            await lib.dumps.load(text, { em: second }),
            await second.flush(),
          ]);
          expect([portrait(result[0], second), jsonOf(result[0]), queries]).to.eql([
            portrait(author, first),
            jsonOf(author),
            [],
          ]);
        }),
        runs(60),
      ));

    it('pending edits end in the database as they would have', () =>
      fc.assert(
        fc.asyncProperty(edits, form, fc.boolean(), async (steps, form, held) => {
          const read = async (em) => ({
            authors: await em.find(Author, {}, { populate: ['books', 'profile'] }),
            books: await em.find(Book, {}, { populate: ['tags'] }),
            tags: await em.find(Tag, {}, { populate: ['books'] }),
            publishers: await em.find(Publisher, {}, { populate: ['books'] }),
          });
          const outcome = (em) => em.flush().then(lib.contents, () => undefined);

          await lib.reset();
          const [first, second] = [lib.fork(), lib.fork()];
          const all = await read(first);
          steps.forEach(([name, a, b], index) => EDITS[name](all, a, b, 200 + index));
          const text = await FORMS[form](lib.dumps, all);
          const expected = await outcome(first);
          fc.pre(expected !== undefined);

          await lib.reset();
          if (held) await read(second);
          await lib.dumps.load(text, { em: second });
          expect(await outcome(second)).to.eql(expected);
        }),
        runs(100),
      ));

    it('a damaged dump loads, or throws a DumpError and leaves the fork empty', async () => {
      const author = await lib.author(2, ['books.tags', 'books.publisher', 'profile', 'mentor']);
      author.books.add(Object.assign(new Book(), { title: 'new' }));
      Object.assign(author, { born: new Date(0), profile: null });
      const texts = {};
      for (const [name, write] of Object.entries(FORMS))
        texts[name] = await write(lib.dumps, { author, ref: ref(author), set: new Set([1n]) });

      const outcomes = new Set();
      await fc.assert(
        fc.asyncProperty(
          form,
          fc.array(damage, { minLength: 1, maxLength: 3 }),
          fc.option(id(3), { nil: undefined }),
          async (form, damages, maxDepth) => {
            const dump = JSON.parse(texts[form]);
            for (const { kind, at, from, junk, note } of damages) {
              const places = placesIn(dump);
              const [[holder, name], [source, other]] = [pick(places, at), pick(places, from)];
              if (kind === 'delete') delete holder[name];
              else holder[kind === 'note' ? note : name] = structuredClone(kind === 'copy' ? source[other] : junk);
            }
            const em = lib.fork();
            const error = await lib.dumps.load(JSON.stringify(dump), { em, maxDepth, fetchMissing: false }).then(
              () => undefined,
              (error) => error,
            );
            outcomes.add(error?.code ?? 'loaded');
            if (!error) return;
            if (!(error instanceof DumpError)) throw error;
            expect(em.getUnitOfWork().getIdentityMap().keys()).to.eql([]);
          },
        ),
        runs(1500),
      );
      expect([...outcomes]).to.include.members(['loaded', 'INVALID_DUMP']);
    });
  });
}
