import type { EntityMetadata } from '@mikro-orm/core';
import { DescribedTables } from './described-tables';
import { EntityTables } from './entity-tables';
import type { Sql } from './sql';

/** The tables of each class and schema that one call works with. */
export class TablesByClass {
  readonly #all = new Map<EntityMetadata, Map<string | undefined, EntityTables>>();
  readonly catalog: DescribedTables;

  constructor(readonly sql: Sql) {
    this.catalog = new DescribedTables(sql);
  }

  of(meta: EntityMetadata, schema: string | undefined): EntityTables {
    const bySchema = this.#all.get(meta) ?? new Map<string | undefined, EntityTables>();
    if (!bySchema.has(schema)) {
      this.#all.set(meta, bySchema.set(schema, new EntityTables(this.sql, meta, schema, this.catalog)));
    }
    return bySchema.get(schema)!;
  }
}
