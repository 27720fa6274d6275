import { expect } from 'chai';
import { DumpService } from '../../lib';
import { JOB } from '../../lib/copy/call-options';
import { summaryOf } from '../../lib/copy/cli/extract-command';
import { allRoots, rootFor } from '../../lib/copy/cli/extract-roots';
import { useTables } from '../restore/tables';
import { refusal } from '../support/failure';
import { onAllDatabases, onDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToMany, manyToOne, text } from '../support/schemas';

/** Runs the command's reading, and gives the dump with what the command would say. */
async function extract(db, { entity, em = db.fork(), dumps = db.dumps, ...options } = {}) {
  let said;
  const onDone = (report) => {
    said = summaryOf(report).join('\n');
  };
  const roots = entity ? [rootFor({ entity }, em, '')] : allRoots(em);
  const dump = await dumps.extract(undefined, { ...options, [JOB]: { em, roots, onProgress() {}, onDone } });
  return { dump, said };
}

onAllDatabases('What the command leaves behind', (database) => {
  const db = useTables(database, () => {
    class Animal {}
    class Cat extends Animal {}
    const Town = entity('Town');
    const Shop = entity('Shop', {
      town: manyToOne(() => Town),
      twinId: { type: 'integer', nullable: true },
      served: manyToMany(() => Town, { owner: true }),
    });
    return {
      Town,
      Shop,
      Animal: entity(Animal, { kind: { ...text } }, { discriminatorColumn: 'kind', discriminatorValue: 'animal' }),
      Cat: entity(Cat, {}, { extends: 'Animal', discriminatorValue: 'cat' }),
    };
  }, [
    'create table town (id int, note text, primary key (id))',
    `create table shop (id int, note text, town_id int, twin_id int, legacy text,
      foreign key (town_id) references town (id), foreign key (twin_id) references town (id))`,
    'create table shop_served (shop_id int, town_id int, since int)',
    'create table animal (id serial, note text, kind varchar(9))',
    'create table audit (id serial, note text)',
  ]);
  beforeEach(() =>
    db.insert(
      'town (id) values (1), (2)',
      'shop (id, town_id) values (1, 1)',
      'shop_served values (1, 2, 0)',
      `animal values (1, null, 'cat')`,
    ),
  );

  it('lists the tables, columns and foreign keys that the mapping lacks', async () => {
    expect((await extract(db)).said.split('\n').slice(4)).to.eql([
      'Tables that no entity maps, which are not copied:',
      '  audit',
      'Columns that no entity maps, which are not copied:',
      '  shop.legacy',
      '  shop_served.since',
      'Foreign keys that no relation maps, which are not followed:',
      '  shop (twin_id) to town',
    ]);
    expect((await extract(db, { entity: 'Shop' })).said)
      .to.contain('shop.legacy')
      .and.not.to.match(/audit|since/);
    expect((await extract(db, { entity: 'Town' })).said).to.equal('Extracted 2 entities.\n      2  Town');
  });

  for (const kind of [`'dog'`, `'CAT'`, 'null']) {
    it(`refuses --all for the discriminator ${kind}`, async () => {
      await db.insert(`animal values (2, null, ${kind})`);
      await refusal('UNSUPPORTED_VALUE', () => extract(db), /^Animal: .*1 row whose discriminator in kind/);
      expect((await extract(db, { exclude: ['Animal'] })).said).not.to.match(/Cat|Animal/);
    });
  }

  it('refuses --all for two rows with one key, and warns of a link that leads nowhere', async () => {
    await db.insert('shop_served values (1, 9, 0)');
    expect((await extract(db)).said).to.match(/Warning: Left out 1 link of shop_served/);
    await db.insert('shop (id, town_id) values (1, 2)');
    await refusal('UNSUPPORTED_VALUE', () => extract(db), /^Shop: The table shop has 1 row that the ORM doesn't give/);
  });

  it('refuses too many rows by their count, before it reads any', async () => {
    for (const [limits, entity] of [[{ maxEntities: 3 }], [{ maxBytes: 100 }], [{ maxEntities: 1 }, 'Town']]) {
      const dumps = new DumpService(db.orm, { limits });
      const queries = await db.queriesOf(() =>
        refusal('LIMIT_EXCEEDED', () => extract(db, { dumps, entity }), /own tools/),
      );
      expect(queries.filter((sql) => /from [`"](town|shop|animal)/.test(sql) && !sql.includes('count('))).to.eql([]);
    }
  });
});

onAllDatabases('What the command leaves behind of mapped data', (database) => {
  const db = useTables(database, () => {
    const Town = entity('Town');
    const Card = embeddable(class Card {}, { code: { ...text } });
    const unsaved = { persist: false, nullable: true };
    const Shop = entity('Shop', {
      author: { ...text, ...unsaved },
      town: manyToOne(() => Town, unsaved),
      twin: manyToOne(() => Town, unsaved),
      twinId: { type: 'integer', nullable: true },
      card: embedded(() => Card, { object: true, nullable: true }),
      old: embedded(() => Card, unsaved),
      served: manyToMany(() => Town, { owner: true, persist: false }),
    });
    return { Town, Card, Shop };
  }, [
    'create table town (id serial, note text)',
    'create table shop (id serial, note text, author text, town_id int, twin_id int, card json, old_code text)',
    'create table shop_served (shop_id int, town_id int)',
  ]);

  it('lists the columns and pivot tables that only a property with persist: false maps', async () => {
    await db.insert(
      'town (id) values (1)',
      `shop values (1, null, 'Ada', 1, 1, null, 'x')`,
      'shop_served values (1, 1)',
    );
    const { dump, said } = await extract(db);
    // Some versions make a formula of such a relation, and then nothing maps its column.
    expect(said.replace('town_id (persist: false)', 'town_id').split('\n').slice(3)).to.eql([
      'Tables that no entity maps, which are not copied:',
      '  shop_served',
      'Columns that no entity maps, which are not copied:',
      '  shop.author (persist: false)',
      '  shop.old_code (persist: false)',
      '  shop.town_id',
    ]);
    await db.empty();
    await db.restore(dump);
    const { shop, shop_served: links } = await db.contents();
    expect(shop).to.eql([{ id: 1, note: null, author: null, town_id: null, twin_id: 1, card: null, old_code: null }]);
    expect(links).to.eql([]);
  });
});

onDatabases(['PostgreSQL'], "The command, with a class that has schema: '*'", (database) => {
  const db = useTables(database, () => ({ Memo: entity('Memo', {}, { schema: '*' }) }), [
    'create table memo (id serial, note text)',
    'drop schema if exists branch cascade; create schema branch; create table branch.memo (id int, note text)',
  ]);
  afterEach(() => db.execute('drop schema branch cascade'));

  it('lists its tables in the schemas that --all has not read', async () => {
    const left = async (schema) => (await extract(db, { em: db.fork().fork({ schema }) })).said.split('\n').slice(2);
    expect(await left(undefined)).to.eql(['  branch.memo']);
    expect(await left('branch')).to.eql(['  public.memo']);
  });
});

onDatabases(['PostgreSQL'], "The command, with PostgreSQL's own features", (database) => {
  const City = entity('City');
  const db = useTables(
    database,
    () => ({
      City,
      Capital: entity('Capital', { state: { ...text } }),
      Road: entity('Road', { city: manyToOne(() => City) }),
      Secret: entity('Secret'),
    }),
    [
      'create table city (id serial, note text)',
      'create table capital (state text) inherits (city)',
      'create table village () inherits (city)',
      'create table road (id serial, note text, city_id int)',
      'create table secret (id serial, note text)',
      'alter table secret enable row level security',
      'create policy own on secret using (id = 1)',
      'grant usage on schema public to public; grant select on all tables in schema public to public',
    ],
  );
  const homes = () => db.execute('select id, tableoid::regclass::text as home from city order by 1');

  it('copies a row of a table that inherits into that table alone', async () => {
    await db.insert('city (id) values (1)', `capital (id, state) values (2, 'Viken')`);
    const before = await homes();
    const dumps = [(await extract(db)).dump, await db.dumps.extract([await db.all(db.City), await db.all(db.Capital)])];
    for (const dump of dumps) {
      await db.empty();
      await db.restore(dump);
      expect(await homes()).to.eql(before);
    }
  });

  it('warns if no class maps that table, and refuses what would be copied twice or mixed up', async () => {
    await db.insert('village (id) values (1)', 'capital (id) values (2)');
    expect((await extract(db)).said).to.match(/Warning: .*1 row of the table village as City/);
    await db.insert('road (id, city_id) values (1, 2)');
    await refusal('UNSUPPORTED_VALUE', () => extract(db), /"City:2" is in the table of Capital/);
    await db.insert('city (id) values (1)');
    await refusal('UNSUPPORTED_VALUE', () => extract(db), /"City:1" is in several tables/);
  });

  it('leaves out the rows of an excluded class whose table inherits, unless a relation needs one', async () => {
    await db.insert('city (id) values (1)', `capital (id, note) values (2, 'hidden')`);
    for (const mask of [undefined, { '*': 'keep' }]) {
      const { dump, said } = await extract(db, { exclude: ['Capital'], mask });
      expect(JSON.stringify(dump) + said).not.to.match(/hidden|Warning/);
    }
    const { dump } = await extract(db, { exclude: ['Capital'] });
    await db.insert('road (id, city_id) values (1, 2)');
    await refusal('UNSUPPORTED_VALUE', () => extract(db, { exclude: ['Capital'] }), /"City:2" .* an excluded class/);
    await db.empty();
    await db.restore(dump);
    expect(await homes()).to.eql([{ id: 1, home: 'city' }]);
  });

  it('refuses --all under row-level security, where other extracts give what the user sees', async () => {
    await db.insert('secret (id) values (1), (2)');
    expect((await extract(db)).dump.__val).to.have.length(2);
    await db.fork().transactional(async (em) => {
      await em.execute('set local role pg_monitor');
      await refusal('UNSUPPORTED_VALUE', () => extract(db, { em }), /^Secret: Row-level security/);
      expect((await extract(db, { em, entity: 'Secret' })).dump.__val).to.have.length(1);
      expect((await extract(db, { em, exclude: ['Secret'] })).dump.__val).to.eql([]);
    });
  });
});
