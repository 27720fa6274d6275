import type { Catalog } from '../../core/model/catalog';
import type { Plan } from '../../core/model/plan';
import type { ForeignKey } from '../../database/catalog/description';
import type { Address } from '../addresses';
import { storedClassesOf } from '../class-names';
import type { PickedLink } from '../extract/picked';
import { relationIn } from '../foreign-keys';
import { isSameTable, tablesOfClass } from '../orm/described-tables';
import type { TablesByClass } from '../orm/tables-by-class';
import { columnsOf } from './columns';
import type { RuleBook } from './rules';

/** A class in one database schema. */
type Place = Pick<Address, 'plan' | 'schema'>;

/**
 * The columns whose real values must not reach the extract: those that a rule replaces, and each one that refers to such
 * a column, by a relation or by a foreign key that only the database knows, however long the chain is.
 */
export class MaskedColumns {
  readonly #plans: readonly Plan[];
  readonly #known = new Map<string, boolean>();

  constructor(
    readonly rules: RuleBook,
    readonly tables: TablesByClass,
    catalog: Catalog,
  ) {
    const stored = storedClassesOf(catalog.config).filter(({ primaryKeys }) => primaryKeys.length > 0);
    this.#plans = stored.flatMap((meta) => catalog.byClass(meta.class) ?? []);
  }

  /** Asks the database about all tables, since a chain may lead through one that the extract has no row of. */
  load(schema: string | undefined): Promise<void> {
    return this.tables.catalog.load(this.#plans.flatMap(({ meta }) => tablesOfClass(meta, schema)));
  }

  has(place: Place, column: string): boolean {
    const name = nameOf(place, column);
    if (!this.#known.has(name)) this.#known.set(name, this.#leadsToRule(place, column.toLowerCase(), new Set()));
    return this.#known.get(name)!;
  }

  hasKeyOf(place: Place): boolean {
    return this.#keyColumnsOf(place).some((column) => this.has(place, column));
  }

  /** Whether the row that a link points at has a masked key, or a masked value in the column that the link goes by. */
  hasTargetOf({ relation, target }: PickedLink): boolean {
    const { address } = target.real;
    const by = address.plan.byName.get(relation.targetKey ?? '')?.prop.fieldNames ?? [];
    return this.hasKeyOf(address) || by.some((column) => this.has(address, column));
  }

  /** The classes whose rows a foreign key may point at. */
  parentsOf(key: ForeignKey, schema: string | undefined): Place[] {
    const isParent = ({ meta }: Plan): boolean =>
      this.tables
        .of(meta, schema)
        .described.some(({ spelling }) => isSameTable(spelling, key.spelling.parent, this.tables.sql));
    return this.#plans.filter(isParent).map((plan) => ({ plan, schema }));
  }

  #keyColumnsOf({ plan, schema }: Place): string[] {
    return this.tables.of(plan.meta, schema).keyColumns;
  }

  #leadsToRule(place: Place, column: string, seen: Set<string>): boolean {
    if (seen.has(nameOf(place, column))) return false;
    seen.add(nameOf(place, column));
    const { plan, schema } = place;
    const referred: [Place, string][] = [];
    for (const { path, field } of columnsOf(plan)) {
      if (!field.prop.fieldNames?.some((name) => name.toLowerCase() === column)) continue;
      if (this.rules.replaces(plan, path)) return true;
      const relation = relationIn(plan, field);
      if (!relation?.targetMeta) continue;
      const target = { plan: plan.planOf(relation.targetMeta), schema };
      const by = target.plan.byName.get(relation.targetKey ?? '')?.prop.fieldNames;
      for (const name of by ?? this.#keyColumnsOf(target)) referred.push([target, name]);
    }
    for (const key of this.tables.of(plan.meta, schema).described.flatMap(({ foreignKeys }) => foreignKeys)) {
      const name = key.parentColumns[key.columns.indexOf(column)];
      if (!name) continue;
      for (const parent of this.parentsOf(key, schema)) referred.push([parent, name]);
    }
    return referred.some(([target, name]) => this.#leadsToRule(target, name.toLowerCase(), seen));
  }
}

function nameOf({ plan, schema = '' }: Place, column: string): string {
  return `${plan.name}\0${schema}\0${column}`;
}
