import { beforeServerSuite, skipWithout } from './services';

const NAME = `mikro_orm_dump_${process.pid}`;

/** Loaded on first use, since the lowest versions of MikroORM run without it. */
export const mysqlOrm = () => module.require('@mikro-orm/mysql').MikroORM;

/** Makes and drops this run's databases on a server of MariaDB or MySQL, all through one connection. */
export class MySqlServer {
  #admin;
  #names = new Set<string>();

  constructor(public address?: string) {}

  url(suffix = '') {
    return Object.assign(new URL(this.address), { pathname: `/${NAME}${suffix}` }).href;
  }

  async #execute(sql: string) {
    const options = { entities: [], discovery: { warnWhenNoEntities: false }, ensureDatabase: false };
    this.#admin ??= mysqlOrm().init({ clientUrl: this.address, ...options });
    await (await this.#admin).em.getConnection().execute(sql);
  }

  async empty(suffix = '') {
    await this.#execute(`drop database if exists ${NAME}${suffix}`);
    await this.#execute(`create database ${NAME}${suffix}`);
    this.#names.add(NAME + suffix);
  }

  async close() {
    for (const name of this.#names) await this.#execute(`drop database if exists ${name}`);
    this.#names.clear();
    // A server that could not be reached has been reported already.
    const admin = await this.#admin?.catch(() => undefined);
    this.#admin = undefined;
    await admin?.close(true);
  }
}

export const mariaDb = new MySqlServer(process.env.MYSQL_URL ?? 'mysql://root@127.0.0.1:3306/mysql');

let created: Promise<boolean> | undefined;

/** The URL of one of this run's databases. */
export const mariaDbUrl = (suffix = '') => mariaDb.url(suffix);

export const emptyMariaDb = (suffix = '') => mariaDb.empty(suffix);

export function dropMariaDb() {
  created = undefined;
  return mariaDb.close();
}

export function needsMariaDb() {
  beforeServerSuite(async function () {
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
