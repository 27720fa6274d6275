import { skipWithout } from './services';

const SERVER = process.env.MYSQL_URL ?? 'mysql://root@127.0.0.1:3306/mysql';
const NAME = `mikro_orm_dump_${process.pid}`;

let created: Promise<boolean> | undefined;
const names = new Set([NAME]);

/** Loaded on first use, since the lowest versions of MikroORM run without it. */
export const mysqlOrm = () => module.require('@mikro-orm/mysql').MikroORM;

async function execute(...statements: string[]) {
  const options = { clientUrl: SERVER, entities: [], discovery: { warnWhenNoEntities: false }, ensureDatabase: false };
  const orm = await mysqlOrm().init(options);
  try {
    for (const sql of statements) await orm.em.getConnection().execute(sql);
  } finally {
    await orm.close(true);
  }
}

/** The URL of one of this run's databases. */
export const mariaDbUrl = (suffix = '') => Object.assign(new URL(SERVER), { pathname: `/${NAME}${suffix}` }).href;

export function emptyMariaDb(suffix = '') {
  names.add(NAME + suffix);
  return execute(`drop database if exists ${NAME}${suffix}`, `create database ${NAME}${suffix}`);
}

export async function dropMariaDb() {
  if (await created) await execute(...[...names].map((name) => `drop database if exists ${name}`));
}

export function needsMariaDb() {
  before(async function () {
    created ??= emptyMariaDb().then(
      () => true,
      () => false,
    );
    if (await created) return;
    skipWithout(
      this,
      'MariaDB is not reachable: start it on 127.0.0.1:3306, or set MYSQL_URL to a user that may create databases.',
    );
  });
}
