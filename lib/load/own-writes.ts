import type { EntityManager } from '@mikro-orm/core';
import type { CheckedNode } from '../model/graph';
import { flatKeyOf } from '../orm/manager/identity-map';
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

  const textOf = (key: unknown[]): string =>
    JSON.stringify(key, (_name, part: unknown) => (typeof part === 'bigint' ? String(part) : part));
  const flushed = new Map<string, object[]>();
  for (const entity of writes.flushed) {
    const text = textOf(flatKeyOf(entity));
    flushed.set(text, [...(flushed.get(text) ?? []), entity]);
  }
  return (node) =>
    node.id !== undefined &&
    (flushed.get(textOf(primaryKeyOf(node))) ?? []).some((entity) => entity instanceof node.plan.meta.root.class);
}
