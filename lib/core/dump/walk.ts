import { type DataGraph, type DataNode, Graph, type Members } from '../model/graph';
import { Paths } from '../model/paths';
import type { Plan } from '../model/plan';
import { isCollection, isEdited, isLoaded, itemsOf } from '../orm/entity/collections';
import { HintReader, populatedFlagOf } from '../orm/entity/hints';
import { isRef, unwrapRef } from '../orm/entity/properties';
import { type Entity, isEntity, isInitialized, managerOf, stateOf } from '../orm/entity/state';
import { RunningFlush } from '../orm/hooks/running-flush';
import { orphansOf } from '../orm/manager/orphans';
import type { Field } from '../orm/metadata/fields';
import type { Codec } from '../types';
import type { Budget } from '../values/budget';
import { Encoder, type Trail } from '../values/encoder';
import { tag } from '../values/tags';
import { Capture, type CaptureHost } from './capture';
import { noteOrders } from './fork-orders';
import { takeUnusualMirrors } from './mirrors';
import type { Naming } from './naming';
import { noteMarks } from './node-marks';
import { NodeTable } from './node-table';
import { ChangedPartners } from './one-to-one-partners';
import { targetsOf } from './twins';

const NO_TWINS: readonly Entity[] = [];

export interface WalkSettings {
  readonly naming: Naming;
  readonly codecs: readonly Codec[];
  readonly includeHidden: boolean;
  /** Whether the graph gets its fork's orders, which matter only to a load. */
  readonly withOrders?: boolean;
}

/** The dumped value itself as JSON data, with what `root` gives in place of each entity. */
export function encodeRoot(value: unknown, encoder: Encoder, root: (entity: Entity) => DataNode): unknown {
  return encoder.encode(value, (item) => {
    if (isEntity(item)) return root(item);
    if (isRef(item)) return tag('ref', root(unwrapRef(item)));
    if (!isCollection(item)) return undefined;
    if (isLoaded(item)) return itemsOf(item).map(root);
    throw encoder.refusal('This collection is not loaded. Await its load() first, or dump its owner.');
  });
}

/** The breadth-first walk from a value to its graph. A node gets its `level` once it is to be opened. */
export class Walk implements CaptureHost {
  readonly graph: DataGraph;
  readonly hints = new HintReader();
  readonly flush = RunningFlush.current();
  /** Whether the depth has left out anything that is loaded. */
  cut = false;
  readonly #encoder: Encoder;
  readonly #capture: Capture;
  readonly #table: NodeTable;
  readonly #partners = new ChangedPartners();
  readonly #queue: DataNode[] = [];
  #opened = 0;
  #current: DataNode | undefined;
  /** The fork of the entity before, and its orphans. */
  #em: object | undefined;
  #orphans: ReadonlySet<object> | undefined;

  constructor(
    private readonly settings: WalkSettings,
    private readonly maxDepth: number,
    budget: Budget,
  ) {
    const locate = (trail: Trail): string => new Paths(this.graph).to(this.#current, trail);
    this.graph = new Graph(budget);
    this.#encoder = new Encoder(settings.codecs, budget, locate, (data) => settings.naming.takesBson(data));
    this.#capture = new Capture(this.#encoder, budget, this);
    this.#table = new NodeTable(this.graph, settings.naming, () => locate(this.#encoder.trail), this.flush);
  }

  get forceUndefined(): boolean {
    return this.settings.naming.catalog.forceUndefined;
  }

  /** Takes the value itself and finds its entities, without opening them. */
  start(value: unknown): void {
    const roots = new Set<DataNode>();
    const root = (entity: Entity): DataNode => {
      const node = this.#table.nodeOf(entity);
      roots.add(node);
      // Each mention of an entity is written as a tag of its own.
      this.graph.budget.spend(28);
      return node;
    };
    this.graph.root = encodeRoot(value, this.#encoder, root);
    this.graph.roots = [...roots];
  }

  /** Opens these nodes on the given level, and all that the depth or pending changes then call for. */
  open(nodes: readonly DataNode[], level: number): void {
    for (const node of nodes) this.#enqueue(node, level);
    this.#drain();
  }

  openOne(node: DataNode, level: number): void {
    this.#enqueue(node, level);
    this.#drain();
  }

  /** Takes a collection of an opened node, whatever its level. */
  takeCollection(node: DataNode, field: Field): Members | undefined {
    if (node.values[field.index]) return node.values[field.index] as Members;
    const twin = this.#twinsOf(node).find((twin) => isCollection(twin[field.name]) && isLoaded(twin[field.name]));
    const collection = (twin ?? node.entity!)[field.name];
    const absent =
      collection === undefined || (isCollection(collection) && !isLoaded(collection) && !isEdited(collection));
    if (absent || this.omits(field)) return undefined;
    this.#current = node;
    const members = this.#capture.collection(node.entity!, field, collection);
    node.values[field.index] = members;
    return members;
  }

  /** Gives the nodes what only the whole graph can tell: their marks and orders, and the keys of those left bare. */
  finish(): DataGraph {
    const { graph } = this;
    for (const node of graph.nodes) {
      if (node.state !== 'bare') continue;
      this.#current = node;
      this.#capture.targetKeys(node);
    }
    noteMarks(graph, this.hints, this.settings.includeHidden);
    if (this.settings.withOrders) {
      const nodeOf = (entity: Entity): DataNode | undefined => this.#table.find(entity);
      noteOrders(graph, nodeOf);
      takeUnusualMirrors(graph, nodeOf);
    }
    return graph;
  }

  link(value: unknown, pending: boolean): DataNode | undefined {
    const node = this.#table.tryNodeOf(value) ?? (isEntity(value) ? this.#table.nodeOf(value) : undefined);
    return node && this.#reach(node, pending);
  }

  #reach(node: DataNode, pending: boolean): DataNode {
    if (node.level !== 0) return node;
    const level = this.#current!.level + 1;
    if (level <= this.maxDepth || pending || node.isNew) this.#enqueue(node, level);
    else this.cut = true;
    return node;
  }

  omits(field: Field, plan?: Plan): boolean {
    if (this.settings.includeHidden || !field.hidden) return false;
    if (!plan) return true;
    const isKey = plan.usedInWhere.has(field) || this.settings.naming.rules.fieldsOf(plan)?.includes(field);
    return !isKey && field.name !== plan.meta.root.discriminatorColumn;
  }

  #twinsOf(node: DataNode): readonly Entity[] {
    const { twins } = this.#table;
    return (twins.size > 0 && twins.get(node)) || NO_TWINS;
  }

  #drain(): void {
    const { newTwins } = this.#table;
    while (this.#opened < this.#queue.length || newTwins.length > 0) {
      if (this.#opened < this.#queue.length) this.#open(this.#queue[this.#opened++]);
      else for (const { node, twin } of newTwins.splice(0)) if (node.level !== 0) this.#openTwin(node, twin);
    }
  }

  /** Another instance of a row may lead to entities that are loaded, or edited, where the first one's are not. */
  #openTwin(node: DataNode, twin: Entity): void {
    this.#current = node;
    for (const target of targetsOf(twin, node.plan.fields)) this.link(target, false);
    if (node.level >= this.maxDepth) return;
    for (const field of node.plan.collections) {
      this.takeCollection(node, field);
      if (isCollection(twin[field.name])) for (const item of itemsOf(twin[field.name])) this.link(item, false);
    }
  }

  #enqueue(node: DataNode, level: number): void {
    if (node.level !== 0) return;
    node.level = level;
    this.#queue.push(node);
  }

  #open(node: DataNode): void {
    const entity = node.entity!;
    const state = stateOf(entity);
    const em = managerOf(state);
    this.#current = node;
    this.graph.budget.spend(4);
    if (em !== this.#em) {
      this.#em = em;
      this.#orphans = em && orphansOf(em);
    }
    node.orphan = this.#orphans !== undefined && this.#orphans.size > 0 && this.#orphans.has(entity);
    node.orphan &&= !this.flush?.settlesOrphan(entity);
    if (isInitialized(state)) {
      node.state = 'loaded';
      node.hint = this.hints.read(state);
      node.populated = populatedFlagOf(state);
      this.#capture.row(node, state);
    } else {
      this.#capture.reference(node, state);
      for (const { role, index } of node.plan.primary) {
        if (role === 'one' && node.values[index]) this.#reach(node.values[index] as DataNode, false);
      }
    }

    // Cascades run through the collections of an entity that is to be inserted or removed.
    const whole = node.isNew || node.orphan || node.level < this.maxDepth;
    for (const field of node.plan.collections) {
      if (whole || field.inRow || (isCollection(entity[field.name]) && isEdited(entity[field.name]))) {
        this.takeCollection(node, field);
      } else this.cut = true;
    }
    for (const twin of this.#twinsOf(node)) this.#openTwin(node, twin);
    if (em && node.plan.oneToOnes.length > 0) {
      for (const partner of this.#partners.of(node, em)) if (!this.flush?.writes(partner)) this.link(partner, true);
    }
  }
}
