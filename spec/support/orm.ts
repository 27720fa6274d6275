import 'reflect-metadata';
import { DefaultLogger, Utils } from '@mikro-orm/core';
import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { MikroORM as PostgreSql } from '@mikro-orm/postgresql';
import { MikroORM as Sqlite } from '@mikro-orm/sqlite';
import { mariaDb, mysqlOrm, needsMariaDb } from './mariadb';
import { mySql, needsMySql } from './mysql';
import { databaseUrl, needsPostgres, secondDatabaseUrl } from './postgres';

export const IS_V6 = Utils.getORMVersion().startsWith('6.');

/** Whether this run is on the checkout's own MikroORM, the highest 7. Only that run has every spec at full length. */
export const IS_HIGHEST = !process.env.ORM_REGISTER;

export const IS_LOWEST = process.env.LOWEST_ORM === 'true';

/** Whether this run's MikroORM is that version or a later one. */
export const isAtLeast = (version) => Utils.getORMVersion().localeCompare(version, 'en', { numeric: true }) >= 0;

/** The metadata of all classes, which version 6 keeps in an object and version 7 in a map. */
export function metadataOf(orm) {
  const all = orm.getMetadata().getAll();
  return IS_V6 ? Object.values(all) : [...all.values()];
}

/** Whether the database speaks MySQL's dialect. 'MariaDB' is that server through the MySQL driver. */
export const speaksMySql = (database) => ['MariaDB', 'MariaDB driver', 'MySQL'].includes(database);

const BOOKKEEPING = /^(begin|commit|rollback|savepoint|release|set transaction)/i;

/** Starts an ORM on an empty database, with a log of its queries and warnings. `second` is another database. */
export async function openOrm(database, { keepData = false, second = false, ...options }) {
  const queries: string[] = [];
  const warnings: string[] = [];
  class Logger extends DefaultLogger {
    override log() {}
    override warn(_namespace, message) {
      warnings.push(message);
    }
    override logQuery({ query }) {
      if (!BOOKKEEPING.test(query)) queries.push(query);
    }
  }
  const shared = {
    metadataProvider: ReflectMetadataProvider,
    debug: ['query', 'query-params'],
    loggerFactory: (settings) => new Logger(settings),
    ...options,
  };
  const openOn = async (server, Orm) => {
    if (!keepData) await server.empty(second ? '_b' : '');
    return Orm.init({ clientUrl: server.url(second ? '_b' : ''), ensureDatabase: false, ...shared });
  };
  const open = {
    SQLite: () => Sqlite.init({ dbName: ':memory:', ...shared }),
    PostgreSQL: async () =>
      PostgreSql.init({
        clientUrl: second ? await secondDatabaseUrl() : databaseUrl,
        ensureDatabase: false,
        ...shared,
      }),
    MariaDB: () => openOn(mariaDb, mysqlOrm()),
    'MariaDB driver': () => openOn(mariaDb, module.require('@mikro-orm/mariadb').MikroORM),
    MySQL: () => openOn(mySql, mysqlOrm()),
  };
  const orm = await open[database]();
  const execute = (sql) => orm.em.getConnection().execute(sql);

  if (!keepData) {
    if (database === 'PostgreSQL') await execute('drop schema public cascade; create schema public');
    // An open pool would keep the process alive.
    await orm.schema.create().catch((error) => orm.close(true).then(() => Promise.reject(error)));
  }
  /** Runs the work, and returns its result with the queries that it made. */
  const watch = async (work) => {
    const start = queries.length;
    const result = await work();
    return { result, queries: queries.slice(start) };
  };
  return {
    orm,
    execute,
    warnings,
    watch,
    fork: (options?) => orm.em.fork(options),
    queriesOf: async (work) => (await watch(work)).queries,
  };
}

/** Declares a suite once for SQLite and once for PostgreSQL. */
export function onEachDatabase(title, suite) {
  onDatabases(['SQLite', 'PostgreSQL'], title, suite);
}

/** The same, and for MariaDB. These are the long suites, which the lowest versions run on PostgreSQL alone. */
export function onAllDatabases(title, suite) {
  onDatabases(IS_LOWEST ? ['PostgreSQL'] : ['SQLite', 'PostgreSQL', 'MariaDB'], title, suite);
}

/** Declares a suite for each of these: 'SQLite', 'PostgreSQL', 'MariaDB', 'MariaDB driver' or 'MySQL'. */
export function onDatabases(databases, title, suite) {
  for (const database of databases) {
    // The lowest versions are installed without these drivers.
    if (IS_LOWEST && speaksMySql(database)) continue;
    describe(`${title} on ${database}`, () => {
      if (database === 'PostgreSQL') needsPostgres();
      if (database.startsWith('MariaDB')) needsMariaDb();
      if (database === 'MySQL') needsMySql();
      suite(database);
    });
  }
}
