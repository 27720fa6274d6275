import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions, unreadableDump } from '../errors';
import { type Graph, isRow, Node } from '../model/graph';
import { hasUnsavedWork } from '../model/links';
import type { Plan } from '../model/plan';
import { toRef } from '../orm/access';
import { fireOnInit, fireOnLoad, hasListeners } from '../orm/instances';
import { type Steps, wait } from '../steps';
import { Budget } from '../values/budget';
import { Decoder, type DecoderHost } from '../values/decoder';
import { Attachment } from './attach';
import { Fork } from './fork';
import { cut } from './levels';
import type { MergeMode } from './merge';
import { resolve, type ResolveSettings } from './resolve';
import { restoreRoot } from './root';
import { UnsavedWork } from './unsaved-work';

export interface LoadSettings extends ResolveSettings {
  readonly em: EntityManager;
  /** Cuts the graph. */
  readonly maxDepth: number | undefined;
  readonly sync: boolean;
}

/** Resolves a checked graph's references, attaches it to the fork and returns its root. */
export function* loadGraph(graph: Graph, settings: LoadSettings): Steps<unknown> {
  const { em, maxDepth } = settings;
  const fork = new Fork(em);
  if (maxDepth !== undefined && maxDepth !== Infinity) cut(graph, maxDepth);
  fork.checkSchemas(graph);
  yield* resolve(graph, fork, settings);

  const mode = settings.refresh ? 'refresh' : 'fill';
  const hooked = !settings.sync && listening(graph.nodes, em, 'onLoad').length > 0;
  if (hooked && graph.nodes.some(hasUnsavedWork)) yield* attachAroundHooks(graph, fork, mode);
  else yield* attach(new Attachment(graph, fork, mode), em, settings.sync);
  return rootOf(graph, settings);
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
function* attachAroundHooks(graph: Graph, fork: Fork, mode: MergeMode): Steps<void> {
  const found = graph.nodes.map(({ entity }) => entity);
  new Attachment(graph, fork, mode).checkVersions();
  graph.nodes.forEach((node, index) => (node.entity = found[index]));

  const work = new UnsavedWork(graph);
  const rows = new Attachment(graph, fork, mode);
  yield* attach(rows, fork.em, false);
  work.restore(rows.made);
  yield* attach(new Attachment(graph, fork, 'edit'), fork.em, false);
}

function listening(nodes: readonly Node[], em: EntityManager, event: 'onInit' | 'onLoad'): Node[] {
  const answers = new Map<Plan, boolean>();
  return nodes.filter(({ plan }) => {
    let listens = answers.get(plan);
    if (listens === undefined) answers.set(plan, (listens = hasListeners(em, event, plan.meta)));
    return listens;
  });
}

/** The value has been decoded once by the check, so only a codec that changes its mind can fail here. */
const CHECKED: DecoderHost = {
  report(_trail, message, cause) {
    throw unreadableDump(`has a value that ${message}`, cause);
  },
  locate: () => 'value',
};

function rootOf({ root, legacy }: Graph, { codecs, limits }: LoadSettings): unknown {
  if (root instanceof Node) return root.entity;
  const decoder = new Decoder(codecs, new Budget(limits), CHECKED, legacy);
  return restoreRoot(root, decoder, ({ entity }, asRef) => (asRef ? toRef(entity!) : entity!));
}
