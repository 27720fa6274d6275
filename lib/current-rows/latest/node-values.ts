import { whereOf } from '../../core/load/fork';
import { type CheckedGraph, type CheckedNode, Embedded, Node } from '../../core/model/graph';
import type { Plan } from '../../core/model/plan';
import type { Entity } from '../../core/orm/entity/state';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { whereKey } from '../../core/orm/manager/queries';
import type { Field } from '../../core/orm/metadata/fields';
import type { CurrentRows } from '../current-rows';
import { isSameColumnValue } from '../orm/same-value';

/** Compares and shows values from the dump and from the fork, whose nodes are the same if their entities are. */
export class NodeValues {
  readonly #nodes = new Map<Entity, CheckedNode>();
  /** The nodes made for entities that the dump doesn't know. */
  readonly added: CheckedNode[] = [];

  constructor(
    graph: CheckedGraph,
    private readonly rows: CurrentRows,
  ) {
    for (const node of graph.nodes) {
      const entity = this.entityOf(node);
      if (entity) this.#nodes.set(entity, node);
    }
  }

  /** `undefined` for a new entity, a row that is gone, and a mere key that the fork has not met. */
  entityOf(node: CheckedNode): Entity | undefined {
    if (this.rows.isGone(node)) return undefined;
    return this.rows.entityOf(node) ?? node.entity ?? this.rows.fork.held(node);
  }

  /** The dump's node for an entity of the fork. */
  nodeOf(entity: Entity): CheckedNode {
    const known = this.#nodes.get(entity);
    if (known) return known;
    const node = new Node(this.rows.fork.catalog.byClass(entity.constructor)!, 'bare');
    node.entity = entity;
    this.#nodes.set(entity, node);
    this.added.push(node);
    return node;
  }

  /** Whether a flush would write the same for both values of a property of `plan`. */
  areSame(plan: Plan, field: Field, a: unknown, b: unknown): boolean {
    if (a == null || b == null) return a == null && b == null;
    if (field.role === 'value') return isSameColumnValue(plan, field, a, b);
    if (a instanceof Node && b instanceof Node) return this.#identityOf(a) === this.#identityOf(b);
    if (Array.isArray(a) && Array.isArray(b)) {
      return a.length === b.length && a.every((item, index) => this.areSame(plan, field, item, b[index]));
    }
    if (!(a instanceof Embedded && b instanceof Embedded) || a.shape !== b.shape) return false;
    return a.shape.fields.every((child) => this.areSame(plan, child, a.values[child.index], b.values[child.index]));
  }

  /** A value as a conflict lists it: with keys for entities, and plain objects for embeddables. */
  shown(field: Field, value: unknown): unknown {
    if (value == null || field.role === 'value') return value ?? null;
    if (value instanceof Node) return this.keyOf(value);
    if (Array.isArray(value)) return value.map((item) => this.shown(field, item));
    const { shape, values } = value as Embedded;
    const loaded = shape.fields.filter(({ index }) => values[index] !== undefined);
    return Object.fromEntries(loaded.map((child) => [child.name, this.shown(child, values[child.index])]));
  }

  /** A primary key as `em.findOne` takes it. `undefined` for a new entity that has none yet. */
  keyOf(node: CheckedNode): unknown {
    const { meta, primary } = node.plan;
    if (node.isNew && primary.some(({ index }) => node.values[index] == null)) return undefined;
    const where = node.entity ? whereKey(meta, flatKeyOf(node.entity)) : whereOf(node);
    const names = node.id || node.entity || node.isNew ? meta.primaryKeys : Object.keys(where);
    return names.length === 1 ? where[names[0]] : Object.fromEntries(names.map((name) => [name, where[name]]));
  }

  /** A relation to a row that is gone can't be the database's, unless a filter hides that row or no constraint holds. */
  #identityOf(node: CheckedNode): object {
    return this.entityOf(node) ?? this.rows.fork.held(node) ?? node;
  }
}
