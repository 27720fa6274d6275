import { expect } from 'chai';
import { JOB } from '../../lib/copy/call-options';
import { allRoots } from '../../lib/copy/cli/extract-roots';
import { refusal } from '../support/failure';
import { onAllDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToMany, manyToOne, text } from '../support/schemas';
import { useTables } from './tables';

onAllDatabases("A copy of what entities can't show", (database) => {
  const code = {
    SQLite: 'text collate nocase',
    PostgreSQL: 'text collate loose',
    MariaDB: 'varchar(9) collate utf8mb4_general_ci',
  }[database];
  const toCountry = (column) => `foreign key (${column}) references country (code)`;
  const db = useTables(database, () => {
    const Country = entity('Country', { code: { type: 'string', primary: true } });
    const Town = entity('Town', {
      country: manyToOne(() => Country, { nullable: true }),
      eager: manyToOne(() => Country, { nullable: true, eager: true }),
      bare: manyToOne(() => Country, { nullable: true, mapToPk: true }),
      plain: { ...text },
    });
    const Zip = entity('Zip', {
      country: manyToOne(() => Country, { primary: true }),
      number: { type: 'integer', primary: true },
    });
    const Street = entity('Street', { zip: manyToOne(() => Zip) });
    const Song = entity('Song');
    const Style = embeddable(class Style {}, { colour: { ...text } });
    const List = entity('List', {
      style: embedded(() => Style, { object: true, nullable: true }),
      songs: manyToMany(() => Song, { owner: true, fixedOrder: true }),
      countries: manyToMany(() => Country, { owner: true }),
    });
    return { Country, Town, Zip, Street, Song, Style, List };
  }, [
    database === 'PostgreSQL' &&
      `create collation loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`,
    `create table country (code ${code} primary key, note text)`,
    `create table town (id serial, note text, country_code ${code}, eager_code ${code}, bare_code ${code}, plain ${code},
      ${['country_code', 'eager_code', 'bare_code', 'plain'].map(toCountry)})`,
    `create table zip (country_code ${code}, number int, note text, primary key (country_code, number), ${toCountry('country_code')})`,
    `create table street (id serial, note text, zip_country_code ${code}, zip_number int)`,
    'create table song (id serial, note text)',
    'create table list (id serial, note text, style json)',
    'create table list_songs (id serial, list_id int, song_id int)',
    `create table list_countries (list_id int, country_code ${code})`,
  ]);
  const extractAll = (options) => {
    const em = db.fork();
    return db.dumps.extract(undefined, {
      ...options,
      [JOB]: { em, roots: allRoots(em), onProgress() {}, onDone() {} },
    });
  };
  const copy = async (options) => {
    const dump = await extractAll(options);
    await db.empty();
    await db.restore(dump, { verify: 'strict' });
    return dump;
  };
  const addTowns = () =>
    db.insert(
      `country (code) values ('NO')`,
      `town values (1, null, 'no', 'No', 'nO', 'no'), (2, null, 'NO', 'NO', 'NO', 'NO')`,
      `zip values ('no', 1, null)`,
      `street values (1, null, 'no', 1), (2, null, 'No', 1), (3, null, 'NO', 1)`,
    );

  for (const mask of [undefined, { '*': 'keep' }]) {
    it(`keeps the spelling of each kind of foreign key, ${mask ? 'with' : 'without'} a mask`, async () => {
      await addTowns();
      const before = await db.contents();
      await copy({ mask });
      expect(await db.contents()).to.eql(before);
    });
  }

  it('keeps no spelling of a key that is masked', async () => {
    await addTowns();
    const dump = await copy({ mask: { Country: { code: () => 'XX', note: null }, '*': 'keep' } });
    expect(JSON.stringify(dump)).not.to.match(/\bno\b/i);
    expect(Object.values((await db.contents()).town[0])).to.eql([1, null, 'XX', 'XX', 'XX', 'XX']);
  });

  it('refuses a link that spells its key otherwise', async () => {
    await db.insert(`country (code) values ('NO')`, 'list (id) values (1)', `list_countries values (1, 'no')`);
    await refusal('UNSUPPORTED_VALUE', extractAll, /^List\.countries: .*spells a key otherwise/);
  });

  it("tells JSON's null from SQL's in an embeddable", async () => {
    await db.insert(`list (id, style) values (1, 'null'), (2, null)`);
    await copy();
    const rows = await db.execute('select id from list where style is null');
    expect(rows).to.eql([{ id: 2 }]);
  });

  it('keeps each link to a member that a collection has twice, in its order', async () => {
    await db.insert('song (id) values (1), (2)', 'list (id) values (1)', `country (code) values ('NO')`);
    await db.insert(
      'list_songs (list_id, song_id) values (1, 2), (1, 1), (1, 2)',
      `list_countries values (1, 'NO'), (1, 'NO')`,
    );
    const links = async () => {
      const { list_songs: songs, list_countries: countries } = await db.contents();
      return [songs.map((link) => link.song_id), countries.length];
    };
    const dump = await copy();
    expect(await links()).to.eql([[2, 1, 2], 2]);
    await db.restore(dump, { existing: 'update' });
    expect(await links()).to.eql([[2, 1, 2], 2]);
    expect((await db.dumps.load(dump, { em: db.fork() })).find((row) => row.songs).songs).to.have.length(2);

    const notes = dump.__hints[0].rows['List:1'];
    for (const songs of [[0, 5], [0], 'all']) {
      notes.links = { songs };
      await refusal('INVALID_DUMP', () => db.restore(dump, { existing: 'update' }), /__hints/);
    }
  });
});
