import type { Configuration, EntityManager } from '@mikro-orm/core';
import { isObject } from '../../core/options';
import { isPlainObject } from '../../core/values/tags';
import { IS_VERSION_6 } from '../../core/orm/entity/state';
import type { RawRow } from '../../database/orm/client';
import { knexRowsOf } from '../../database/orm/knex';
import type { Dialect } from '../../database/dialect';

const optionOf = (config: Configuration, name: string): unknown => Reflect.get(config.getAll(), name);

/** The role and the variables that the ORM sets for row-level security, from version 7.2 on. */
export function sessionContextOf(em: EntityManager): unknown {
  const { config } = em;
  // With `'connection'`, the ORM takes them from the request's fork, whichever fork asks.
  const owner = setsContextOnReserve(config) ? config.get('context')(config.get('contextName')) : em;
  return (owner as { getSessionContext?(): unknown } | undefined)?.getSessionContext?.();
}

export function setsContextOnReserve(config: Configuration): boolean {
  return optionOf(config, 'sessionContext') === 'connection';
}

/** Whether a hook of the application runs before each query, and may set a tenant there. */
export function hasReserveHook(config: Configuration): boolean {
  return optionOf(config, 'onReserveConnection') !== undefined;
}

/**
 * The options that the driver connects with, without secrets. `undefined` if code of the application prepares each
 * connection, since nothing then shows what that sets.
 */
export function driverSetupOf(config: Configuration): string | undefined {
  const options = config.get('driverOptions') as unknown;
  const hooks = [
    optionOf(config, 'onCreateConnection'),
    (config.get('pool') as { afterCreate?: unknown })?.afterCreate,
  ];
  if (hooks.some(Boolean) || !isObject(options) || !isPlainObject(options)) return undefined;
  if (typeof options.connection === 'function' || options.onPoolCreated || options.onConnect || options.pool) {
    return undefined;
  }
  const plainPart = (holder: unknown): unknown[] =>
    Object.entries(isObject(holder) ? holder : {}).filter(
      ([name, value]) => !/password/i.test(name) && typeof value !== 'object',
    );
  const url = config.get('clientUrl');
  const { host, username, pathname, search } = url && URL.canParse(url) ? new URL(url) : ({} as URL);
  const named = ['host', 'port', 'user', 'dbName'].map((name) => optionOf(config, name));
  return JSON.stringify(
    [host, username, pathname, search, named, plainPart(options), plainPart(options.connection)],
    (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value),
  );
}

/** What decides the JavaScript values that the driver makes of the same rows. */
export function parsingOf(config: Configuration): unknown[] {
  const zone = [process.env.TZ, ...['2020-01-01', '2020-07-01'].map((day) => new Date(day).getTimezoneOffset())];
  return [
    IS_VERSION_6,
    config.getDriver().constructor.name,
    optionOf(config, 'timezone'),
    optionOf(config, 'forceUtcTimezone'),
    zone,
  ];
}

export function isConnected(config: Configuration): boolean {
  return IS_VERSION_6 || (config.getDriver().getConnection('write') as unknown as { connected: boolean }).connected;
}

/** Sends a query through Kysely or Knex, where a session sees it and the ORM's log doesn't. */
export async function askThroughClient(
  config: Configuration,
  dialect: Dialect,
  sql: string,
  params: readonly unknown[] = [],
): Promise<RawRow[]> {
  const connection = config.getDriver().getConnection('write') as unknown as {
    getClient(): { executeQuery(query: object): Promise<{ rows: RawRow[] }> };
    getKnex(): { raw(sql: string, params: readonly unknown[]): Promise<unknown> };
  };
  if (IS_VERSION_6) return knexRowsOf(await connection.getKnex().raw(sql.replace(/\$\d+/g, '?'), params), dialect);
  const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
  return (await connection.getClient().executeQuery({ sql, parameters: params, query, queryId: { queryId: sql } }))
    .rows;
}
