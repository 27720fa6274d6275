import type { EntityProperty } from '@mikro-orm/core';
import type { ForeignKey } from '../../database/catalog/description';
import type { PickedLink } from '../extract/picked';
import { relationIn } from '../foreign-keys';
import { keyColumnsOf } from '../orm/described-tables';
import { columnsOf } from './columns';
import type { KeyGraph, Place } from './key-graph';
import type { RuleBook } from './rules';

/** The columns and foreign keys that one search has been to. */
type Seen = Set<string>;

/**
 * The columns whose real values must not reach the extract: those that a rule replaces, and each one that refers to such
 * a column, by a relation or by a foreign key that only the database knows, however long the chain is.
 */
export class MaskedColumns {
  readonly #known = new Map<string, boolean>();

  constructor(
    readonly rules: RuleBook,
    readonly graph: KeyGraph,
  ) {}

  has(place: Place, column: string): boolean {
    const name = nameOf(place, column);
    if (!this.#known.has(name)) this.#known.set(name, this.#has(place, column.toLowerCase(), new Set()));
    return this.#known.get(name)!;
  }

  hasKeyOf(place: Place): boolean {
    return keyColumnsOf(place.plan.meta).some((column) => this.has(place, column));
  }

  /** Whether the row that a link points at has a masked key, or a masked value in the column that the link goes by. */
  hasTargetOf({ relation, target }: PickedLink): boolean {
    const { address } = target.real;
    const by = address.plan.byName.get(relation.targetKey ?? '')?.prop.fieldNames ?? [];
    return this.hasKeyOf(address) || by.some((column) => this.has(address, column));
  }

  /** Whether this column of a foreign key points at a masked one. */
  isReferredBy(key: ForeignKey, column: string, schema: string | undefined, seen: Seen = new Set()): boolean {
    const referred = key.parentColumns[key.columns.indexOf(column)];
    const name = JSON.stringify([key.spelling.parent, referred]);
    if (!referred || seen.has(name)) return false;
    seen.add(name);
    return (
      this.graph.parentsOf(key, schema).some((parent) => this.#has(parent, referred, seen)) ||
      this.graph.keysBehind(key).some((next) => this.isReferredBy(next, referred, schema, seen))
    );
  }

  #has(place: Place, column: string, seen: Seen): boolean {
    if (seen.has(nameOf(place, column))) return false;
    seen.add(nameOf(place, column));
    const { plan, schema } = place;
    for (const { path, field } of columnsOf(plan)) {
      if (!field.prop.fieldNames?.some((name) => name.toLowerCase() === column)) continue;
      const relation = relationIn(plan, field);
      if (this.rules.replaces(plan, path) || (relation && this.#isTargetOf(relation, column, schema, seen))) {
        return true;
      }
    }
    return this.graph.keysOf(place).some((key) => this.isReferredBy(key, column, schema, seen));
  }

  /** A rule may be for a subclass of the relation's target. */
  #isTargetOf(relation: EntityProperty, column: string, schema: string | undefined, seen: Seen): boolean {
    const { polymorphTargets, targetMeta, fieldNames, referencedColumnNames } = relation;
    const referred = referencedColumnNames[fieldNames.findIndex((name) => name.toLowerCase() === column)];
    return (polymorphTargets ?? [targetMeta!]).some((target) => {
      const columns = polymorphTargets ? keyColumnsOf(target) : [referred];
      const kin = this.graph.plans.filter(({ meta }) => meta.root.className === target.root.className);
      return kin.some((plan) => columns.some((name) => this.#has({ plan, schema }, name.toLowerCase(), seen)));
    });
  }
}

function nameOf({ plan, schema = '' }: Place, column: string): string {
  return `${plan.name}\0${schema}\0${column}`;
}
