import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, idsOf, useLibrary } from '../support/library';
import { IS_V6 } from '../support/orm';

describe('Two instances of one row', () => {
  const lib = useLibrary();
  const book = (id, populate = ['author']) => lib.fork().findOne(Book, id, { populate });

  inEachForm('load as one if they are clean and equal, with all that either has loaded', async (write) => {
    const books = [await book(1), await book(2, ['author.profile', 'author.books'])];
    const em = lib.fork();
    const [one, two] = await lib.dumps.load(await write(lib.dumps, books), { em });
    expect(one.author).to.equal(two.author);
    expect([one.author.profile.bio, idsOf(one.author.books)]).to.eql(['first', [1, 2]]);
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });

  const CONFLICTS = {
    'an edit': ({ author }) => (author.name = 'Eve'),
    'an edited collection': ({ author }) => author.books.add(new Book()),
    'an edit behind it': ({ author }) => (author.profile.bio = 'new'),
    'another saved value': (found) => ((found.author.name = 'Eve'), wrap(found, true).__em.flush()),
  };
  for (const [name, change] of Object.entries(CONFLICTS)) {
    inEachForm(`are refused if one has ${name}`, async (write) => {
      const books = [await book(1, ['author.profile']), await book(2, ['author.profile'])];
      await change(books[1]);
      await refusal('KEY_CONFLICT', () => write(lib.dumps, books));
    });
  }

  if (IS_V6) return;
  inEachForm('come from em.stream, whose rows load as saved ones', async (write) => {
    const batch = await Array.fromAsync(lib.fork().stream(Book, { populate: ['author'], orderBy: { id: 'asc' } }));
    const em = lib.fork();
    const books = await lib.dumps.load(await write(lib.dumps, batch), { em });
    expect(books.map(({ title, author }) => `${title} ${author.name}`)).to.eql([
      'One Ada',
      'Two Ada',
      'Three Ben',
      'Four Ben',
    ]);
    expect([books[0].author, books[0]]).to.have.ordered.members([em.getReference(Author, 1), em.getReference(Book, 1)]);
    expect(await lib.queriesOf(() => em.persist(books).flush())).to.eql([]);
  });
});
