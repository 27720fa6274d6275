import type { DataGraph, DataNode, Members } from '../model/graph';
import { isMirrored, savedItemsOf } from '../model/links';
import { inForkOrder } from '../model/orders';
import { isCollection, isEdited, isLoaded, itemsOf } from '../orm/entity/collections';
import type { Entity } from '../orm/entity/state';
import type { Field } from '../orm/metadata/fields';

/**
 * A query that loads `crew.sailors` also puts the crew into each sailor's unloaded `crews`, and a load does the same.
 * Along a path that leads back to its start, the ORM skips some of these, or adds them in another order. This gives
 * the graph each unloaded collection that a load would get wrong.
 */
export function takeUnusualMirrors(graph: DataGraph, nodeOf: (entity: Entity) => DataNode | undefined): void {
  for (const [field, expected] of expectedMirrors(graph)) {
    for (const [member, owners] of expected) {
      const collection = member.entity![field.name];
      if (!isCollection(collection) || isLoaded(collection) || isEdited(collection)) continue;
      const items = itemsOf(collection)
        .map(nodeOf)
        .filter((owner): owner is DataNode => owner?.values[owner.plan.inverseOf(field)?.index ?? -1] !== undefined);
      const isUsual = items.length === owners.length && items.every((owner, index) => owner === owners[index]);
      if (!isUsual) member.values[field.index] = { items, unloaded: true };
    }
  }
}

/** By the field of the unloaded side, what a load would put into each member's collection. */
function expectedMirrors(graph: DataGraph): Map<Field, Map<DataNode, DataNode[]>> {
  const mirrors = new Map<Field, Map<DataNode, DataNode[]>>();
  if (!graph.nodes.some((node) => node.plan.collections.some((field) => isMirrored(node, field)))) return mirrors;
  for (const owner of inForkOrder(graph)) {
    for (const field of owner.plan.collections) {
      if (!isMirrored(owner, field)) continue;
      for (const member of savedItemsOf(owner.values[field.index] as Members)) {
        const inverse = member.plan.inverseOf(field);
        if (!inverse || inverse.hidden || member.values[inverse.index] !== undefined) continue;
        if (!mirrors.has(inverse)) mirrors.set(inverse, new Map());
        const owners = mirrors.get(inverse)!.get(member);
        if (owners) owners.push(owner);
        else mirrors.get(inverse)!.set(member, [owner]);
      }
    }
  }
  return mirrors;
}
