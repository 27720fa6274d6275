import { type EntityManager, Utils } from '@mikro-orm/core';
import { invalidOptions } from '../../core/errors';
import { IS_VERSION_6 } from '../../core/orm/entity/state';
import { metadataOf } from '../../core/orm/metadata/classes';

export interface OpenOrm {
  readonly em: EntityManager;
  close(force: boolean): Promise<void>;
}

/** What both versions of `@mikro-orm/cli` export. */
interface OrmCli {
  readonly CLIHelper: {
    getORM(context: string | undefined, paths: string[] | undefined, options: object): Promise<OpenOrm>;
  };
  readonly CLIConfigurator?: { configure(): unknown };
  configure?(): unknown;
}

/** Starts the ORM as the `mikro-orm` command would. */
export async function openConfiguredOrm(contextName: string | undefined, path: string | undefined): Promise<OpenOrm> {
  const cli = (await import('@mikro-orm/cli').catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ERR_MODULE_NOT_FOUND' || !error.message.includes("'@mikro-orm/cli'")) throw error;
    throw invalidOptions(
      "This needs @mikro-orm/cli to find the ORM's configuration. Install it in the version of @mikro-orm/core.",
    );
  })) as unknown as OrmCli;
  // This is what registers the project's TypeScript loader.
  await (cli.CLIConfigurator ? cli.CLIConfigurator.configure() : cli.configure!());
  // A misspelt database name is to be an error, and not a new database.
  return cli.CLIHelper.getORM(contextName, path === undefined ? undefined : [path], { ensureDatabase: false });
}

/** Imports a file as the ORM imports its configuration, so that both see the same entity classes. */
export async function importAsOrm(path: string): Promise<unknown> {
  const utilities = '@mikro-orm/core/fs-utils';
  const importer: unknown = IS_VERSION_6 ? Utils : ((await import(utilities)) as { fs: unknown }).fs;
  return (importer as { dynamicImport(path: string): Promise<unknown> }).dynamicImport(path);
}

/** Names a database for a person, without its credentials. */
export function describeDatabase(em: EntityManager): string {
  // SQLite has a file, and no URL.
  if (!em.config.get('clientUrl')) return String(em.config.get('dbName'));
  const { host, port, database } = em.getConnection('write').getConnectionOptions();
  const name = database ?? em.config.get('dbName');
  return host ? `${name} on ${host}${port ? `:${port}` : ''}` : String(name);
}

/** The names of the filters in the configuration and on the entity classes. */
export function filterNamesOf({ config }: EntityManager): string[] {
  const all = [config.get('filters'), ...metadataOf(config).map(({ filters }) => filters)];
  return [...new Set(all.flatMap((filters) => Object.keys(filters ?? {})))].sort();
}
