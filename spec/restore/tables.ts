import { DumpService } from '../../lib';
import { openOrm, speaksMySql } from '../support/orm';

/**
 * Gives a suite one ORM over tables that its own SQL makes, so that the database can know more than the mapping.
 * `define` gives the schemas, and `tables` the statements. In those, `serial` is each database's counted key.
 */
export function useTables(database, define, tables, options = {}) {
  const serial = { SQLite: 'integer primary key autoincrement', PostgreSQL: 'serial primary key' }[database];
  tables = tables.filter(Boolean);
  const names = tables.flatMap((sql) => /^create table (\w+)/.exec(sql)?.[1] ?? []);
  const isPostgres = database === 'PostgreSQL';
  const unchecked = (statements) =>
    db.fork().transactional(async (em) => {
      const all = speaksMySql(database)
        ? ['set foreign_key_checks = 0', ...statements, 'set foreign_key_checks = 1']
        : ['pragma defer_foreign_keys = 1', ...statements];
      for (const sql of all) await em.execute(sql, [], 'run');
    });
  const db = {
    /** The raw rows of every table. */
    async contents() {
      const all = {};
      for (const name of names) all[name] = await db.execute(`select * from ${name} order by 1, 2`);
      return all;
    },
    /** Inserts rows in any order, each given as `table (columns) values (…)`. */
    insert(...rows) {
      const inserts = rows.map((row) => `insert into ${row}`);
      return isPostgres
        ? db.execute(`with ${inserts.map((sql, index) => `part${index} as (${sql})`)} select 1`)
        : unchecked(inserts);
    },
    empty: () =>
      isPostgres
        ? db.execute(`truncate ${names} restart identity`)
        : unchecked(names.map((name) => `delete from ${name}`)),
    all: (schema) => db.fork().find(schema, {}, { filters: false }),
    restore: (dump, more = {}) => db.dumps.restore(JSON.stringify(dump), { em: db.fork(), ...more }),
  };

  before(async () => {
    const schemas = define();
    const blank = { entities: [], discovery: { warnWhenNoEntities: false }, second: options.second };
    await (await openOrm(database, blank)).orm.close(true);
    Object.assign(
      db,
      schemas,
      await openOrm(database, { entities: Object.values(schemas), keepData: true, ...options }),
    );
    db.dumps = new DumpService(db.orm);
    for (const sql of tables) await db.execute(sql.replace(/\bserial\b/, serial ?? 'int primary key auto_increment'));
  });
  beforeEach(() => db.empty());
  after(() => db.orm?.close(true));
  return db;
}
