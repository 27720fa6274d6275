import { type DataGraph, type DataNode, isDeleted } from '../model/graph';
import { isCollection } from '../orm/entity/collections';
import type { Hint, HintReader } from '../orm/entity/hints';
import { MarkReader } from '../orm/entity/marks';
import { isInitialized, stateOf, wasDeleted } from '../orm/entity/state';

/** Adds to the hints of a walked graph what the ORM has left on each entity besides its values. */
export function noteMarks({ nodes }: DataGraph, hints: HintReader, includeHidden: boolean): void {
  const marks = new MarkReader(includeHidden);
  for (const node of nodes) {
    const entity = node.entity!;
    if (node.state === 'bare') node.hint = hintOfReference(node, hints) ?? node.hint;
    if (wasDeleted(entity)) node.hint = marks.flagged(node.hint, 'deleted');
    const wasRead = node.state === 'loaded' && (!node.isNew || isDeleted(node));
    if (wasRead) node.hint = marks.add(node.hint, entity, node.plan, node.values);
  }
}

/**
 * A `:ref` populate reads a row, and then turns its entity into a reference, even one that was loaded before. Such a
 * reference keeps its hint and its unloaded collections. A load gives collections to each reference that has a hint.
 */
function hintOfReference({ entity, plan }: DataNode, hints: HintReader): Hint | undefined {
  const state = stateOf(entity!);
  if (isInitialized(state) || !plan.collections.every(({ name }) => isCollection(entity![name]))) return undefined;
  const hint = hints.read(state);
  return plan.collections.length > 0 ? (hint ?? hints.with({}, [])) : hint;
}
