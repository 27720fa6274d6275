// A query sets relations through the ORM's accessors, which pass each link on to its other side. A load sets them
// directly, and these functions do what the accessors would have done.
import { type CheckedGraph, type CheckedNode, isDeleted, type Members, Node } from '../model/graph';
import { savedItemsOf } from '../model/links';
import { noteSavedItem } from '../orm/entity/collections';
import { noteCompositeKey } from '../orm/entity/instances';
import { isInitialized, stateOf } from '../orm/entity/state';
import type { Field } from '../orm/metadata/fields';
import { primaryKeyOf } from './fork';

/** A relation of a bare reference that leads back to the entity that holds the reference. */
export interface BackLink {
  readonly node: CheckedNode;
  readonly field: Field;
}

/** Gives each bare reference in a one-to-many or one-to-one the link back to its holder, and returns those links. */
export function linkBack({ nodes }: CheckedGraph): BackLink[] {
  const made: BackLink[] = [];
  if (nodes.every(({ state }) => state !== 'bare')) return made;
  const link = (target: CheckedNode, field: Field, holder: CheckedNode): void => {
    const owning = target.state === 'bare' && !target.entity ? target.plan.inverseOf(field) : undefined;
    if (!owning || target.values[owning.index] !== undefined) return;
    if (owning.role === 'one') target.values[owning.index] = holder;
    else if (owning.prop.mapToPk && field.role === 'one' && holder.id?.length === 1) {
      target.values[owning.index] = primaryKeyOf(holder)[0];
    } else return;
    made.push({ node: target, field: owning });
  };
  for (const node of nodes) {
    // A flush takes the links to a deleted entity away, since the next one would insert it again.
    if (isDeleted(node)) continue;
    for (const field of node.plan.withToOneInverse) {
      const value = node.values[field.index];
      if (value instanceof Node) link(value, field, node);
      else if (value) for (const item of (value as Members).items) link(item, field, node);
    }
  }
  return made;
}

/**
 * Puts the owner of a many-to-many into each member's unloaded collection, unless the dump states that one. The ORM
 * relies on this: without it, `set` would take a member that stays for a new one, and insert its link again.
 */
export function mirror({ entity, values }: CheckedNode, field: Field): void {
  for (const member of savedItemsOf(values[field.index] as Members)) {
    const inverse = member.plan.inverseOf(field);
    if (inverse && member.values[inverse.index] === undefined) noteSavedItem(member.entity![inverse.name], entity!);
  }
}

/**
 * A query that reads the inverse side of a one-to-one makes a reference to the owner, and then links that back, which
 * notes its key. Where the link is part of that key, the reference has it from the start, unless the entity came from
 * a constructor, and so was not in the identity map yet.
 */
export function noteKeyOfOwner({ plan, values }: CheckedNode, field: Field): void {
  const owner = field.prop.owner ? undefined : values[field.index];
  if (!(owner instanceof Node) || owner.state !== 'bare') return;
  if (owner.plan.inverseOf(field)?.primary && !plan.needsConstructor) return;
  if (!isInitialized(stateOf(owner.entity!))) noteCompositeKey(stateOf(owner.entity!));
}
