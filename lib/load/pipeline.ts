import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions, unreadableDump } from '../errors';
import { type Graph, Node } from '../model/graph';
import type { Plan } from '../model/plan';
import { toRef } from '../orm/access';
import { fireOnInit, fireOnLoad, hasListeners } from '../orm/instances';
import { type Steps, wait } from '../steps';
import { Budget } from '../values/budget';
import { Decoder, type DecoderHost } from '../values/decoder';
import { Attachment, isRow } from './attach';
import { Fork } from './fork';
import { cut } from './levels';
import { resolve, type ResolveSettings } from './resolve';
import { restoreRoot } from './root';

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

  const attachment = new Attachment(graph, fork, settings.refresh);
  const { arrivals } = attachment;
  const loaded = listening(arrivals, em, 'onLoad').filter((node) => node.state === 'loaded' && isRow(node));
  if (settings.sync && loaded.length > 0) {
    const message = 'This class has onLoad listeners, which a synchronous load cannot await. Use the async load.';
    throw invalidOptions(message, loaded[0].plan.name);
  }
  attachment.run();

  for (const { entity, plan } of listening(arrivals, em, 'onInit')) fireOnInit(em, entity!, plan.meta);
  const entities = loaded.map(({ entity }) => entity!);
  if (entities.length > 0) yield* wait(fireOnLoad(em, entities));
  return rootOf(graph, settings);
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
