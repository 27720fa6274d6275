import { ref } from '@mikro-orm/core';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, useLibrary } from '../support/library';

describe('The populate paths of a plain object', () => {
  const lib = useLibrary();

  /** A value of two authors, its paths, and whose books then arrive. */
  const CASES = {
    'start at a name': [(ada, ben) => ({ ada, ben }), ['ada.books'], [1]],
    'start at each entity without a name': [(ada, ben) => ({ ada, ben }), ['books'], [1, 2]],
    'go through objects and lists': [(ada, ben) => ({ ada, page: { items: [ben] } }), ['page.items.books'], [2]],
    'go through a list of objects': [(ada, ben) => [{ to: ada }, { cc: ben }], ['cc.books'], [2]],
    'go through a Ref': [(ada, ben) => ({ ada: ref(ada), ben }), ['ada.books'], [1]],
    'go through sets and maps': [(ada, ben) => ({ ada, by: new Map([[1, new Set([ben])]]) }), ['by.books'], [2]],
    'take a wildcard after a name': [(ada, ben) => ({ page: { ada }, ben }), ['page.*'], [1]],
    'may end at a name': [(ada, ben) => ({ ada, ben, note: 'a' }), ['ada', 'note'], []],
    'may come to nothing': [(ada, ben) => ({ ada, ben, by: null, cc: [] }), ['by.books', 'cc.books'], []],
    'mean both where a name is a property too': [(ada, ben) => ({ mentor: ben, ada }), ['mentor.books'], [1, 2]],
  };
  for (const [name, [valueOf, populate, withBooks]] of Object.entries(CASES)) {
    inEachForm(name, async (write) => {
      // The wildcard would otherwise lead from Ada's books to Ben.
      await lib.execute('delete from book_tags');
      const roots = await lib.fork().find(Author, [1, 2], { populate: ['*'], orderBy: { id: 'asc' } });
      const em = lib.fork();
      await lib.dumps.load(await write(lib.dumps, valueOf(...roots), { populate }), { em });
      expect([1, 2].filter((id) => em.getReference(Author, id).books.isInitialized())).to.eql(withBooks);
    });
  }

  it('load what is missing, for the named entity alone', async () => {
    const [first, second] = await lib.fork().find(Book, [1, 3]);
    await refusal('INVALID_OPTIONS', () => lib.dumps.pack({ first }, { populate: ['first.tags'] }), /not loaded/);
    const dump = await lib.dumps.dump({ first, second }, { populate: ['first.tags'] });
    expect(second.tags.isInitialized()).to.equal(false);
    expect((await lib.dumps.load(dump, { em: lib.fork() })).first.tags.getIdentifiers()).to.eql([1, 2]);
  });

  for (const [path, step] of Object.entries({ 'ada.boks': 'boks', 'adda.books': 'adda', 'note.books': 'note' })) {
    it(`refuse ${path}`, async () => {
      const value = { ada: await lib.author(), note: 'text' };
      await refusal(
        'INVALID_OPTIONS',
        () => lib.dumps.pack(value, { populate: [path] }),
        new RegExp(`names "${step}"`),
      );
    });
  }
});
