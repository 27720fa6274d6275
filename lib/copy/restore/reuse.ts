import { Fork } from '../../core/load/fork';
import { groupsOf } from '../../core/model/groups';
import { hasUnsavedWork } from '../../core/model/links';
import { areAsInDatabase, isPlainlyHydrated } from '../orm/plain-rows';
import type { Staging } from '../orm/staging';
import { stateOf } from '../../core/orm/entity/state';
import { flatKeyOf, setSchema } from '../../core/orm/manager/identity-map';
import type { Rows } from './rows';

/**
 * Registers the instances that the rows were written from as the fork's entities, if a query would give equal ones.
 * This skips the ORM's hydration, and saves about a quarter of the time. It takes all or none, as they are linked.
 */
export async function reuseInstances({ all, sql }: Rows, staging: Staging): Promise<boolean> {
  if (all.some(({ fate, node }) => fate !== 'insert' || hasUnsavedWork(node))) return false;
  const groups = groupsOf(all, ({ tables }) => tables);
  if (!groups.every(([{ plan }]) => isPlainlyHydrated(staging.fork, plan))) return false;
  for (const group of groups) {
    const [{ plan, node }] = group;
    const entities = group.map(({ entity }) => entity);
    if (!(await areAsInDatabase(sql, plan, node.schema, entities))) return false;
  }

  const fork = new Fork(staging.fork);
  for (const { node, plan, entity } of all) {
    const slice = fork.sliceOf(node);
    staging.take(entity);
    setSchema(stateOf(entity), slice.schema);
    plan.snapshots.settle(entity, stateOf(entity), undefined);
    slice.add(entity, flatKeyOf(entity));
  }
  return true;
}
