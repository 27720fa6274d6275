import { MikroORM } from '@mikro-orm/postgresql';
import { beforeServerSuite, skipWithout } from './services';

const SERVER = process.env.DATABASE_URL ?? 'postgresql://postgres@127.0.0.1:5432/postgres';
const NAME = `mikro_orm_dump_${process.pid}`;

/** The database of this run, which is made on first use and dropped at the end. */
export const databaseUrl = Object.assign(new URL(SERVER), { pathname: `/${NAME}` }).href;

let created: Promise<boolean> | undefined;
let second: Promise<void> | undefined;

async function execute(clientUrl: string, sql: string) {
  const orm = await MikroORM.init({
    clientUrl,
    entities: [],
    discovery: { warnWhenNoEntities: false },
    ensureDatabase: false,
  });
  try {
    await orm.em.getConnection().execute(sql);
  } finally {
    await orm.close(true);
  }
}

export function createDatabase() {
  created ??= execute(SERVER, `create database ${NAME}`).then(
    () => true,
    () => false,
  );
  return created;
}

/** Another database, for specs that copy between two. */
export async function secondDatabaseUrl() {
  second ??= execute(SERVER, `create database ${NAME}_b`);
  await second;
  return Object.assign(new URL(SERVER), { pathname: `/${NAME}_b` }).href;
}

export async function dropDatabase() {
  if (await created) await execute(SERVER, `drop database ${NAME} with (force)`);
  if (second) await execute(SERVER, `drop database ${NAME}_b with (force)`);
  created = undefined;
  second = undefined;
}

export function needsPostgres() {
  beforeServerSuite(async function () {
    if (await createDatabase()) return;
    skipWithout(
      this,
      'PostgreSQL is not reachable: start it on 127.0.0.1:5432, or set DATABASE_URL to a user that may create databases.',
    );
  });
}
