import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions } from '../errors';
import { type CheckedGraph, type CheckedNode, isRow } from '../model/graph';
import { hasUnsavedWork } from '../model/links';
import type { Plan } from '../model/plan';
import { fireOnInit, fireOnLoad, hasListeners } from '../orm/entity/instances';
import { type Steps, wait } from '../steps';
import { Attachment } from './attach';
import { Fork } from './fork';
import type { MergeMode } from './merge';
import { UnsavedWork } from './unsaved-work';

/** Attaches a resolved graph to the fork, and fires the events that a query would. */
export function* attachWithHooks(graph: CheckedGraph, fork: Fork, mode: MergeMode, sync: boolean): Steps<void> {
  const hooked = !sync && listening(graph.nodes, fork.em, 'onLoad').length > 0;
  if (hooked && graph.nodes.some(hasUnsavedWork)) yield* attachAroundHooks(graph, fork, mode);
  else yield* attach(new Attachment(graph, fork, mode), fork.em, sync);
}

function* attach(attachment: Attachment, em: EntityManager, sync: boolean): Steps<void> {
  const { arrivals } = attachment;
  const loaded = listening(arrivals, em, 'onLoad').filter((node) => node.state === 'loaded' && isRow(node));
  if (sync && loaded.length > 0) {
    const message = 'This class has onLoad listeners, which a synchronous load cannot await. Use the async load.';
    throw invalidOptions(message, loaded[0].plan.name);
  }
  attachment.checkVersions();
  attachment.run();

  for (const { entity, plan } of listening(arrivals, em, 'onInit')) fireOnInit(em, entity!, plan.meta);
  const entities = loaded.map(({ entity }) => entity!);
  if (entities.length > 0) yield* wait(fireOnLoad(em, entities));
}

/** `onLoad` listeners see the database's values, and if one throws, no unsaved work has entered the fork. */
function* attachAroundHooks(graph: CheckedGraph, fork: Fork, mode: MergeMode): Steps<void> {
  const found = graph.nodes.map(({ entity }) => entity);
  new Attachment(graph, fork, mode).checkVersions();
  graph.nodes.forEach((node, index) => (node.entity = found[index]));

  const work = new UnsavedWork(graph);
  const rows = new Attachment(graph, fork, mode);
  yield* attach(rows, fork.em, false);
  work.restore(rows.made);
  yield* attach(new Attachment(graph, fork, 'edit'), fork.em, false);
}

function listening(nodes: readonly CheckedNode[], em: EntityManager, event: 'onInit' | 'onLoad'): CheckedNode[] {
  const answers = new Map<Plan, boolean>();
  return nodes.filter(({ plan }) => {
    let listens = answers.get(plan);
    if (listens === undefined) answers.set(plan, (listens = hasListeners(em, event, plan.meta)));
    return listens;
  });
}
