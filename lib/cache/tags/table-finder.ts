import type { Configuration } from '@mikro-orm/core';
import { DatabaseTables, PATIENCE } from '../../database/catalog/database-tables';
import { type Table, tableOf } from '../../database/catalog/table';
import type { TableName } from '../../database/catalog/table-name';
import type { Client, SessionState } from '../../database/orm/client';
import { ROLE_SETTINGS } from '../../database/sql/settings';
import { askThroughClient } from '../orm/connection-setup';
import { within } from '../waiting';
import type { MappedTables } from './mapped-tables';
import { Tag } from './tag-names';
import type { TagStore } from './tag-store';

/** How long a transaction waits for another connection, which the pool may not have. */
const SHORT_WAIT = 250;
const PATH_SETTINGS = ['search_path', 'schema', 'database'];

/**
 * Describes the tables that statements name. A query that fails would abort a transaction of PostgreSQL, so the catalog
 * is never read in one. A table that can't be described in time is not plain.
 */
export class TableFinder {
  readonly #tables: DatabaseTables;

  /** `scope` gives the option's value, if it has one. */
  constructor(
    private readonly config: Configuration,
    private readonly client: Client,
    store: TagStore,
    private readonly mapped: () => MappedTables,
    private readonly scope: () => string | undefined,
  ) {
    this.#tables = new DatabaseTables(client.dialect, async () => (await store.claim([Tag.catalog]))?.[0] ?? undefined);
  }

  async forRead(name: TableName, signal: AbortSignal | undefined): Promise<Table> {
    const path = this.#pathOf(undefined) ?? '';
    const table = this.#tables.known(name, path) ?? (await within(this.#throughPool(name, path), PATIENCE, signal));
    return this.mapped().withSecrets(table ?? tableOf(name, undefined, undefined));
  }

  async forWrite(name: TableName, session: SessionState): Promise<Table> {
    const table = await this.#forWrite(name, session);
    return this.mapped().withSecrets(table ?? tableOf(name, undefined, undefined));
  }

  /** Describes the mapped tables while the connection is still free to, since it may be the pool's last. */
  readonly beforeBegin = async (session: SessionState): Promise<void> => {
    const path = this.#pathOf(session);
    if (this.client.dialect !== 'postgresql' || path === undefined) return;
    const tables = this.#tables;
    const names = this.mapped().spellings.filter((name) => !tables.known(name, path) && !tables.reading(name, path));
    if (names.length > 0) await tables.read(names, path, session.ask);
  };

  forget(): void {
    this.#tables.forget();
  }

  async #forWrite(name: TableName, session: SessionState): Promise<Table | undefined> {
    const path = name.schema === undefined ? this.#pathOf(session) : '';
    const known = path === undefined ? undefined : this.#tables.known(name, path);
    if (known) return known;
    if (this.client.dialect !== 'postgresql' || !session.transaction) {
      return (await this.#tables.read([name], path ?? 'unknown', session.ask))[0];
    }
    // Another connection would look the name up by other settings, or may be this very one.
    if (path !== '' || session.isLeftOpen) return undefined;
    return (
      (await within(this.#throughPool(name, path), SHORT_WAIT)) ?? this.#tables.known(name, path, { evenIfOld: true })
    );
  }

  #throughPool(name: TableName, path: string): Promise<Table> {
    const { config, client } = this;
    return (
      this.#tables.reading(name, path) ??
      this.#tables
        .read([name], path, (sql, params) => askThroughClient(config, client.dialect, sql, params))
        .then(([table]) => table)
    );
  }

  /** Once a statement has changed how names are looked up, only the scope tells how. `undefined` if nothing does. */
  #pathOf(session: SessionState | undefined): string | undefined {
    const { changedSettings } = this.client;
    const scope = [...PATH_SETTINGS, ...ROLE_SETTINGS].some((name) => changedSettings.has(name))
      ? this.scope()
      : undefined;
    if (scope !== undefined) return `scope ${scope}`;
    return PATH_SETTINGS.some((name) => session?.settings.has(name)) ? undefined : '';
  }
}
