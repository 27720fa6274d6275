import { Fork, whereOf } from '../../core/load/fork';
import type { LoadSettings } from '../../core/load/pipeline';
import type { CheckedGraph, CheckedNode } from '../../core/model/graph';
import { readField } from '../../core/orm/entity/properties';
import { findRows } from '../../core/orm/manager/queries';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import type { Field } from '../../core/orm/metadata/fields';
import type { CurrentRows } from '../current-rows';
import { copyForeignKey } from '../orm/foreign-key';
import { groupsOf } from '../row-groups';

/**
 * The ORM shows a relation as null if a filter hides its target, as after a soft delete. An edit must be compared with
 * what the column holds, so this gives those relations their real keys. It brings no hidden row into the fork.
 */
export async function revealForeignKeys(graph: CheckedGraph, rows: CurrentRows, { em }: LoadSettings): Promise<void> {
  const doubtsOf = (node: CheckedNode): Field[] => {
    const entity = rows.entityOf(node);
    if (!entity || !node.id || !(node.was ?? node.orphan)) return [];
    return node.plan.besideKey.filter((field) => {
      // An edit that began at null may have begun at this very target, hidden then as now.
      const hadTarget = field.snapshotKeys.some((key) => node.was?.[key] != null);
      const isCompared = hadTarget || (node.orphan && field.inverse !== undefined);
      const isForeignKey = field.inRow && field.role !== 'embedded' && field.prop.targetMeta !== undefined;
      return isCompared && isForeignKey && readField(entity, field) == null;
    });
  };
  const doubtful = graph.nodes.filter((node) => doubtsOf(node).length > 0);
  if (doubtful.length === 0) return;
  const side = new Fork(sideForkOf(em, { transaction: 'same', listeners: 'none' }));
  for (const { nodes } of groupsOf(doubtful, () => [])) {
    const [{ plan, schema }] = nodes;
    await findRows(side.em, plan.meta, nodes.map(whereOf), { schema, filters: false, connectionType: 'write' }, true);
    for (const node of nodes) {
      const unfiltered = side.held(node);
      if (!unfiltered) continue;
      for (const field of doubtsOf(node)) copyForeignKey(unfiltered, rows.entityOf(node)!, field, em);
    }
  }
}
