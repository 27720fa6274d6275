import { expect } from 'chai';
import { refusal } from '../support/failure';
import { onEachDatabase } from '../support/orm';
import { entity, manyToMany, manyToOne, oneToMany } from '../support/schemas';
import { useTables } from './tables';

onEachDatabase('The option exclude', (database) => {
  const db = useTables(database, () => {
    const Tag = entity('Tag');
    const Author = entity('Author', { logs: oneToMany(() => Log, { mappedBy: 'author' }) });
    const Log = entity('Log', { author: manyToOne(() => Author) });
    const Book = entity('Book', { author: manyToOne(() => Author), tags: manyToMany(() => Tag, { owner: true }) });
    return { Tag, Author, Log, Book };
  }, [
    'create table tag (id serial, note text)',
    'create table author (id serial, note text)',
    'create table log (id serial, note text, author_id int)',
    'create table book (id serial, note text, author_id int)',
    'create table book_tags (book_id int, tag_id int)',
  ]);
  let before;
  beforeEach(async () => {
    await db.insert(
      `tag values (1, 'secret')`,
      `author values (1, 'secret')`,
      `log values (1, 'secret', 1)`,
      'book values (1, null, 1)',
      'book_tags values (1, 1)',
    );
    before = await db.contents();
  });
  const extract = async (options) =>
    db.dumps.extract(
      { books: await db.all(db.Book), logs: await db.all(db.Log) },
      { populate: ['books.tags', 'books.author.logs'], ...options },
    );

  for (const step of ['extract', 'restore']) {
    const prepare = async (exclude, extractOptions) => {
      const dump = await extract({ ...extractOptions, ...(step === 'extract' && { exclude }) });
      await db.empty();
      return (options) => db.restore(dump, { ...options, ...(step === 'restore' && { exclude }) });
    };

    it(`leaves a class out of ${step}, without a query on its table`, async () => {
      const restore = await prepare([db.Log]);
      const { result, queries } = await db.watch(restore);
      expect(await db.contents()).to.eql({ ...before, log: [] });
      expect(queries.filter((sql) => /(from|into) [`"]log[`"]/.test(sql))).to.eql([]);
      expect(result).to.include({ inserted: 3, skipped: 0 });
      expect(result.value.logs).to.eql([null]);
    });

    for (const [name, row] of [
      ['Author', `author values (1, 'own')`],
      ['Tag', `tag values (1, 'own')`],
    ]) {
      it(`needs the target's own ${name} if ${step} leaves it out`, async () => {
        const restore = await prepare([name], { mask: { '*': 'keep' } });
        await refusal('MISSING_REFERENCE', restore, new RegExp(`"${name}:1".*excluded`));
        await db.insert(row);
        await restore();
        const table = name.toLowerCase();
        expect(await db.contents()).to.eql({ ...before, [table]: [{ id: 1, note: 'own' }] });
      });
    }
  }

  it('puts no value of an excluded class into the extract', async () => {
    expect(JSON.stringify(await extract({ exclude: ['Tag', 'Author', 'Log'] }))).not.to.contain('secret');
  });

  it('refuses what names no class, and a reference to an excluded row whose key is masked', async () => {
    await refusal('INVALID_OPTIONS', () => extract({ exclude: ['Lgo'] }), /no entity "Lgo"/);
    await refusal('INVALID_OPTIONS', () => db.restore({}, { exclude: 'Log' }), /exclude/);
    const mask = { Author: { id: (id) => id + 1, note: null }, '*': 'keep' };
    await refusal('INVALID_OPTIONS', () => extract({ exclude: ['Author'], mask }), /\.author: .*excluded Author/);
  });
});
