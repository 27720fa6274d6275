import { hostname } from 'node:os';
import type { Configuration } from '@mikro-orm/core';
import { askThroughClient, driverSetupOf, parsingOf } from '../orm/connection-setup';
import type { Dialect } from '../../database/dialect';
import { hasServerAnswered } from '../../database/orm/abandoned';
import type { Client, RawRow } from '../../database/orm/client';
import { digestOf } from './key-writer';

const WHO_AND_WHERE: Record<Dialect, string> = {
  // The time of its start tells a server from every other, also from a copy at the same address.
  postgresql: `select extract(epoch from pg_postmaster_start_time())::text as server, oid::text as database,
    session_user::text as login, current_user::text as role, current_setting('search_path') as path,
    current_setting('timezone') as zone from pg_catalog.pg_database where datname = current_database()`,
  mysql: `select @@hostname as host, @@port as port, @@datadir as folder, database() as db, current_user() as login,
    @@time_zone as zone, @@autocommit as autocommit`,
  sqlite: `select name, file, 'a' like 'A' as ignores_case, (select * from pragma_reverse_unordered_selects) as reverses
    from pragma_database_list where name <> 'temp'`,
};

export interface DatabaseIdentity {
  /** Equal for two ORMs only if they read the same database as the same user. */
  readonly digest: string;
  /** Whether a plain query shows what is committed now. In MySQL, `autocommit = 0` and `read uncommitted` prevent that. */
  readonly readsCommitted: boolean;
}

/** Asks the server, since options can name one database in many ways, and many in one. It fails if that is away. */
export async function identityOf(
  config: Configuration,
  { dialect, instanceId }: Client,
  hasScope: boolean,
): Promise<DatabaseIdentity> {
  const ask = (sql: string): Promise<RawRow[] | undefined> =>
    askThroughClient(config, dialect, sql).catch((error: unknown) => {
      if (hasServerAnswered(error, dialect)) return undefined;
      throw error;
    });
  const rows = await ask(WHO_AND_WHERE[dialect]);
  // MySQL and MariaDB name the variable differently.
  const isolation = dialect === 'mysql' ? await ask("show variables like 't%isolation'") : undefined;
  const isDirty = isolation?.some((row) => Object.values(row).includes('READ-UNCOMMITTED'));
  const setup = driverSetupOf(config);
  // Where two ORMs can't be proved to see the same, each keeps to entries of its own.
  const isPrivate = !rows || rows.some(({ file }) => file === '') || (setup === undefined && !hasScope);
  const parts = [
    rows?.map((row) => Object.values(row).map(String)),
    setup,
    parsingOf(config),
    dialect === 'sqlite' && hostname(),
  ];
  return {
    digest: digestOf(JSON.stringify([isPrivate && instanceId, parts])),
    readsCommitted: String(rows?.[0]?.autocommit) !== '0' && !isDirty,
  };
}
