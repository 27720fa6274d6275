import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions } from '../errors';
import { type CheckedGraph, type CheckedNode, wasSaved } from '../model/graph';
import { hasUnsavedWork } from '../model/links';
import type { Plan } from '../model/plan';
import { fireOnInit, fireOnLoad, hasListeners } from '../orm/entity/instances';
import type { LoadEvent } from '../orm/hooks/load-order';
import { queue } from '../orm/manager/unit-of-work';
import { type Steps, wait } from '../steps';
import { Attachment } from './attach';
import { entitiesOf } from './build';
import { markLevels } from './depth';
import type { Fork } from './fork';
import type { MergeMode } from './merge';
import { UnsavedWork } from './unsaved-work';

/** Attaches a resolved graph to the fork, and fires the events that a query would. */
export function* attachWithHooks(graph: CheckedGraph, fork: Fork, mode: MergeMode, sync: boolean): Steps<void> {
  if (!isListenedTo(graph, fork.em)) {
    attach(new Attachment(graph, fork, mode), fork.em);
    return;
  }
  markLevels(graph, () => true);
  if (graph.nodes.some(hasUnsavedWork)) yield* attachAroundHooks(graph, fork, mode, sync);
  else yield* attachAndFire(new Attachment(graph, fork, mode), fork.em, sync);
}

function attach(attachment: Attachment, em: EntityManager): void {
  attachment.checkVersions();
  attachment.run();
  for (const { entity } of attachment.graph.orders.queued ?? []) if (entity) queue(em, entity);
}

function* attachAndFire(attachment: Attachment, em: EntityManager, sync: boolean): Steps<void> {
  const { arrivals, rereads } = attachment;
  const { orders } = attachment.graph;
  const loaded = listening([...arrivals, ...rereads], em, 'onLoad').filter(
    (node) => node.state === 'loaded' && wasSaved(node),
  );
  if (sync && loaded.length > 0) {
    const message = 'This class has onLoad listeners, which a synchronous load cannot await. Use the async load.';
    throw invalidOptions(message, loaded[0].plan.name);
  }
  attach(attachment, em);

  try {
    const initialized = listening(arrivals, em, 'onInit');
    for (const { entity, plan } of inTurn(initialized, orders.onInit)) fireOnInit(em, entity!, plan.meta);
    if (loaded.length > 0) yield* wait(fireOnLoad(em, entitiesOf(inTurn(loaded, orders.onLoad))));
  } finally {
    attachment.putEditsBack();
  }
}

/** Listeners see the database's values, and if one throws, no unsaved work has entered the fork. */
function* attachAroundHooks(graph: CheckedGraph, fork: Fork, mode: MergeMode, sync: boolean): Steps<void> {
  const found = graph.nodes.map(({ entity }) => entity);
  new Attachment(graph, fork, mode).checkVersions();
  for (const [index, node] of graph.nodes.entries()) node.entity = found[index];

  const work = new UnsavedWork(graph);
  const rows = new Attachment(graph, fork, mode);
  yield* attachAndFire(rows, fork.em, sync);
  work.restore(rows.made);
  yield* attachAndFire(new Attachment(graph, fork, 'edit'), fork.em, sync);
}

/** The order in which the dumped fork has had an event. What a dump doesn't list goes members first, as in a join. */
function inTurn(nodes: CheckedNode[], listed: readonly CheckedNode[] = []): CheckedNode[] {
  const turns = new Map(listed.map((node, turn) => [node, turn]));
  const turnOf = (node: CheckedNode): number => turns.get(node) ?? listed.length;
  return nodes.sort((a, b) => turnOf(a) - turnOf(b) || b.level - a.level);
}

function isListenedTo({ nodes }: CheckedGraph, em: EntityManager): boolean {
  return plansOf(nodes).some(({ meta }) => hasListeners(em, 'onInit', meta) || hasListeners(em, 'onLoad', meta));
}

function listening(nodes: readonly CheckedNode[], em: EntityManager, event: LoadEvent): CheckedNode[] {
  const plans = new Set(plansOf(nodes).filter(({ meta }) => hasListeners(em, event, meta)));
  return nodes.filter(({ plan }) => plans.has(plan));
}

function plansOf(nodes: readonly CheckedNode[]): Plan[] {
  const plans = new Set<Plan>();
  for (const { plan } of nodes) plans.add(plan);
  return [...plans];
}
