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
    if (mayHaveMarks(node)) node.hint = marks.add(node.hint, entity, node.plan, node.values);
  }
}

/** A whole row with only columns and foreign keys has none, and most rows are such. */
function mayHaveMarks(node: DataNode): boolean {
  const { state, isNew, hint, plan } = node;
  if (state !== 'loaded' || (isNew && !isDeleted(node))) return false;
  return (
    plan.collections.length + plan.oneToOnes.length + plan.embeddables.length > 0 ||
    plan.meta.compositePK ||
    plan.meta.root.discriminatorColumn !== undefined ||
    (hint?.fields ?? hint?.exclude) !== undefined
  );
}

/**
 * A `:ref` populate reads a row, and then turns its entity into a reference, even one that was loaded before. Such a
 * reference keeps its hint and its unloaded collections. A load gives collections to each reference that has a hint.
 */
function hintOfReference({ entity, plan }: DataNode, hints: HintReader): Hint | undefined {
  const state = stateOf(entity!);
  if (isInitialized(state) || !plan.collections.every(({ name }) => isCollection(entity![name]))) return undefined;
  const hint = hints.read(state);
  if (plan.collections.length > 0) return hint ?? hints.with({}, []);
  return hint?.populate.length ? hint : undefined;
}
