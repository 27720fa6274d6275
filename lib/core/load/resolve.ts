import { DumpError, invalidOptions, quote } from '../errors';
import type { CheckedGraph, CheckedNode, Node } from '../model/graph';
import { linksIn } from '../model/links';
import { inForkOrder } from '../model/orders';
import { Paths } from '../model/paths';
import { isRef, lacks, unwrapRef } from '../orm/entity/properties';
import { type Entity, isEntity, isInitialized, managerOf, stateOf } from '../orm/entity/state';
import { holds } from '../orm/manager/identity-map';
import { type Steps, wait } from '../steps';
import type { RefAlternativeContext, ResolveOptions } from '../types';
import type { CheckSettings } from './check';
import { makeBare, markLevels, settleUnresolved } from './depth';
import { type Fork, whereOf } from './fork';
import { fetchRows, type FetchSettings } from './from-database';
import { Records } from './from-store';
import { outdatedIn } from './own-writes';

export interface ResolveSettings extends CheckSettings, ResolveOptions, FetchSettings {
  /** The levels to which references are followed that the dump doesn't list. */
  readonly followDepth: number;
  /** The records under these keys, in order. `undefined` if the store has failed. */
  records(keys: string[]): Steps<readonly unknown[] | undefined>;
  /** Offered the rows that came from the database. */
  refill?(entities: Entity[]): Steps<unknown>;
}

/**
 * Puts a graph's nodes in the order in which the fork is to hold them. Then it finds all that the graph refers to: in
 * the fork, the store, `refAlternative` and the database, in that order.
 */
export function* resolve(graph: CheckedGraph, fork: Fork, settings: ResolveSettings): Steps<void> {
  graph.nodes = inForkOrder(graph);
  const open = graph.nodes.filter(({ state }) => state === 'stored' || state === 'wanted');
  if (open.length === 0) return;
  fork.makeRoomFor(graph.nodes);
  yield* new Resolver(graph, fork, settings).run(open);
}

class Resolver {
  readonly #records: Records;
  readonly #isOutdated: (node: CheckedNode) => boolean;
  #storeWorks = true;

  constructor(
    private readonly graph: CheckedGraph,
    private readonly fork: Fork,
    private readonly settings: ResolveSettings,
  ) {
    this.#records = new Records(graph, settings);
    this.#isOutdated = outdatedIn(fork.em, settings.fetchMissing !== false);
  }

  *run(open: Node[]): Steps<void> {
    const { graph, fork, settings } = this;
    const follows = open.some(({ state }) => state === 'wanted');
    if (follows) markLevels(graph, () => true);
    let round = open.filter(({ state, level }) => state === 'stored' || level <= settings.followDepth);

    while (round.length > 0) {
      const followed = round.filter(({ state }) => state === 'wanted');
      let rest = settings.refresh ? round : round.filter((node) => !this.#takeHeld(node));
      rest = yield* this.#fromStore(rest);
      if (settings.refAlternative) rest = yield* this.#fromAlternative(rest);
      if (settings.fetchMissing !== false) rest = yield* this.#fromDatabase(rest);
      for (const node of rest) this.#giveUp(node);
      for (const node of followed) if (node.entity) node.state = 'bare';
      round = this.#behind(followed);
    }
    if (follows) fork.checkSchemas(graph);
    settleUnresolved(graph);
  }

  #takeHeld(node: CheckedNode): boolean {
    const held = this.fork.held(node);
    if (!held || !isInitialized(stateOf(held))) return false;
    const inRow = node.plan.keptInDump.filter((field) => field.inRow && node.values[field.index] !== undefined);
    if ([...(node.columns ?? []), ...inRow].some((field) => lacks(held, field))) return false;
    node.entity = held;
    return true;
  }

  *#fromStore(nodes: Node[]): Steps<Node[]> {
    // One failure is enough: a load waits for a broken store once at the most.
    const asked = this.#storeWorks ? nodes.filter((node) => !this.#isOutdated(node)) : [];
    if (asked.length === 0) return nodes;
    const records = yield* this.settings.records(asked.map(({ key }) => key!));
    this.#storeWorks = records !== undefined;
    asked.forEach((node, index) => this.#records.fill(node, records?.[index]));
    return nodes.filter(({ state }) => state !== 'loaded');
  }

  *#fromAlternative(nodes: Node[]): Steps<Node[]> {
    const { em } = this.fork;
    for (const node of nodes) {
      const context = { em, entityClass: node.plan.meta.class, where: whereOf(node) } as RefAlternativeContext;
      const answer = yield* wait(this.settings.refAlternative!(node.key!, context));
      if (answer == null) continue;
      const entity = typeof answer === 'object' && isRef(answer) ? unwrapRef(answer) : answer;
      if (
        !isEntity(entity) ||
        !(entity instanceof node.plan.meta.class) ||
        (managerOf(stateOf(entity)) && !holds(em, entity))
      ) {
        const message = `refAlternative must answer ${quote(node.key!)} with nothing, or with a ${node.plan.name} of the "em" that it is given.`;
        throw invalidOptions(message, new Paths(this.graph).to(node));
      }
      // What the dump saw of one row says nothing about a stand-in for it.
      if (entity !== this.fork.held(node)) makeBare(node);
      node.entity = entity;
    }
    return nodes.filter(({ entity }) => !entity);
  }

  *#fromDatabase(nodes: Node[]): Steps<Node[]> {
    const fresh = yield* fetchRows(nodes, this.fork, this.settings);
    if (fresh.length > 0 && this.#storeWorks && this.settings.refill) yield* this.settings.refill(fresh);
    return nodes.filter(({ entity }) => !entity);
  }

  #giveUp(node: CheckedNode): void {
    const { onMissing, fetchMissing } = this.settings;
    if (onMissing !== 'ignore' || (!node.id && this.graph.roots.includes(node))) {
      const where =
        fetchMissing === false
          ? 'is not in the store, and this call does not ask the database. Use an async load with fetchMissing on'
          : "is neither in the store nor in the database, as the fork's filters see it. Make a new dump";
      const message = `${quote(node.key!)} ${where}, or pass onMissing: 'ignore'.`;
      throw new DumpError('MISSING_REFERENCE', message, { path: new Paths(this.graph).to(node) });
    }
    node.state = 'missing';
  }

  /** The references that the records of these nodes have brought, as far as the depth goes. */
  #behind(nodes: CheckedNode[]): CheckedNode[] {
    const next = new Set<CheckedNode>();
    const queue = nodes.filter(({ state }) => state === 'loaded');
    for (const { plan, values, level } of queue) {
      for (const target of plan.fields.flatMap((field) => linksIn(field, values[field.index]))) {
        if (target.level === 0 && target.state === 'loaded') queue.push(target);
        if (target.level === 0 || target.level > level + 1) target.level = level + 1;
        if (target.state === 'wanted' && target.level <= this.settings.followDepth) next.add(target);
      }
    }
    return [...next];
  }
}
