import type { CheckedNode } from '../model/graph';
import { lacks, readField } from '../orm/entity/properties';
import { type Entity, isEntity, isInitialized, stateOf } from '../orm/entity/state';
import { findRows } from '../orm/manager/queries';
import { type Steps, wait } from '../steps';
import type { LoadOptions } from '../types';
import { type Fork, whereOf } from './fork';

export interface FetchSettings extends Pick<LoadOptions, 'filters'> {
  readonly refresh: boolean;
}

/** Reads the rows of these nodes into the fork, one query a class. Returns the entities that are all fresh. */
export function* fetchRows(
  nodes: readonly CheckedNode[],
  fork: Fork,
  { refresh, filters }: FetchSettings,
): Steps<Entity[]> {
  const fresh: Entity[] = [];
  for (const group of groupsOf(nodes)) {
    const [{ plan, schema, id }] = group;
    const known = new Set(group.map((node) => fork.held(node)).filter((held) => held && isInitialized(stateOf(held))));
    const lazy = new Set(group.flatMap(({ columns = [] }) => columns.filter((field) => field.lazy)));
    // A refresh that left out a lazy property of a held entity would make the next flush write it.
    if (refresh) {
      for (const field of plan.takenFromRecord) {
        if (field.lazy && [...known].some((held) => !lacks(held!, field))) lazy.add(field);
      }
    }
    const query = {
      schema,
      refresh,
      ...(filters !== undefined && { filters }),
      ...(lazy.size > 0 && { populate: [...lazy].map(({ name }) => name) }),
    };
    const rows = new Set(yield* wait(findRows(fork.em, plan.meta, group.map(whereOf), query)));

    for (const node of group) {
      const entity = id ? fork.held(node) : [...rows][0];
      if (!entity || !rows.has(entity)) continue;
      node.entity = entity;
      const owners = plan.oneToOnes
        .flatMap((field) => (field.prop.owner ? [] : readField(entity, field)))
        .filter(isEntity);
      for (const read of [entity, ...owners]) {
        fork.catalog.byClass(read.constructor)!.snapshots.dropPhantoms(read, stateOf(read));
      }
      if (id && !known.has(entity)) fresh.push(entity);
    }
  }
  return fresh;
}

/** A reference without an id is asked for alone, since only its answer tells which row it means. */
function groupsOf(nodes: readonly CheckedNode[]): CheckedNode[][] {
  const groups = new Map<unknown, CheckedNode[]>();
  for (const node of nodes) {
    if (!node.id && Object.keys(whereOf(node)).length === 0) continue;
    const name = node.id ? JSON.stringify([node.plan.name, node.schema]) : node;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name)!.push(node);
  }
  return [...groups.values()];
}
