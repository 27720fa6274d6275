import { invalidDump } from '../errors';
import { type CheckedGraph, type CheckedNode, isDeleted, isRow, wasSaved } from '../model/graph';
import { isMirrored } from '../model/links';
import { Paths } from '../model/paths';
import { withSetterInputs } from '../orm/entity/accessors';
import { HintWriter } from '../orm/entity/hint-writer';
import { setPopulatedFlag } from '../orm/entity/hints';
import { manage, markDeleted } from '../orm/entity/instances';
import { markUnread, writeMarks } from '../orm/entity/marks';
import { type Entity, isInitialized, isLoadedUnder, stateOf } from '../orm/entity/state';
import { markFromDump } from '../orm/entity/trust-marks';
import { setSchema } from '../orm/manager/identity-map';
import { cancelOrphan, scheduleOrphan } from '../orm/manager/orphans';
import { Builder } from './build';
import { type Fork, primaryKeyOf } from './fork';
import { Merge, type MergeMode } from './merge';
import { type BackLink, linkBack, mirror, noteKeyOfOwner } from './propagation';
import { Reconciler } from './reconcile';
import { WorkingCollections } from './working-collections';

/** Graph → entities. All that can fail comes before the first change to the fork, and nothing in it waits. */
export class Attachment {
  /** The nodes that the fork has no instance for. */
  readonly #fresh: CheckedNode[] = [];
  /** By held instance. One of another class than its node's gets nothing from the dump. */
  readonly #merges = new Map<Entity, Merge | undefined>();
  readonly #builder: Builder;
  /** The links back that no query has read, neither the dump's nor the fork's. */
  readonly #unread: BackLink[];

  constructor(
    readonly graph: CheckedGraph,
    private readonly fork: Fork,
    private readonly mode: MergeMode,
  ) {
    this.#builder = new Builder(fork.catalog.forceUndefined);
    const links = linkBack(graph);
    for (const node of graph.nodes) {
      const found = node.entity !== undefined;
      node.entity ??= fork.held(node);
      const held = node.entity;
      if (!held) this.#fresh.push(node);
      else if ((found && node.state === 'bare') || !canTake(held, node)) this.#merges.set(held, this.#merges.get(held));
      else this.#merges.set(held, new Merge(node, mode, fork.em));
    }
    this.#unread = links.filter(
      ({ node, field }) => !node.entity || !isLoadedUnder(stateOf(node.entity), field.loadedKeys),
    );
  }

  /** The nodes whose entities this load makes or initializes. */
  get arrivals(): CheckedNode[] {
    if (this.#merges.size === 0) return this.#fresh;
    return this.#fresh.concat([...this.#merges.values()].flatMap((merge) => (merge?.initializes ? merge.node : [])));
  }

  /** The nodes whose entities were loaded before, and get their rows anew. */
  get rereads(): CheckedNode[] {
    return [...this.#merges.values()].flatMap((merge) => (merge?.rereads ? merge.node : []));
  }

  /** The instances that this load has made. */
  get made(): Set<Entity | undefined> {
    return new Set(this.#fresh.map(({ entity }) => entity));
  }

  checkVersions(): void {
    for (const merge of this.#merges.values()) merge?.checkVersion();
  }

  putEditsBack(): void {
    for (const merge of this.#merges.values()) merge?.putEditsBack();
  }

  run(): void {
    const merges = [...this.#merges.values()].filter((merge) => merge !== undefined);
    this.#build();

    for (const node of this.#fresh) {
      if (isRow(node)) this.fork.sliceOf(node).add(node.entity!, node.id && primaryKeyOf(node));
    }
    if (this.#merges.size > 0) this.#merge(merges);
    const hints = new HintWriter();
    for (const node of this.#fresh) this.#finish(node, hints);
    for (const merge of merges) this.#finish(merge.node, hints, merge);
    for (const { node, field } of this.#unread) markUnread(stateOf(node.entity!), field);
  }

  #build(): void {
    const { fork } = this;
    let current: CheckedNode | undefined;
    try {
      for (current of this.#fresh) {
        const state = stateOf(this.#builder.create(current)!);
        if (isRow(current)) manage(state, fork.em, current.state === 'loaded');
        else if (isDeleted(current)) markDeleted(state, fork.em, current.state === 'loaded');
        if (wasSaved(current)) setSchema(state, fork.sliceOf(current).schema);
        else if (!current.plan.virtual) setSchema(state, current.schema);
      }
      for (current of this.#fresh) this.#builder.fill(current);
      withSetterInputs(this.#builder.setterCalls, () => {
        for (current of this.#fresh) {
          const { plan, entity, was, hint } = current;
          if (isRow(current)) plan.snapshots.settle(entity!, stateOf(entity!), was, hint?.marks?.unread);
        }
      });
    } catch (cause) {
      const message = 'is refused by its constructor, a setter or a Type (see error.cause)';
      throw invalidDump([{ path: new Paths(this.graph).to(current), message }], cause);
    }
  }

  #merge(merges: readonly Merge[]): void {
    for (const merge of merges) merge.writeValues(this.#builder);
    for (const merge of merges) {
      merge.settle();
      // A reference that was known by a target key now has its primary key too.
      if (merge.node.plan.targetKeys.length > 0) this.fork.sliceOf(merge.node).add(merge.node.entity!, undefined);
    }
    const collections = new WorkingCollections();
    for (const merge of merges) merge.writeCollections(collections, this.fork.em);
    const reconciler = new Reconciler(this.fork.catalog, collections, this.#merges);
    for (const node of this.#fresh.concat(merges.map(({ node }) => node))) reconciler.reconcile(node);
    if (this.mode !== 'update') reconciler.addHeldChildren(this.fork.em, this.graph.nodes);
    collections.commit();
  }

  #finish(node: CheckedNode, hints: HintWriter, merge?: Merge): void {
    const entity = node.entity!;
    const state = stateOf(entity);
    if (node.hint) hints.write(entity, node.plan, node.hint);
    else if (node.state !== 'bare' && !node.isNew) hints.showAll(state);
    if (node.hint?.marks || (merge && node.state === 'loaded')) {
      writeMarks(state, node.hint, node.plan, node.values, merge?.noted);
    }
    for (const field of node.plan.oneToOnes) noteKeyOfOwner(node, field);
    for (const field of merge?.filled ?? node.plan.collections) if (isMirrored(node, field)) mirror(node, field);
    if (node.populated !== undefined) setPopulatedFlag(state, node.populated);
    const tookRow = node.state === 'loaded' && isRow(node) && (!merge || merge.initializes || merge.tookColumns);
    if (tookRow && !this.fork.getsCurrentRows) {
      markFromDump(state);
    }
    if (node.orphan && !merge?.isMovedByFork) scheduleOrphan(this.fork.em, entity);
    else if (this.mode === 'refresh' && node.state === 'loaded') cancelOrphan(this.fork.em, entity);
  }
}

/** A row can have changed its class since the dump. A reference may still be typed as a base. */
function canTake(held: Entity, { plan }: CheckedNode): boolean {
  const state = stateOf(held);
  return (
    held instanceof plan.meta.class || (!isInitialized(state) && plan.meta.class.prototype instanceof held.constructor)
  );
}
