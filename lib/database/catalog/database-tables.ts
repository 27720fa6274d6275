import { LRUCache } from 'lru-cache';
import type { Dialect } from '../dialect';
import type { Ask } from '../orm/client';
import type { TableName } from './table-name';
import type { Description, ForeignKey } from './description';
import { CATALOG_READERS } from './readers';
import { type Table, tableOf } from './table';

/** A migration in another process may go unseen, so a description is read again after this time. */
const LIFETIME = 60_000;

/** What the database says of the names in statements. Each is looked up when it is first met. */
export class DatabaseTables {
  readonly #known = new LRUCache<string, Table>({ max: 5000, ttl: LIFETIME, ttlResolution: 1000 });
  #generation = 0;
  #schemaVersion: string | null | undefined;

  constructor(private readonly dialect: Dialect) {}

  known(table: TableName): Table | undefined {
    return this.#known.get(this.#keyOf(table));
  }

  /**
   * `ask` is the connection that the statement goes to: a transaction may hold the pool's last one. If the name is
   * unknown, or the catalog can't be read, the table is not plain.
   */
  async describe(name: TableName, ask: Ask): Promise<Table> {
    const known = this.known(name);
    if (known) return known;
    const generation = this.#generation;
    const descriptions = await this.#read(name, ask).catch(() => []);
    const table = tableOf(name.name, descriptions);
    if (descriptions.length > 0 && generation === this.#generation) this.#known.set(this.#keyOf(name), table);
    return table;
  }

  /** For a change to the schema. */
  forget(): void {
    this.#generation++;
    this.#known.clear();
  }

  /** Takes the version of the schema's tag, which another process takes away when it changes the schema. */
  forgetUnless(version: string | null | undefined): void {
    if (version == null || version !== this.#schemaVersion) this.forget();
    this.#schemaVersion = version;
  }

  /** Describes each table that the name may stand for. Those that are alike, as in tenants' schemas, count as one. */
  async #read(name: TableName, ask: Ask): Promise<Description[]> {
    const reader = CATALOG_READERS[this.dialect];
    const distinct = new Map<string, Description>();
    for (const description of await reader.describe(await reader.candidates(name, ask), ask)) {
      if (description) distinct.set(outlineOf(description), withParentsAsNamed(description, name));
    }
    return [...distinct.values()];
  }

  #keyOf({ name, schema = '' }: TableName): string {
    return this.dialect === 'mysql' ? `${schema}\0${name}` : name;
  }
}

/** The parts of a description that may hold the name of its schema. */
const NAMING_SCHEMA = ['spelling', 'type', 'defaultSql'];

function outlineOf(description: Description): string {
  return JSON.stringify(description, (key, value: unknown) => (NAMING_SCHEMA.includes(key) ? undefined : value));
}

/** Names a parent in the table's own database as the statement named the table, so that both have one entry. */
function withParentsAsNamed(description: Description, { schema }: TableName): Description {
  const own = description.spelling.schema.toLowerCase();
  const asNamed = (key: ForeignKey): ForeignKey => (key.parentSchema === own ? { ...key, parentSchema: schema } : key);
  return {
    ...description,
    foreignKeys: description.foreignKeys.map(asNamed),
    referrers: description.referrers.map(asNamed),
  };
}
