import type { EntityManager } from '@mikro-orm/core';
import { read } from '../formats/read-graph';
import { type CheckedGraph, Graph } from '../model/graph';
import type { Steps } from '../steps';
import { check } from './check';
import { cut } from './depth';
import { checkExpected, type Expected } from './expect';
import { Fork } from './fork';
import { attachWithHooks } from './lifecycle';
import type { MergeMode } from './merge';
import { resolve, type ResolveSettings } from './resolve';
import { rootOf } from './root';

export interface LoadSettings extends ResolveSettings {
  readonly em: EntityManager;
  /** Cuts the graph. */
  readonly maxDepth: number | undefined;
  readonly sync: boolean;
  readonly expected?: Expected;
  /** For the result of a query, which may name another database schema than its fork's. */
  readonly anySchema?: boolean;
  /** For a result that stands in for the ORM's own, and is known to be what the database holds now. */
  readonly isCurrent?: boolean;
  /** What becomes of entities that the fork holds, unless `refresh` overwrites them. Default: `'fill'`. */
  readonly mergeMode?: MergeMode;
}

/** The load pipeline. A caller that had to look into its input first passes the checked graph. */
export function* load(input: unknown, settings: LoadSettings): Steps<unknown> {
  const { em, maxDepth, refresh, sync, mergeMode = 'fill' } = settings;
  const fork = new Fork(em, settings.isCurrent);

  const graph = input instanceof Graph ? (input as CheckedGraph) : check(read(input, settings), settings);
  if (settings.expected) checkExpected(graph, settings.expected, settings);
  if (maxDepth !== undefined && maxDepth !== Infinity) cut(graph, maxDepth);
  if (!settings.anySchema) fork.checkSchemas(graph);
  yield* resolve(graph, fork, settings);
  yield* attachWithHooks(graph, fork, refresh ? 'refresh' : mergeMode, sync);
  return rootOf(graph, settings);
}
