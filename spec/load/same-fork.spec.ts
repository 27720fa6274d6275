import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import fc from 'fast-check';
import { runs } from '../support/fuzz';
import { Author, Book, Profile, Publisher, Tag, useLibrary } from '../support/library';
import { isAtLeast } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';

const CLASSES = { Author, Book, Profile, Publisher, Tag };
const PATHS = {
  Author: ['profile', 'mentor', 'mentor.profile', 'books', 'books:ref', 'books.tags', 'books.publisher', 'books.text'],
  Book: ['author', 'author.profile', 'author.books', 'publisher', 'tags', 'tags:ref', 'tags.books', 'text'],
  Profile: ['*', 'author', 'author.books', 'author.mentor'],
  Publisher: ['books', 'books:ref', 'books.author'],
  Tag: ['books', 'books:ref', 'books.author', 'books.tags'],
};
const FIELDS = {
  Author: ['name', 'mentor', 'profile.bio', 'books.title'],
  Book: ['title', 'author', 'author.name', 'tags.name'],
  Profile: ['bio', 'author.name'],
  Publisher: ['name', 'books.title'],
  Tag: ['name', 'books.title'],
};
const WRITES = [
  `update book set title = title || '!' where id = 1`,
  `update book set author_id = 3 - author_id where id = 2`,
  `update book set publisher_id = null where id = 1`,
  `update author set name = name || '!' where id = 1`,
  `update author set profile_id = null where id = 1`,
  `update author set profile_id = 3 where id = 2`,
  `update publisher set name = 'West', version = version + 1`,
  `delete from book where id = 2`,
  `delete from book_tags where book_id = 1 and tag_id = 2`,
  `insert or ignore into book (id, title, status, author_id, publisher_id) values (5, 'Five', 'done', 1, 2)`,
  `insert or ignore into book_tags (book_id, tag_id) values (1, 3)`,
];

const some = (items) => fc.subarray(items, { maxLength: 2 });
const rarely = (arbitrary) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 5 }, { arbitrary, weight: 1 });
/** The ORM writes bad SQL for some joins by `:ref`. */
const isSound = ({ type, populate, strategy }) =>
  !populate.some((path) => path.endsWith(':ref')) ||
  (populate.length === 1 && (strategy === 'select-in' || type === 'Author' || type === 'Publisher'));
const find = fc
  .constantFrom(...Object.keys(CLASSES))
  .chain((type) =>
    fc.record({
      type: fc.constant(type),
      ids: fc.subarray([1, 2, 3], { minLength: 1 }),
      populate: some(PATHS[type]),
      fields: rarely(fc.subarray(FIELDS[type], { minLength: 1, maxLength: 2 })),
      strategy: fc.constantFrom(undefined, 'joined', 'select-in'),
    }),
  )
  .filter(isSound);
const step = fc.oneof({ arbitrary: find, weight: 4 }, { arbitrary: fc.constantFrom(...WRITES), weight: 1 });
/** The ORM leaves some entities behind a wildcard without hints, so that later `fields` hide what they have. A load doesn't. */
const sequence = fc
  .array(step, { minLength: 1, maxLength: 5 })
  .filter((steps) => !steps.some(({ populate }) => populate?.includes('*')) || !steps.some(({ fields }) => fields));

function run(finder, { type, ids, populate, fields, strategy }) {
  const options = { populate: [...populate], orderBy: { id: 'asc' }, ...(fields && { fields: [...fields] }) };
  return finder.find(CLASSES[type], { id: { $in: [...ids] } }, strategy ? { ...options, strategy } : options);
}

const labelOf = (entity) => `${entity.constructor.name} ${entity.id}`;
const heldBy = (em) => [...em.getUnitOfWork().getIdentityMap()].sort((a, b) => labelOf(a).localeCompare(labelOf(b)));

/** A join also leaves the aliases of its columns there. */
const loadedOf = ({ __loadedProperties: names, __meta: meta }) =>
  [...names].filter((name) => meta.properties[name]).sort();

/** All that can be seen of a fork, by entity. */
function stateOf(em, result) {
  const held = heldBy(em);
  const { value, entities } = portrait([held, result], em);
  const each = held.map((entity, index) => [
    labelOf(entity),
    {
      ...entities[index],
      // The ORM's toJSON() of a reference leaves a context behind, which changes later ones.
      json: wrap(entity).isInitialized() && jsonOf(entity),
      loaded: loadedOf(wrap(entity, true)),
    },
  ]);
  return { value, ...Object.fromEntries(each) };
}

// Early releases of version 6 note columns as loaded that they have not read, and the reverse.
(isAtLeast('6.6') ? describe : describe.skip)('Cached finds in one fork', () => {
  const lib = useLibrary();

  /** The queries that the fork makes for what it may or may not hold. */
  const nextQueries = (em) =>
    lib
      .queriesOf(async () => {
        await em.begin();
        await em.flush();
        for (const entity of heldBy(em).filter(({ id }) => id === 1)) {
          const populate = PATHS[entity.constructor.name].filter((path) => /^\w+$/.test(path));
          for (const path of populate) await em.findOne(entity.constructor, 1, { populate: [path] });
        }
      })
      .finally(() => em.rollback());

  async function compare(dumps, steps) {
    const [plain, ours] = [lib.fork(), lib.fork()];
    for (const step of steps) {
      if (typeof step === 'string') await lib.execute(step);
      else {
        const expected = stateOf(plain, await run(plain, step));
        const actual = stateOf(ours, await run(dumps.cached(ours), step));
        expect(actual).to.eql(expected);
      }
    }
    const [actual, expected] = [await nextQueries(ours), await nextQueries(plain)];
    // After some sequences, the ORM writes a row that nobody has edited. A load need not.
    if (expected.every((sql) => sql.startsWith('select'))) expect(actual).to.eql(expected);
  }

  it('leave it as the same finds on the EntityManager do', async () => {
    const dumps = lib.service({ cache: true });
    const property = fc.asyncProperty(sequence, async (steps) => {
      await lib.reset();
      await compare(dumps, steps);
    });
    await fc.assert(property, runs(100));
  });

  const by = (strategy, type, populate, fields?) => ({ type, ids: [1, 2, 3], populate, fields, strategy });
  const CASES = {
    'a child that has left its parent': [
      by('joined', 'Book', []),
      'update book set publisher_id = null where id = 1',
      by('joined', 'Publisher', ['books']),
    ],
    'a row that :ref reads again': [by('joined', 'Book', []), by('select-in', 'Publisher', ['books:ref'])],
    'a lazy column of a row that is not read again': [
      by('select-in', 'Author', ['books']),
      by('select-in', 'Author', ['books.text']),
    ],
    'an inverse side that is not read again': [
      by('joined', 'Author', ['profile']),
      by('select-in', 'Author', ['profile']),
    ],
    'a row that was read both whole and in part': [
      by('joined', 'Book', ['author.books', 'text'], ['title', 'author']),
      by('select-in', 'Publisher', ['books']),
    ],
  };
  for (const [name, steps] of Object.entries(CASES)) {
    it(`do the same with ${name}`, () => compare(lib.service({ cache: true }), steps));
  }

  it('are hits where their pages overlap a signed-in user', async () => {
    const dumps = lib.service({ cache: true });
    for (const strategy of ['joined', 'select-in']) {
      const steps = [
        { type: 'Author', ids: [1], populate: ['profile', 'books.tags'], strategy },
        { type: 'Book', ids: [1, 2, 3], populate: ['author', 'tags'], strategy },
        { type: 'Book', ids: [2, 3], populate: ['publisher'], strategy },
        { type: 'Tag', ids: [1, 2, 3], populate: ['books.author'], strategy },
        { type: 'Author', ids: [1, 2, 3], populate: ['mentor', 'books'], strategy },
        { type: 'Profile', ids: [1, 2, 3], populate: [], strategy },
      ];
      await compare(dumps, steps);
      const cached = dumps.cached(lib.fork());
      for (const step of steps) expect(await lib.queriesOf(() => run(cached, step))).to.eql([]);
    }
  });
});
