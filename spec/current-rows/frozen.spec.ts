import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { idsOf, useLibrary } from '../support/library';

// Never regenerate these files.
const sample = (name) => readFileSync(join(__dirname, '../frozen/v1.3', name), 'utf8').trim();

describe('Frozen dumps, and the current rows', () => {
  const lib = useLibrary();

  it('loads a dump by reference of release 1.3.0', async () => {
    const { author, publisher, at } = await lib.dumps.load(sample('by-reference.json'), { em: lib.fork() });
    expect([author.name, idsOf(author.books[0].tags), publisher.unwrap().name, at]).to.eql([
      'Ada',
      [1, 2],
      'North',
      new Date(5),
    ]);
  });

  it('merges a draft that release 1.2.1 wrote', async () => {
    await lib.execute("update author set password = 'theirs'");
    const em = lib.fork();
    await lib.dumps.load(sample('draft-of-1.2.1.json'), { em, latest: true });
    await em.flush();
    const author = await lib.author();
    expect([author.name, author.password, idsOf(author.books[0].tags)]).to.eql(['Ours', 'theirs', [1, 2, 3]]);
    expect(author.books.map(({ title }) => title)).to.eql(['One', 'New']);
  });
});
