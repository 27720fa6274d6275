import { LRUCache } from 'lru-cache';
import type { Dialect } from '../dialect';
import type { Ask } from '../orm/client';
import type { TableName } from './table-name';
import type { Describe } from './description';
import { describeMySql } from './mysql';
import { describePostgreSql } from './postgresql';
import { describeSqlite } from './sqlite';
import { type Table, tableOf } from './table';

const DESCRIBE: Record<Dialect, Describe> = {
  postgresql: describePostgreSql,
  mysql: describeMySql,
  sqlite: describeSqlite,
};
/** A migration in another process may go unseen, so a description is read again after this time. */
const LIFETIME = 60_000;

/** What the database says of the names in statements. Each is looked up when it is first met. */
export class DatabaseTables {
  readonly #known = new LRUCache<string, Table>({ max: 5000, ttl: LIFETIME, ttlResolution: 1000 });
  #generation = 0;
  #schemaToken: string | null | undefined;

  constructor(private readonly dialect: Dialect) {}

  known(table: TableName): Table | undefined {
    return this.#known.get(this.#keyOf(table));
  }

  /**
   * `ask` is the connection that the statement goes to: a transaction may hold the pool's last one. If the name is
   * unknown, or the catalog can't be read, the table is not plain.
   */
  async describe(name: TableName, ask: Ask): Promise<Table> {
    const [known, generation] = [this.known(name), this.#generation];
    if (known) return known;
    const descriptions = await DESCRIBE[this.dialect](name, ask).catch(() => []);
    const table = tableOf(name.name, descriptions);
    if (descriptions.length > 0 && generation === this.#generation) this.#known.set(this.#keyOf(name), table);
    return table;
  }

  /** For a change to the schema. */
  forget(): void {
    this.#generation++;
    this.#known.clear();
  }

  /** Takes the token of the schema's fact, which another process takes away when it changes the schema. */
  forgetUnless(token: string | null | undefined): void {
    if (token == null || token !== this.#schemaToken) this.forget();
    this.#schemaToken = token;
  }

  #keyOf({ name, schema = '' }: TableName): string {
    return this.dialect === 'mysql' ? `${schema}\0${name}` : name;
  }
}
