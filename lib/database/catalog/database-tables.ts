import { LRUCache } from 'lru-cache';
import type { Dialect } from '../dialect';
import type { Ask } from '../orm/client';
import { CATALOG_READERS } from './readers';
import { type Table, tableOf } from './table';
import type { TableName } from './table-name';

/** A migration in another process may go unseen, so a description is read again after this time. */
const LIFETIME = 60_000;
/** A failure is remembered, and a reading that has not ended is waited for, only this long. */
export const PATIENCE = 5000;

/**
 * What the database says of the names in statements. `path` stands for the settings by which a connection looks up a
 * name without a schema.
 */
export class DatabaseTables {
  readonly #known = new LRUCache<string, Table>({ max: 20_000, ttl: LIFETIME, noDeleteOnStaleGet: true });
  readonly #reading = new LRUCache<string, Promise<Table>>({ max: 20_000, ttl: PATIENCE });
  #generation = 0;
  #version: string | undefined;

  /** `versionNow` gives a text that changes with each migration, if it can. */
  constructor(
    private readonly dialect: Dialect,
    private readonly versionNow: () => Promise<string | undefined>,
  ) {}

  known(name: TableName, path: string, { evenIfOld = false } = {}): Table | undefined {
    return this.#known.get(keyOf(name, path), { allowStale: evenIfOld });
  }

  reading(name: TableName, path: string): Promise<Table> | undefined {
    return this.#reading.get(keyOf(name, path));
  }

  /** Asks the catalog. If a name is unknown there, or the catalog can't be read, its table is not plain. */
  read(names: readonly TableName[], path: string, ask: Ask): Promise<Table[]> {
    const tables = this.#read(names, path, ask);
    names.forEach((name, index) =>
      this.#reading.set(
        keyOf(name, path),
        tables.then((all) => all[index]),
      ),
    );
    return tables;
  }

  /** For a change to the schema. */
  forget(): void {
    this.#generation++;
    this.#version = undefined;
    this.#known.clear();
    this.#reading.clear();
  }

  async #read(names: readonly TableName[], path: string, ask: Ask): Promise<Table[]> {
    const generation = this.#generation;
    const version = this.#version ?? (await this.versionNow());
    if (generation === this.#generation) this.#version = version;
    const descriptions = await CATALOG_READERS[this.dialect].describe(names, ask).catch(() => undefined);
    return names.map((name, index) => {
      const table = tableOf(name, descriptions?.[index], version);
      if (generation !== this.#generation) return table;
      this.#known.set(keyOf(name, path), table, { ttl: descriptions?.[index] ? LIFETIME : PATIENCE });
      this.#reading.delete(keyOf(name, path));
      return table;
    });
  }
}

/** No database allows a zero byte in a name. */
function keyOf({ name, schema }: TableName, path: string): string {
  return schema === undefined ? `${name}\0path ${path}` : `${name}\0schema ${schema}`;
}
