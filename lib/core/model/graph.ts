import type { CollectionState } from '../orm/entity/collections';
import type { Hint } from '../orm/entity/hints';
import type { Entity, Snapshot } from '../orm/entity/state';
import type { Field, Shape } from '../orm/metadata/fields';
import type { Budget } from '../values/budget';
import { type Id, idText } from './ids';
import type { Plan } from './plan';

/**
 * - `loaded`: the graph has its values.
 * - `bare`: an uninitialized reference.
 * - `stored`: the graph has its relations, and its columns are in a record.
 * - `wanted`: the graph has only its key, and it is to be looked up.
 * - `missing`: it was looked up in vain.
 */
export type NodeState = 'loaded' | 'bare' | 'stored' | 'wanted' | 'missing';

/**
 * What the columns of a graph's nodes hold: JSON data, as the walk and the readers give it, or the real values that
 * the check has made of it. Only the compiler knows, so that the check can convert in place.
 */
declare const content: unique symbol;

export interface DataNode extends Node {
  readonly [content]?: 'data';
}

export interface CheckedNode extends Node {
  readonly [content]?: 'checked';
}

export interface DataGraph extends Graph {
  readonly [content]?: 'data';
  roots: DataNode[];
  nodes: DataNode[];
}

/** Only the check makes one. */
export interface CheckedGraph extends Graph {
  readonly [content]: 'checked';
  roots: CheckedNode[];
  nodes: CheckedNode[];
}

/** One entity. */
export class Node {
  /**
   * By field index, `undefined` where not loaded. A to-one has a `Node`, a collection has `Members`, and an embeddable
   * has one or more `Embedded`.
   */
  values: unknown[];
  /** Absent for a new or virtual entity, and for a reference that is known by a `targetKey` only. */
  id: Id | undefined = undefined;
  schema: string | undefined = undefined;
  key: string | undefined = undefined;
  isNew = false;
  /** Whether the next flush removes it as an orphan. */
  orphan = false;
  /** For pending edits, what the database holds, under the names of the ORM's snapshot. */
  was: Snapshot | undefined = undefined;
  /** A bare node has one if a query has read its row's keys, and so given it collections that are not loaded. */
  hint: Hint | undefined = undefined;
  populated: boolean | undefined = undefined;
  /** For a stored node, the fields to take from its record. */
  columns: readonly Field[] | undefined = undefined;
  /** The instance that a dump has read it from, or that a load has found or made for it. No format writes it. */
  entity: Entity | undefined = undefined;
  /** Its shortest distance from the roots, which are on level 1. 0 until it has been reached. */
  level = 0;
  /** Its place in the fork's order, once that has been worked out. */
  rank = -1;
  /** Its place in what a writer writes: a row's number, or a model's. */
  position = 0;
  /** The number of the last collection that the check found it in. */
  lastList = 0;
  /** The populate paths that a dump has last followed from it. */
  followed: object | undefined = undefined;

  constructor(
    public plan: Plan,
    public state: NodeState,
  ) {
    this.values = plan.noValues.slice();
  }
}

export type Members = CollectionState<Node>;

/** One instance of an embeddable. */
export class Embedded {
  readonly values: unknown[] = [];

  constructor(readonly shape: Shape) {}
}

export const ORDER_NAMES = ['held', 'queued', 'onInit', 'onLoad'] as const;

/**
 * The orders that a query has left in the dumped fork. They decide the order of a flush's statements, and of hooks.
 *
 * - `held`: the identity map's, where that is not the breadth-first one.
 * - `queued`: the rows that the query has passed to `em.persist`.
 * - `onInit` and `onLoad`: the rows that have had that event.
 */
export type Orders = Partial<Record<(typeof ORDER_NAMES)[number], Node[]>>;

const LONG_KEY = 512;
const COPIES_OF_KEY = 4;

/** The flat form in the middle of both pipelines. */
export class Graph {
  /** The dumped value as JSON data, with a `Node` in place of each entity. */
  root: unknown;
  /** The entities in the dumped value itself. */
  roots: Node[] = [];
  nodes: Node[] = [];
  orders: Orders = {};
  /** Whether it was read from a document of dump-sqlmodel. */
  legacy = false;
  readonly #rows = new Map<object, Map<unknown, Node>>();

  constructor(readonly budget: Budget) {}

  add(node: Node): Node {
    this.budget.checkEntities(this.nodes.push(node));
    return node;
  }

  /** Makes a node with an id the one for its row, unless the row has one: then that one is returned. */
  claim(node: Node): Node {
    const { plan, schema, id } = node;
    let rows = this.#rows.get(plan.rootClass);
    if (!rows) {
      rows = new Map<unknown, Node>();
      this.#rows.set(plan.rootClass, rows);
    }
    const scope = plan.fixedSchema ? undefined : schema;
    const row =
      id!.length === 1 && scope === undefined && typeof id![0] === 'number' ? id![0] : `${idText(id!)}%${scope ?? ''}`;
    // Any number of rows can have one long key or schema as a part of theirs, and each needs its own copies.
    if (typeof row === 'string' && row.length > LONG_KEY) this.budget.visit(COPIES_OF_KEY * row.length);
    const known = rows.get(row);
    if (!known) rows.set(row, node);
    return known ?? node;
  }
}

/** Whether it stands for a row that the database has, and so belongs in an identity map. */
export function isRow(node: Node): boolean {
  return !node.isNew && !node.plan.virtual && !isDeleted(node);
}

/** Whether it has or had a row, so that its values are the database's, and listeners are to see them arrive. */
export function wasSaved(node: Node): boolean {
  return isRow(node) || isDeleted(node);
}

/** Whether a flush has deleted its row. One that has values is new too, since `em.persist` would insert it. */
export function isDeleted({ hint }: Node): boolean {
  return hint?.marks?.deleted === true;
}

export function isSameRow(a: Node, b: Node): boolean {
  if (a.plan.rootClass !== b.plan.rootClass || !a.id || !b.id) return false;
  if (a.schema !== b.schema && !a.plan.fixedSchema) return false;
  return (a.id.length === 1 && a.id[0] === b.id[0]) || idText(a.id) === idText(b.id);
}
