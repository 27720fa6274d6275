import { invalidOptions } from '../../core/errors';
import { addTo, groupsOf } from '../../core/model/groups';
import type { Catalog } from '../../core/model/catalog';
import type { Plan } from '../../core/model/plan';
import type { Field } from '../../core/orm/metadata/fields';
import { addressesOf, addressText } from '../addresses';
import type { Picked } from '../extract/picked';
import { columnIn, comparableText, keyValueOf, relationIn } from '../foreign-keys';
import { KeyTargets } from '../key-targets';
import type { EntityTables } from '../orm/entity-tables';
import { setField } from '../orm/set-field';
import type { MaskedColumns } from './masked-columns';
import type { Replacement } from './rules';

/** A place that holds the key of another row. `valueOf` gives what it must hold, by that row's key as it is now. */
interface Reference {
  readonly holder: object;
  readonly field: Field;
  readonly target: Picked;
  valueOf(): unknown;
}

/** Gives rows the keys that their rules have made, and makes every reference to such a row follow. */
export class MaskedKeys {
  readonly #references = new Map<Picked, Reference[]>();
  readonly #changed = new Set<Picked>();
  readonly #settled = new Set<Picked>();

  /** The entities must still have their real keys. */
  constructor(
    private readonly rows: readonly Picked[],
    private readonly masked: MaskedColumns,
  ) {
    for (const row of rows) {
      for (const link of row.links) {
        const { holder, field, relation, top, target } = link;
        const { real } = target;
        if (real.state !== 'loaded' && masked.hasTargetOf(link)) {
          const message = `This refers to an excluded ${real.plan.name}, whose key has a mask rule. Give it the rule null, or extract that class too.`;
          throw invalidOptions(message, `${row.plan.name}.${top.name}`);
        }
        const valueOf = (): unknown =>
          field.role === 'one' ? real.entity : keyValueOf(field, relation, real.plan, real.entity!);
        addTo(this.#references, row, { holder: holder!, field, target: real, valueOf });
      }
      for (const [field] of row.members ?? []) {
        const item = row.membersIn(field)!.find(({ state, address }) => state !== 'loaded' && masked.hasKeyOf(address));
        if (!item) continue;
        const message = `This links an excluded ${item.plan.name}, whose key has a mask rule. Extract that class too.`;
        throw invalidOptions(message, `${row.plan.name}.${field.name}`);
      }
    }
    const groups = groupsOf(rows, (row) => this.#tablesOf(row));
    for (const group of groups) this.#addDatabaseKeys(group, groups);
  }

  apply(keys: readonly Replacement[], catalog: Catalog): void {
    const byEntity = new Map<unknown, Picked>(this.rows.map((row) => [row.entity, row]));
    for (const { holder, field, value } of keys) {
      const row = byEntity.get(holder);
      if (!row) continue;
      if (value === null) throw invalidOptions('The mask gave this key no value.', `${row.plan.name}.${field.name}`);
      setField(holder, field, value);
      this.#changed.add(row);
    }
    for (const row of this.rows) this.#settleKey(row);
    for (const references of this.#references.values()) for (const reference of references) this.#follow(reference);
    for (const row of this.#changed) [row.address] = addressesOf(row.entity!, catalog);
  }

  /** Refuses two rows with one key. Call it once the keys are known to fit their columns. */
  checkDistinct(): void {
    if (this.#changed.size === 0) return;
    for (const [row, twin] of groupsOf(this.rows, ({ address }) => addressText(address))) {
      if (!twin) continue;
      const message = 'The mask gave two rows the same key. Make it from the real key, with a counter or a keyed hash.';
      throw invalidOptions(message, `${row.plan.name}.${row.plan.primary[0].name}`);
    }
  }

  /** A key that holds a reference changes with that one's target, whose own key must be settled first. */
  #settleKey(row: Picked): void {
    if (this.#settled.has(row)) return;
    this.#settled.add(row);
    for (const reference of this.#references.get(row) ?? []) {
      if (!this.#isKey(row, reference.field)) continue;
      this.#settleKey(reference.target);
      if (this.#follow(reference)) this.#changed.add(row);
    }
  }

  /** Whether other rows may hold the field's value. */
  #isKey(row: Picked, { primary, prop }: Field): boolean {
    if (primary) return true;
    const referred = this.#tablesOf(row).described.flatMap(({ referrers }) => referrers);
    return referred.some(({ parentColumns }) =>
      prop.fieldNames?.some((name) => parentColumns.includes(name.toLowerCase())),
    );
  }

  #follow(reference: Reference): boolean {
    if (!this.#changed.has(reference.target)) return false;
    setField(reference.holder, reference.field, reference.valueOf());
    return true;
  }

  #tablesOf({ plan, address }: Picked): EntityTables {
    return this.masked.graph.tables.of(plan.meta, address.schema);
  }

  /** Adds the foreign keys that only the database knows of, since their columns are mapped as plain values. */
  #addDatabaseKeys(group: readonly Picked[], groups: readonly Picked[][]): void {
    const { masked } = this;
    const tables = this.#tablesOf(group[0]);
    for (const key of tables.foreignKeys) {
      const isOfParent = ([first]: readonly Picked[]): boolean =>
        masked.graph.parentsOf(key, first.address.schema).some(({ plan }) => plan === first.plan);
      for (const [index, parentColumn] of key.parentColumns.entries()) {
        if (!masked.isReferredBy(key, key.columns[index], tables.schema)) continue;
        const [parent] = masked.graph.parentsOf(key, tables.schema);
        const known = new KeyTargets(key, tables, groups.filter(isOfParent).flat());
        for (const row of group) {
          const target = known.of(row);
          if (target === null) continue;
          const { shape, holder, field, top, value } = columnIn(row.plan, row.entity!, key.columns[index])!;
          if (relationIn(shape, field) || (target === row && field.primary)) continue;
          if (target) {
            const valueOf = (): unknown => inTypeOf(value, columnIn(target.plan, target.entity!, parentColumn)!.value);
            addTo(this.#references, row, { holder, field, target, valueOf });
          } else if (!masked.rules.replaces(row.plan, top === field ? field.name : `${top.name}.${field.name}`)) {
            throw invalidOptions(lacksTarget(parent?.plan, parentColumn), `${row.plan.name}.${top.name}`);
          }
        }
      }
    }
  }
}

/** A column that is no primary key has been masked by now, so a reference with its real value finds no row. */
function lacksTarget(parent: Plan | undefined, column: string): string {
  if (!parent) {
    return 'This refers to a masked column, through a table that has no class. Map that table, or give this a rule.';
  }
  const { name, primary } = parent;
  const isKey = primary.some(({ prop }) => prop.fieldNames.some((own) => own.toLowerCase() === column));
  return isKey
    ? `This holds the key of a ${name} that is not in the extract, and that key has a mask rule. Extract those rows too, or give this a rule.`
    : `This holds the ${column} of a ${name}, which the mask changes. Mask both alike, or give this the rule null.`;
}

/** An `integer` column may refer to a `bigint` key, whose property has another type. */
function inTypeOf(real: unknown, key: unknown): unknown {
  if (!/^-?\d+$/.test(comparableText(key))) return key;
  const convert = { number: Number, bigint: BigInt, string: String }[typeof real as string];
  return convert ? convert(key as never) : key;
}
