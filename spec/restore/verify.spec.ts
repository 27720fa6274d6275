import { expect } from 'chai';
import { DRY_RUN } from '../../lib/copy/call-options';
import { failureOf, refusal } from '../support/failure';
import { onAllDatabases } from '../support/orm';
import { entity, manyToMany, manyToOne } from '../support/schemas';
import { useTables } from './tables';

const column = (type) => ({ type, nullable: true });
const date = (text, notes = {}) => ({ __type: 'datetime', __val: Date.parse(`${text}Z`) / 1000, ...notes });
const dumpOf = (name, ...rows) => ({
  __type: 'payload',
  __v: 1,
  __selfRef: true,
  __val: rows.map((row, index) => ({ __type: 'model', __class: name, id: index + 1, ...row })),
});

/** For each database: a column, a value that it keeps in another spelling, one that it changes, and the cause. */
const NARROW = {
  PostgreSQL: [
    [
      'timestamptz(3)',
      'Date',
      date('2024-03-04T10:00:00.12'),
      date('2024-03-04T10:00:00.12', { micros: 5 }),
      /keeps no microseconds/,
    ],
    ['date', 'Date', date('2024-03-04T00:00:00'), date('2024-03-04T10:00:00'), /keeps no time of day/],
    ['time(0)', 'string', '10:00', '10:00:00.25', /keeps no milliseconds/],
    ['numeric(6,2)', 'string', '2.0000', '2.0051', /keeps 2 decimal places/],
    ['numeric(6,2)[]', 'string', '{2.0,3}', '{2.0051}', /keeps 2 decimal places/],
    ['real', 'number', 0.1, 0.123456789012, /about 7 digits/],
    ['int', 'number', 7, 7.5, /can't take/],
    ['int', 'string', '7', '007', /leading zeros/],
    ['varchar(3)', 'string', 'abc', 'abc  ', /more than the 3 characters/],
    ['numeric(4,1)', 'string', '+.50', '.55', /keeps 1 decimal place /],
    ['money', 'string', '12.5', '12.555', /money keeps 2 decimal places.*\nWiden those columns/],
    ['name', 'string', 'abc', 'x'.repeat(64), /another value.*\nLook for a trigger, a rule or a column type/],
    ['real[]', 'string', '{0.10, 123456792,NULL}', '{{1},{0.123456789012}}', /only a part/],
    ['double precision[]', 'string', '{1e23,"0.50"}', '{9007199254740993}', /only a part/],
    ['date[]', 'string', '{"2024-01-01 00:00:00",2024-01-02T01:00:00+01:00}', '{"2024-01-01 10:00:00"}', /only a part/],
    ['time without time zone', 'string', '9:00:00.50', '10:00:00+05', /only a part/],
    ['amount[]', 'string', '{2,3.500}', '{2.0051}', /only a part/],
    ['price', 'string', '(2,"a ""b"", c",)', '(2.0051,x,)', /only a part/],
    ['price[]', 'string', `{"(2,,\\"{\\"\\"2\\"\\":1,\\"\\"1\\"\\":2}\\")"}`, '{"(2.0051,\\"a b\\",)"}', /only a part/],
    ['interval(0)', 'string', '60 minutes', '00:00:01.25', /keeps no milliseconds/],
  ],
  MariaDB: [
    [
      'datetime',
      'Date',
      date('2024-03-04T10:00:00'),
      date('2024-03-04T10:00:00', { micros: 5 }),
      /datetime\(0\) keeps no microseconds/,
    ],
    ['time', 'string', '10:00', '10:00:00.25', /keeps no milliseconds/],
    ['decimal(6,2)', 'string', '2.0000', '2.0051', /keeps 2 decimal places/],
    ['float', 'number', 0.1, 0.123456789012, /about 7 digits/],
    ['tinyint', 'number', 127, 300, /can't take/],
    ['varchar(3)', 'string', 'abc', 'abcdef', /more than the 3 characters/],
    ['varchar(9) character set latin1', 'string', 'é?', 'a猫', /character set/],
    [`enum('a', 'b')`, 'string', 'b', 'c', /lacks such a member/],
    [`set('a', 'b')`, 'string', 'b,a', 'a,c', /lacks such a member/],
  ],
  SQLite: [
    ['numeric', 'string', '2.5000', '0.12345678901234567891', /all the digits/],
    ['integer', 'string', '7', '007', /all the digits/],
    [
      'datetime',
      'Date',
      date('2024-03-04T10:00:00.12'),
      date('2024-03-04T10:00:00.12', { micros: 5 }),
      /keeps no microseconds/,
    ],
  ],
};

onAllDatabases("A restore's check", (database) => {
  const columns = NARROW[database];
  const isMariaDb = database === 'MariaDB';
  const db = useTables(
    database,
    () => {
      const Tag = entity('Tag');
      return {
        Tag,
        Thing: entity('Thing', Object.fromEntries(columns.map(([, type], at) => [`c${at}`, column(type)]))),
        Post: entity('Post', {
          tags: manyToMany(() => Tag, { owner: true }),
          best: manyToOne(() => Tag, { nullable: true }),
        }),
        Visit: entity('Visit', { at: { ...column('Date'), onCreate: () => new Date(1_700_000_000_123) } }),
        Log: entity('Log'),
      };
    },
    [
      database === 'PostgreSQL' && 'create domain amount as numeric(6,2)',
      database === 'PostgreSQL' && 'create type price as (net numeric(6,2), label text, more jsonb)',
      `create table thing (id serial, note text, ${columns.map(([sql], at) => `c${at} ${sql}`)})`,
      'create table tag (id serial, note text)',
      'create table post (id serial, note text, best_id int)',
      'create table post_tags (post_id int, tag_id int)',
      `create table visit (id serial, note text, at ${isMariaDb ? 'datetime' : 'timestamptz(0)'})`,
      `create table log (id serial, note varchar(3))${isMariaDb ? ' engine MyISAM' : ''}`,
      isMariaDb && `set sql_mode = ''`,
    ],
    isMariaDb ? { pool: { min: 1, max: 1 }, forceUtcTimezone: true } : { forceUtcTimezone: true },
  );
  beforeEach(() => db.warnings.splice(0));

  for (const [at, [sql, , kept, changed, cause]] of columns.entries()) {
    it(`takes what ${sql} keeps, and refuses ${JSON.stringify(changed)}`, async () => {
      const name = `c${at}`;
      const dump = dumpOf('Thing', { [name]: kept }, { [name]: changed }, { [name]: changed });
      const error = await refusal('RESTORE_MISMATCH', () => db.restore(dump), cause);
      expect(error.message).to.match(
        new RegExp(`^Nothing was restored.*\\n  thing\\.${name} +2 rows .*first: Thing 2`),
      );
      expect(error.issues.map(({ path }) => path)).to.eql([`thing.${name}`]);
      if (typeof changed === 'string' && changed.length > 1) expect(error.message).not.to.contain(changed);
      expect((await db.contents()).thing).to.eql([]);
    });
  }

  const [[, , kept, changed]] = columns;

  it('checks an overwritten row and a dry run too', async () => {
    await refusal('RESTORE_MISMATCH', () => db.restore(dumpOf('Thing', { c0: changed }), { [DRY_RUN]: true }));
    await db.restore(dumpOf('Thing', { c0: kept }));
    const before = await db.contents();
    await refusal('RESTORE_MISMATCH', () => db.restore(dumpOf('Thing', { c0: changed }), { existing: 'update' }));
    await db.restore(dumpOf('Thing', { c0: changed }), { existing: 'skip' });
    expect(await db.contents()).to.eql(before);
  });

  it("only reports with 'warn', and reads nothing back with false", async () => {
    const dump = dumpOf('Thing', { c0: changed });
    const checked = await db.queriesOf(() => db.restore(dump, { verify: 'warn' }));
    expect(db.warnings.join()).to.match(/changed thing\.c0 in 1 row/);
    await db.empty();
    const unchecked = await db.queriesOf(() => db.restore(dump, { verify: false }));
    expect(unchecked).to.have.length(checked.length - 1);
    expect(db.warnings).to.have.length(1);
    expect((await db.contents()).thing).to.have.length(1);
    await refusal('INVALID_OPTIONS', () => db.restore(dump, { verify: 'off' }), /verify/);
  });

  it('passes over new keys, the references to them, and what onCreate makes', async () => {
    await db.insert('tag (id) values (50), (51)', 'post (id, best_id) values (50, 51)', 'post_tags values (50, 50)');
    const dump = await db.dumps.extract(await db.all(db.Post), { populate: ['tags'] });
    expect((await db.restore(dump, { keys: 'new', verify: 'strict' })).inserted).to.equal(3);
    expect((await db.restore(dumpOf('Visit', {}), { verify: 'strict' })).inserted).to.equal(1);
    expect(db.warnings).to.eql([]);
  });

  if (!isMariaDb) return;

  it('says that the rows stay where the engine has no rollback', async () => {
    const error = await refusal(
      'RESTORE_MISMATCH',
      () => db.restore(dumpOf('Log', { note: 'abcdef' })),
      /MyISAM.*stay/,
    );
    expect(error.message).not.to.contain('Nothing was restored');
  });

  it('notices a connection that reads backslashes otherwise', async () => {
    await db.execute(`set sql_mode = 'NO_BACKSLASH_ESCAPES'`);
    const error = await failureOf(() => db.restore(dumpOf('Tag', { note: 'a\\b' })));
    await db.execute(`set sql_mode = ''`);
    expect(error.message).to.match(/tag\.note .*NO_BACKSLASH_ESCAPES/);
  });
});
