import { join } from 'node:path';
import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { complaintsAbout } from '../support/compile';
import { Tag, useLibrary } from '../support/library';
import { ROOT } from '../support/node';
import { IS_LOWEST, IS_V6 } from '../support/orm';

describe("The README's comparison", () => {
  const lib = useLibrary();

  it('has em.merge take an unsaved edit for saved', async () => {
    const tag = Object.assign(await lib.fork().findOne(Tag, 1), { name: 'edited' });
    const em = lib.fork();
    expect(em.merge(Tag, wrap(tag).toPOJO()).name).to.equal('edited');
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });

  it('has the result cache hold no unsaved edit, and outlast a write', async () => {
    const find = () => lib.fork().findOne(Tag, 1, { cache: 60_000 });
    (await find()).name = 'edited';
    await lib.fork().nativeUpdate(Tag, 1, { name: 'written' });
    expect((await find()).name).to.equal('red');
  });
});

if (!IS_V6 && !IS_LOWEST) {
  describe('The types of cached() and unseal()', () => {
    it('are those of the EntityManager, and of what was sealed', () => {
      const file = join(ROOT, 'typed.ts');
      const code = `
        import type { EntityManager, Ref } from '@mikro-orm/sqlite';
        import type { CachedReads, DumpService } from 'mikro-orm-dump';
        declare class Author { id: number; name: string }
        declare class Book { id: number; author: Ref<Author> }
        export async function read(dumps: DumpService, em: EntityManager): Promise<string[]> {
          const kept: CachedReads = dumps.cached();
          const book = await dumps.cached(em).findOneOrFail(Book, 1, { populate: ['author'] });
          // @ts-expect-error -- not populated
          (await kept.findOneOrFail(Book, 1)).author.$;
          // @ts-expect-error -- no such relation
          await kept.find(Book, {}, { populate: ['editor'] });
          return [book.author.$.name, (await dumps.unseal(await dumps.seal(book))).author.$.name];
        }`;
      expect(complaintsAbout([file], {}, { [file]: code })).to.equal('');
    });
  });
}
