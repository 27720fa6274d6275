import { isDeepStrictEqual } from 'node:util';
import type { Fork } from '../../load/fork';
import { type CheckedGraph, Embedded, type Members, type Node } from '../../model/graph';
import { isCollection, isEdited, isLoaded, itemsOf } from '../../orm/entity/collections';
import { readField } from '../../orm/entity/properties';
import { touches } from '../../orm/entity/snapshots';
import { isInitialized, stateOf } from '../../orm/entity/state';
import { copyOf, isSameCopy } from '../../orm/hooks/copies';
import { editsOf, hasLoadEffects, withoutLoadEffects } from '../../orm/hooks/load-effects';
import type { Field } from '../../orm/metadata/fields';

/**
 * Whether the fork holds an older state of one of a result's rows. A load would leave that as it is, where a query
 * brings parts of it up to date, so such a call is the ORM's to answer. So is one that `narrows` a row which the fork has
 * more of.
 */
export function holdsOtherState(fork: Fork, { nodes }: CheckedGraph, narrows: boolean): boolean {
  const agrees = (field: Field, held: unknown, value: unknown): boolean => {
    if (held === undefined || value === undefined) return true;
    if (field.role === 'many') {
      if (!isCollection(held) || !isLoaded(held) || isEdited(held)) return true;
      const [ours, theirs] = [itemsOf(held), (value as Members).items];
      return ours.length === theirs.length && theirs.every((item, index) => fork.held(item) === ours[index]);
    }
    if (held === null || value === null) return held === value;
    if (field.role === 'one') return fork.held(value as Node) === held;
    if (field.role === 'value') {
      return isDeepStrictEqual(held, value) || isSameCopy(field, copyOf(field, held), copyOf(field, value));
    }
    if (!(value instanceof Embedded)) {
      const [ours, theirs] = [held as unknown[], value as unknown[]];
      return ours.length === theirs.length && theirs.every((item, index) => agrees(field, ours[index], item));
    }
    return value.shape.fields.every((child) => agrees(child, readField(held, child), value.values[child.index]));
  };

  return nodes.some((node) => {
    const held = node.state === 'loaded' ? fork.held(node) : undefined;
    if (!held || !isInitialized(stateOf(held))) return false;
    if (narrows) return true;
    const { plan, values } = node;
    const source = hasLoadEffects(stateOf(held)) ? withoutLoadEffects(held, plan, undefined).source : held;
    const differing = plan.fields.filter(
      (field) => !agrees(field, readField(field.role === 'many' ? held : source, field), values[field.index]),
    );
    const edits = differing.length > 0 ? editsOf(held, stateOf(held), plan) : undefined;
    return differing.some((field) => !touches(edits, field));
  });
}
