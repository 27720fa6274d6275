import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions } from '../errors';
import { type CheckedGraph, type CheckedNode, isRow } from '../model/graph';
import { hasUnsavedWork } from '../model/links';
import { inOrder } from '../model/orders';
import type { Plan } from '../model/plan';
import { fireOnInit, fireOnLoad, hasListeners } from '../orm/entity/instances';
import { LOAD_EVENTS, type LoadEvent } from '../orm/hooks/load-order';
import { queue } from '../orm/manager/unit-of-work';
import { type Steps, wait } from '../steps';
import { Attachment } from './attach';
import { entitiesOf } from './build';
import { markLevels } from './depth';
import { Fork } from './fork';
import type { MergeMode } from './merge';
import { UnsavedWork } from './unsaved-work';

/** Attaches a resolved graph to the fork, and fires the events that a query would. */
export function* attachWithHooks(graph: CheckedGraph, fork: Fork, mode: MergeMode, sync: boolean): Steps<void> {
  const hooked = LOAD_EVENTS.some((event) => listening(graph.nodes, fork.em, event).length > 0);
  if (hooked) markLevels(graph, () => true);
  if (hooked && graph.nodes.some(hasUnsavedWork)) {
    yield* attachAroundHooks(graph, fork, mode, sync);
  } else {
    yield* attach(new Attachment(graph, fork, mode), fork.em, sync);
  }
}

function* attach(attachment: Attachment, em: EntityManager, sync: boolean): Steps<void> {
  const { arrivals } = attachment;
  const { orders } = attachment.graph;
  const loaded = listening(arrivals, em, 'onLoad').filter((node) => node.state === 'loaded' && isRow(node));
  if (sync && loaded.length > 0) {
    const message = 'This class has onLoad listeners, which a synchronous load cannot await. Use the async load.';
    throw invalidOptions(message, loaded[0].plan.name);
  }
  attachment.checkVersions();
  attachment.run();
  if (orders.queued) queue(em, entitiesOf(orders.queued.filter((node) => node.entity && isRow(node))));

  const initialized = listening(arrivals, em, 'onInit');
  for (const { entity, plan } of inTurn(initialized, orders.onInit)) fireOnInit(em, entity!, plan.meta);
  if (loaded.length > 0) yield* wait(fireOnLoad(em, entitiesOf(inTurn(loaded, orders.onLoad))));
}

/** The order in which the dumped fork has had an event. What a dump doesn't list goes members first, as in a join. */
function inTurn(nodes: CheckedNode[], listed: readonly CheckedNode[] | undefined): CheckedNode[] {
  return inOrder(
    nodes.sort((a, b) => b.level - a.level),
    listed,
  );
}

/** Listeners see the database's values, and if one throws, no unsaved work has entered the fork. */
function* attachAroundHooks(graph: CheckedGraph, fork: Fork, mode: MergeMode, sync: boolean): Steps<void> {
  const found = graph.nodes.map(({ entity }) => entity);
  new Attachment(graph, fork, mode).checkVersions();
  graph.nodes.forEach((node, index) => (node.entity = found[index]));

  const work = new UnsavedWork(graph);
  const rows = new Attachment(graph, fork, mode);
  yield* attach(rows, fork.em, sync);
  work.restore(rows.made);
  yield* attach(new Attachment(graph, fork, 'edit'), fork.em, sync);
}

function listening(nodes: readonly CheckedNode[], em: EntityManager, event: LoadEvent): CheckedNode[] {
  const answers = new Map<Plan, boolean>();
  let last: Plan | undefined;
  let listens = false;
  return nodes.filter(({ plan }) => {
    if (plan === last) return listens;
    last = plan;
    listens = answers.get(plan) ?? hasListeners(em, event, plan.meta);
    answers.set(plan, listens);
    return listens;
  });
}
