import { optionsOf } from '../../decorators/metadata';
import { Fork, whereOf } from '../core/load/fork';
import { load, type LoadSettings } from '../core/load/pipeline';
import type { CheckedGraph, CheckedNode } from '../core/model/graph';
import { type Entity, isInitialized, stateOf } from '../core/orm/entity/state';
import { findRows } from '../core/orm/manager/queries';
import { sideForkOf } from '../core/orm/manager/side-fork';
import { heldBy } from '../core/orm/manager/unit-of-work';
import { runAsync } from '../core/steps';
import { checkedGraphOf, withoutLimits } from './entity-graph';
import { loadedAmong, readsPlainly } from './orm/held';
import { groupsOf, HintedPaths, type RowGroup } from './row-groups';

/**
 * Reads the rows of a graph's nodes as the database has them now. A query leaves much of an entity that its fork holds
 * as it was. So unless the fork is empty, the rows are read in a side fork, and then loaded over what the fork holds.
 */
export class CurrentRows {
  readonly fork: Fork;
  readonly #reader: Fork;
  readonly #hinted: HintedPaths;
  /** For each node that was asked for, its entity, or `undefined` if its row is gone. */
  readonly #entities = new Map<CheckedNode, Entity | undefined>();

  constructor(
    graph: CheckedGraph,
    private readonly settings: LoadSettings,
  ) {
    const { em } = settings;
    this.fork = new Fork(em);
    this.#reader = readsPlainly(em) ? this.fork : new Fork(sideForkOf(em, { transaction: 'same', listeners: 'none' }));
    this.#hinted = new HintedPaths(graph, settings);
    this.fork.checkSchemas(graph);
  }

  /** Reads these nodes with the paths of their hints, and those that `morePaths` gives. One query for each group. */
  async read(nodes: readonly CheckedNode[], morePaths?: (node: CheckedNode) => string[]): Promise<void> {
    const pathsOf = (node: CheckedNode): readonly string[] =>
      morePaths ? [...this.#hinted.of(node), ...morePaths(node)] : this.#hinted.of(node);
    for (const group of groupsOf(new Set(nodes), pathsOf)) {
      const found = await this.#find(this.#reader, group);
      for (const node of group.nodes) {
        const entity = node.id ? this.#reader.held(node) : [...found][0];
        this.#entities.set(node, entity && found.has(entity) ? entity : undefined);
      }
      const missing = group.nodes.filter((node) => this.isGone(node));
      if (found.size > group.nodes.length - missing.length) await this.#readRespelled({ ...group, nodes: missing });
    }
  }

  /** The database may spell a key otherwise than the dump does, as a UUID in lower case. The node then takes that key. */
  async #readRespelled({ nodes, paths }: RowGroup): Promise<void> {
    for (const node of nodes) {
      const [entity] = await this.#find(this.#reader, { nodes: [node], paths });
      if (!entity) continue;
      this.#entities.set(node, entity);
      const [theirs] = checkedGraphOf([entity], 1, this.settings).roots;
      node.id = theirs.id;
      for (const { index, name } of node.plan.primary) {
        node.values[index] = theirs.values[theirs.plan.byName.get(name)!.index];
      }
    }
  }

  /** Takes a node as read if an earlier query has brought its row along, with all that `isComplete` asks for. */
  take(node: CheckedNode, isComplete: (entity: Entity) => boolean): boolean {
    if (this.#entities.has(node)) return true;
    const entity = this.#reader.held(node);
    if (!entity || !isInitialized(stateOf(entity)) || !(entity instanceof node.plan.meta.class)) return false;
    if (isComplete(entity)) this.#entities.set(node, entity);
    return this.#entities.has(node);
  }

  isGone(node: CheckedNode): boolean {
    return this.#entities.has(node) && !this.#entities.get(node);
  }

  /** After {@link bringIn}, the fork's entity for a node that was read. */
  entityOf(node: CheckedNode): Entity | undefined {
    return this.#entities.get(node);
  }

  /** After some queries the ORM's own flush writes columns that nobody has changed. A load of a graph has none such. */
  dropPhantomEdits(): void {
    if (this.#reader !== this.fork) return;
    for (const entity of heldBy(this.fork.em)) {
      this.fork.catalog.byClass(entity.constructor)?.snapshots.dropPhantoms(entity, stateOf(entity));
    }
  }

  /** Puts what was read into the fork, which keeps its pending edits. */
  async bringIn(): Promise<void> {
    if (this.#reader === this.fork) return;
    const read = [...this.#entities].filter(([, entity]) => entity);
    const roots = read.map(([, entity]) => entity!);
    let graph = checkedGraphOf(roots, Infinity, this.settings);
    if (await this.#readHeldLazies(graph)) graph = checkedGraphOf(roots, Infinity, this.settings);
    const withExclusions = graph.nodes.filter(({ state, plan }) => state === 'loaded' && optionsOf(plan.meta).exclude);
    const settings: LoadSettings = {
      ...withoutLimits(this.settings),
      maxDepth: undefined,
      expected: undefined,
      mergeMode: 'update',
      anySchema: true,
    };
    const entities = (await runAsync(load(graph, settings))) as Entity[];
    read.forEach(([node], index) => this.#entities.set(node, entities[index]));

    // A graph has no place for the properties that `Dumpable` excludes.
    const excludedOf = (node: CheckedNode): string[] =>
      loadedAmong(this.#reader.held(node)!, optionsOf(node.plan.meta).exclude!);
    for (const group of groupsOf(withExclusions, excludedOf)) await this.#find(this.fork, group);
  }

  /** Reads the lazy columns that the fork has loaded of these rows, and says whether there were any. */
  async #readHeldLazies({ nodes }: CheckedGraph): Promise<boolean> {
    const laziesOf = (node: CheckedNode): string[] => {
      const lacking = node.plan.besideKey.filter(
        ({ lazy, role, index }) => lazy && role !== 'one' && node.values[index] === undefined,
      );
      const held = node.state === 'loaded' && lacking.length > 0 ? this.fork.held(node) : undefined;
      return held
        ? loadedAmong(
            held,
            lacking.map(({ name }) => name),
          )
        : [];
    };
    const groups = groupsOf(
      nodes.filter((node) => laziesOf(node).length > 0),
      laziesOf,
    );
    for (const group of groups) await this.#find(this.#reader, group);
    return groups.length > 0;
  }

  async #find({ em }: Fork, { nodes, paths }: RowGroup): Promise<Set<Entity>> {
    const [{ plan, schema }] = nodes;
    const { filters } = this.settings;
    const wheres = nodes.map(whereOf);
    // An old reference may have neither a primary key nor the parts of its own, and so names no row.
    if (Object.keys(wheres[0]).length === 0) return new Set();
    // A job can be younger than a replica.
    const query = {
      schema,
      populate: [...paths],
      connectionType: 'write' as const,
      ...(filters !== undefined && { filters }),
    };
    return new Set(await findRows(em, plan.meta, wheres, query, true));
  }
}
