import type { EntityManager } from '@mikro-orm/core';
import type { CheckedNode } from '../model/graph';
import { OwnWrites } from '../orm/transactions/written-rows';
import { primaryKeyOf } from './fork';

/**
 * Tells the nodes whose rows the fork's own transaction may have written, so that the store is behind for them.
 * A load that can't query has nothing else to turn to, and so gives up only the rows that are known to be written.
 */
export function outdatedIn(em: EntityManager, mayQuery: boolean): (node: CheckedNode) => boolean {
  const writes = OwnWrites.of(em);
  if (!writes) return () => false;
  if (mayQuery) return ({ plan }) => writes.mayInclude(plan.lineage);
  const { flushed } = writes;
  return (node) => node.id !== undefined && flushed.includes(node.plan.rootClass, primaryKeyOf(node));
}
