import { UniqueConstraintViolationException } from '@mikro-orm/core';
import { expect } from 'chai';
import { DRY_RUN } from '../../lib/copy/call-options';
import { explain } from '../../lib/copy/cli/failures';
import { failsWith, failureOf, refusal } from '../support/failure';
import { onAllDatabases } from '../support/orm';
import { entity, manyToMany, manyToOne } from '../support/schemas';
import { useTables } from './tables';

const STAMP = `'2030-01-01 00:00:00'`;
const inPostgres = (name, when, body) => [
  `create function ${name}() returns trigger language plpgsql as $$ begin ${body}; return new; end $$`,
  `create trigger ${name} ${when} for each row execute function ${name}()`,
];
const FILL = 'insert into film_text (id, note) values (new.id, new.note)';
const COUNT = 'update film set rentals = rentals + 1 where id = new.film_id';
const TRIGGERS = {
  PostgreSQL: [
    ...inPostgres('stamp', 'before insert on rental', `new.at = ${STAMP}`),
    ...inPostgres('fill', 'after insert on film', FILL),
    ...inPostgres('tally', 'after insert on rental', COUNT),
    ...inPostgres('swallow', 'before insert on rental_films', 'return null'),
    ...inPostgres('idle', 'before insert on rental', `new.note = 'idle'`),
    'alter table rental disable trigger idle',
    'alter table film enable always trigger fill',
  ],
  MariaDB: [
    `create trigger stamp before insert on rental for each row set new.at = ${STAMP}`,
    `create trigger fill after insert on film for each row ${FILL}`,
    `create trigger tally after insert on rental for each row ${COUNT}`,
  ],
  SQLite: [
    `create trigger stamp after insert on rental begin update rental set at = ${STAMP} where id = new.id; end`,
    `create trigger fill after insert on film begin ${FILL}; end`,
    `create trigger tally after insert on rental begin ${COUNT}; end`,
    'create temp trigger idle after insert on film begin select 1; end',
    'create trigger swallow before insert on rental_films begin select raise(ignore); end',
  ],
};

onAllDatabases('A restore into tables with triggers', (database) => {
  const isPostgres = database === 'PostgreSQL';
  const db = useTables(database, () => {
    const Film = entity('Film', { rentals: { type: 'integer' } });
    const Rental = entity('Rental', {
      at: { type: 'Date' },
      fee: { type: 'string', nullable: true },
      film: manyToOne(() => Film),
      films: manyToMany(() => Film, { owner: true }),
    });
    return { Film, Rental, FilmText: entity('FilmText') };
  }, [
    'create table film (id serial, note text, rentals int)',
    'create table film_text (id int primary key, note text)',
    `create table rental (id int, note text, at ${isPostgres ? 'timestamptz' : 'datetime'}, fee decimal(5,2), film_id int, primary key (id),
      foreign key (film_id) references film (id) ${database === 'MariaDB' ? '' : 'deferrable initially deferred'})
      ${isPostgres ? 'partition by hash (id)' : ''}`,
    isPostgres && 'CREATE TABLE rental_0 partition of rental for values with (modulus 1, remainder 0)',
    'create table rental_films (rental_id int, film_id int)',
    ...TRIGGERS[database],
  ]);
  const triggers = () =>
    db.execute(
      isPostgres
        ? 'select tgname, tgrelid::int, tgenabled from pg_trigger order by 1, 2'
        : 'select name, sql from sqlite_master union all select name, 1 || sql from sqlite_temp_master order by 1',
    );
  let before, dump;
  beforeEach(async () => {
    await db.execute(`insert into film (id, note, rentals) values (1, 'Alien', 0)`);
    await db.execute('insert into rental (id, film_id) values (1, 1)');
    await db.execute(`update rental set at = '2005-05-24 22:53:30'`);
    before = await db.contents();
    dump = await db.dumps.extract([...(await db.all(db.Rental)), ...(await db.all(db.FilmText))]);
    await db.empty();
    db.warnings.splice(0);
  });
  const exclude = ['FilmText'];

  it('says which trigger fills a table that the dump has too, and what to do', async () => {
    const error = await failureOf(() => db.restore(dump));
    expect(error).to.be.instanceOf(UniqueConstraintViolationException);
    expect(error.message).to.match(/trigger fill of film fills film_text.*exclude: \[FilmText\]/);
    expect(explain(error))
      .to.match(/--exclude FilmText/)
      .and.not.to.match(/keyFrom/);
    expect(/--no-triggers/.test(explain(error))).to.equal(database !== 'MariaDB');
  });

  it("warns of what a trigger has changed, in its own table or another, and refuses that with 'strict'", async () => {
    await refusal(
      'RESTORE_MISMATCH',
      () => db.restore(dump, { exclude, verify: 'strict' }),
      /rental\.at .*trigger stamp/,
    );
    expect((await db.contents()).rental).to.eql([]);
    await db.restore(dump, { exclude });
    expect(db.warnings).to.have.length(2);
    expect(db.warnings.join('\n'))
      .to.match(/rental\.at .*trigger stamp.*triggers: false/)
      .and.match(/film\.rentals .*trigger tally/);
    expect((await db.contents()).film_text).to.eql(before.film_text);
  });

  it("still refuses a value that the column can't hold", async () => {
    dump.__val[0].fee = '1.23456789012345678901';
    const error = await refusal('RESTORE_MISMATCH', () => db.restore(dump, { exclude }));
    expect(error.issues.map(({ path }) => path)).to.eql(['rental.fee']);
  });

  if (database === 'MariaDB') {
    it('refuses triggers: false before any write', async () => {
      const queries = await db.queriesOf(() =>
        refusal('INVALID_OPTIONS', () => db.restore(dump, { triggers: false }), /can't switch/),
      );
      expect(queries.filter((sql) => !sql.startsWith('select'))).to.eql([]);
    });
    return;
  }

  it('notices a link that a trigger has swallowed', async () => {
    dump.__val[0].films = [{ __type: 'relationship', __class: 'Film', __ref: 'Film:1' }];
    await refusal(
      'RESTORE_MISMATCH',
      () => db.restore(dump, { exclude, verify: 'strict' }),
      /rental_films +1 row +lacks the link/,
    );
  });

  it('copies exactly with triggers: false, and leaves each trigger as it was', async () => {
    const definitions = await triggers();
    await db.restore(dump, { triggers: false, verify: 'strict' });
    expect(await db.contents()).to.eql(before);
    expect(await triggers()).to.eql(definitions);
    await db.execute(`insert into film (id, note, rentals) values (2, 'Heat', 0)`);
    expect((await db.contents()).film_text).to.have.length(2);
  });

  it('has them on again after a failure and after a dry run', async () => {
    const definitions = await triggers();
    const onProgress = ({ done }) => done > 0 && Promise.reject(new Error('Stop'));
    await failsWith('Stop', () => db.restore(dump, { triggers: false, onProgress }));
    await db.restore(dump, { triggers: false, [DRY_RUN]: true });
    expect(await triggers()).to.eql(definitions);
    expect((await db.contents()).film).to.eql([]);
  });

  it('leaves a running transaction its triggers and its deferred foreign keys', async () => {
    await db.fork().transactional(async (em) => {
      await db.dumps.restore(dump, { em, triggers: false });
      await em.execute('insert into rental (id, film_id) values (2, 2)');
      await em.execute('insert into film (id, rentals) values (2, 0)');
    });
    expect((await db.contents()).film_text).to.have.length(2);
  });

  if (!isPostgres) return;

  it("refuses a user who doesn't own the table", async () => {
    await db.execute('grant usage on schema public to public; grant all on all tables in schema public to public');
    await db.fork().transactional(async (em) => {
      await em.execute('set local role pg_monitor');
      await refusal(
        'INVALID_OPTIONS',
        () => db.dumps.restore(dump, { em, triggers: false }),
        /Only the owner of the table/,
      );
    });
  });

  it('never shows another connection a trigger that is off, so a killed process leaves none', async () => {
    const definitions = await triggers();
    const seen = [];
    await db.restore(dump, { triggers: false, onProgress: async () => seen.push(await triggers()) });
    expect(seen.at(-1)).to.eql(definitions);
  });
});

onAllDatabases('A restore whose triggers write to a pivot table', (database) => {
  const LINK = 'insert into shop_towns values (new.id, 1)';
  const db = useTables(database, () => {
    const Town = entity('Town');
    return { Town, Shop: entity('Shop', { towns: manyToMany(() => Town, { owner: true }) }) };
  }, [
    'create table town (id serial, note text)',
    'create table shop (id serial, note text)',
    'create table shop_towns (shop_id int, town_id int)',
    ...{
      PostgreSQL: inPostgres('home', 'after insert on shop', LINK),
      MariaDB: [`create trigger home after insert on shop for each row ${LINK}`],
      SQLite: [`create trigger home after insert on shop begin ${LINK}; end`],
    }[database],
  ]);

  it('notices a link that a trigger has doubled, and takes one that was there twice', async () => {
    await db.insert('town (id) values (1)', 'shop (id) values (1)');
    const dump = await db.dumps.extract(await db.all(db.Shop), { populate: ['towns'] });
    await db.empty();
    const doubled = /shop_towns .*more often than the dump, probably by the trigger home/;
    await refusal('RESTORE_MISMATCH', () => db.restore(dump, { verify: 'strict' }), doubled);
    await db.restore(dump);
    expect(db.warnings.join()).to.match(doubled);
    expect((await db.contents()).shop_towns).to.have.length(2);
    await db.restore(dump, { existing: 'update', verify: 'strict' });
  });
});
