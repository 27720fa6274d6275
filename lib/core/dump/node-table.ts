import { DumpError, quote } from '../errors';
import { type DataGraph, type DataNode, Node } from '../model/graph';
import { formatKey } from '../model/keys';
import type { Plan } from '../model/plan';
import { readField } from '../orm/entity/properties';
import { type Entity, isEntity, isInitialized, isNew, stateOf, wasDeleted } from '../orm/entity/state';
import type { RunningFlush } from '../orm/hooks/running-flush';
import { schemaOf } from '../orm/manager/identity-map';
import { isOwnForm } from '../orm/metadata/fields';
import { awaitsKey } from './in-flush';
import { type Naming, partOf } from './naming';
import { areTwins } from './twins';

/** Gives each entity of a dump one node, which starts as a bare reference. */
export class NodeTable {
  /** The further instances of a node's row that the value holds. */
  readonly twins = new Map<DataNode, Entity[]>();
  /** The same in the order met, until the walk takes them. */
  readonly newTwins: { node: DataNode; twin: Entity }[] = [];
  readonly #nodes = new Map<Entity, DataNode>();

  constructor(
    private readonly graph: DataGraph,
    private readonly naming: Naming,
    private readonly locate: () => string,
    private readonly flush: RunningFlush | undefined,
  ) {}

  nodeOf(entity: Entity): DataNode {
    return this.#nodes.get(entity) ?? this.#add(entity, this.naming.planOf(entity, this.locate));
  }

  /** The node of an entity that has been met. */
  find(entity: Entity): DataNode | undefined {
    return this.#nodes.get(entity);
  }

  /** As `nodeOf`, for any value that is an entity of a class met before, which is quicker to tell than the ORM's test. */
  tryNodeOf(value: unknown): DataNode | undefined {
    if (typeof value !== 'object' || value === null) return undefined;
    const known = this.#nodes.get(value as Entity);
    if (known) return known;
    const plan = this.naming.catalog.known(value.constructor);
    return plan && this.#add(value as Entity, plan);
  }

  #add(entity: Entity, plan: Plan): DataNode {
    const node = this.#create(entity, plan);
    this.#nodes.set(entity, node);
    return node;
  }

  #create(entity: Entity, plan: Plan): DataNode {
    const state = stateOf(entity);
    const node = new Node(plan, 'bare');
    node.entity = entity;
    node.schema = schemaOf(state, this.naming.catalog.config);
    const isBeingSaved = this.flush?.writes(entity) && !awaitsKey(this.flush, entity) && !wasDeleted(entity);
    node.isNew = !plan.virtual && isNew(state) && !isBeingSaved;
    if (node.isNew || plan.virtual) return this.graph.add(node);

    this.#identify(node, entity);
    if (!node.id && (isInitialized(state) || plan.targetKeys.every((field) => readField(entity, field) == null))) {
      const message = `This ${plan.name} is managed but lacks its primary key. Load it with its key, and don't unset that.`;
      throw new DumpError('UNSUPPORTED_VALUE', message, { path: this.locate() });
    }
    const known = node.id ? this.graph.claim(node) : node;
    return known === node ? this.graph.add(node) : this.#unite(known, node);
  }

  #identify(node: DataNode, entity: Entity): void {
    const { primary } = node.plan;
    const only = primary.length === 1 ? entity[primary[0].name] : undefined;
    if (only != null && isOwnForm(primary[0], only)) {
      node.values[primary[0].index] = only;
      node.id = [only];
      return;
    }
    const id: unknown[] = [];
    for (const field of primary) {
      const value = readField(entity, field);
      if (value == null) return;
      if (field.role === 'one' && isEntity(value)) {
        const target = this.nodeOf(value);
        const parts = target.id ?? this.naming.partsOf(value, target.plan, target.plan.primary);
        if (!parts) return;
        node.values[field.index] = target;
        id.push(...parts);
      } else {
        node.values[field.index] = partOf(node.plan, field, value);
        id.push(node.values[field.index]);
      }
    }
    node.id = id;
  }

  /** Two forks can each hold an instance of one row. A mere reference gives way to the other instance. */
  #unite(known: DataNode, other: DataNode): DataNode {
    if (isMereReference(other)) return known;
    if (!isMereReference(known)) {
      if (areTwins(known, other, this.naming)) {
        if (!this.twins.get(known)?.push(other.entity!)) this.twins.set(known, [other.entity!]);
        this.newTwins.push({ node: known, twin: other.entity! });
        return known;
      }
      const key = quote(formatKey(known.plan, known.schema, known.id!));
      const message = `The value holds two instances of the row ${key} that differ or have edits. Dump entities of one EntityManager fork at a time.`;
      throw new DumpError('KEY_CONFLICT', message, { path: this.locate() });
    }
    return Object.assign(known, other);
  }
}

function isMereReference({ entity, plan }: DataNode): boolean {
  const state = stateOf(entity!);
  return !isInitialized(state) && !plan.snapshots.edits(entity!, state);
}
