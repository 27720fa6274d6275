import 'reflect-metadata';
import { DefaultLogger, Utils } from '@mikro-orm/core';
import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { MikroORM as PostgreSql } from '@mikro-orm/postgresql';
import { MikroORM as Sqlite } from '@mikro-orm/sqlite';
import { databaseUrl, needsPostgres } from './postgres';

export const IS_V6 = Utils.getORMVersion().startsWith('6.');

const BOOKKEEPING = /^(begin|commit|rollback|savepoint|release|set transaction)/i;

/** Starts an ORM on an empty database, with a log of its queries and warnings. */
export async function openOrm(database, { keepData = false, ...options }) {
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
  const orm =
    database === 'SQLite'
      ? await Sqlite.init({ dbName: ':memory:', ...shared })
      : await PostgreSql.init({ clientUrl: databaseUrl, ensureDatabase: false, ...shared });
  const execute = (sql) => orm.em.getConnection().execute(sql);

  if (!keepData) {
    if (database === 'PostgreSQL') await execute('drop schema public cascade; create schema public');
    await orm.schema.create();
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

/** Declares a suite once for each database. */
export function onEachDatabase(title, suite) {
  for (const database of ['SQLite', 'PostgreSQL']) {
    describe(`${title} on ${database}`, () => {
      if (database === 'PostgreSQL') needsPostgres();
      suite(database);
    });
  }
}
