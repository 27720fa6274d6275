import type { Catalog } from '../../core/model/catalog';
import { addTo } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import type { ForeignKey, Spelling } from '../../database/catalog/description';
import { CATALOG_READERS } from '../../database/catalog/readers';
import type { Address } from '../addresses';
import { storedClassesOf } from '../class-names';
import { isSameTable, levelsOf, tablesAround } from '../orm/described-tables';
import type { TablesByClass } from '../orm/tables-by-class';

/** A class in one database schema. */
export type Place = Pick<Address, 'plan' | 'schema'>;

/** The foreign keys that lead away from the tables of an extract, however far, and also through tables without a class. */
export class KeyGraph {
  readonly plans: readonly Plan[];
  readonly #byTableName = new Map<string, Plan[]>();
  readonly #ofUnmapped = new Map<string, readonly ForeignKey[]>();

  constructor(
    readonly tables: TablesByClass,
    catalog: Catalog,
  ) {
    const stored = storedClassesOf(catalog.config).filter(({ primaryKeys }) => primaryKeys.length > 0);
    this.plans = stored.flatMap((meta) => catalog.byClass(meta.class) ?? []);
    for (const plan of this.plans) {
      for (const { tableName } of levelsOf(plan.meta)) addTo(this.#byTableName, tableName.toLowerCase(), plan);
    }
  }

  /** Asks the database about all that these classes lead to. The other methods then need no query. */
  async load(plans: readonly Plan[], schema: string | undefined): Promise<void> {
    const { sql, catalog } = this.tables;
    const seen = new Set<string>();
    const keysAround = async (some: readonly Plan[]): Promise<ForeignKey[]> => {
      const mapped = tablesAround(
        some.map(({ meta }) => meta),
        schema,
      );
      await catalog.load(mapped);
      return mapped.flatMap((table) => catalog.get(table)?.foreignKeys ?? []);
    };
    for (let keys = await keysAround(plans); keys.length > 0;) {
      const fresh = new Map(keys.map((key) => [idOf(key.spelling.parent), key]));
      for (const id of fresh.keys()) {
        if (seen.has(id)) fresh.delete(id);
        seen.add(id);
      }
      keys = await keysAround([...fresh.values()].flatMap((key) => this.#namedLike(key)));
      const unmapped = [...fresh.values()].filter((key) => this.parentsOf(key, schema).length === 0);
      if (unmapped.length === 0) continue;
      const parents = unmapped.map(({ spelling }) => spelling.parent);
      const descriptions = await CATALOG_READERS[sql.dialect!].describe(parents, sql.ask);
      for (const [index, parent] of parents.entries()) {
        const { foreignKeys = [] } = descriptions[index] ?? {};
        this.#ofUnmapped.set(idOf(parent), foreignKeys);
        keys.push(...foreignKeys);
      }
    }
  }

  keysOf({ plan, schema }: Place): ForeignKey[] {
    return this.tables.of(plan.meta, schema).foreignKeys;
  }

  /** The classes whose rows a foreign key may point at. */
  parentsOf(key: ForeignKey, schema: string | undefined): Place[] {
    const { sql, catalog } = this.tables;
    const isParent = (plan: Plan): boolean =>
      levelsOf(plan.meta).some((meta) => {
        const table = catalog.get({ meta, schema });
        return table && isSameTable(table.spelling, key.spelling.parent, sql);
      });
    return this.#namedLike(key)
      .filter(isParent)
      .map((plan) => ({ plan, schema }));
  }

  /** The foreign keys of the table that this one points at, if no class maps that. */
  keysBehind(key: ForeignKey): readonly ForeignKey[] {
    return this.#ofUnmapped.get(idOf(key.spelling.parent)) ?? [];
  }

  #namedLike({ spelling }: ForeignKey): Plan[] {
    return this.#byTableName.get(spelling.parent.name.toLowerCase()) ?? [];
  }
}

function idOf({ schema, name }: Spelling): string {
  return `${schema}\0${name}`;
}
