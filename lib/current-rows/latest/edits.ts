import { type CheckedNode, Embedded, type Members } from '../../core/model/graph';
import { linksIn } from '../../core/model/links';
import { touches } from '../../core/orm/entity/snapshots';
import type { Field, Shape } from '../../core/orm/metadata/fields';

export interface MemberEdits {
  readonly added: CheckedNode[];
  readonly removed: CheckedNode[];
  /** Whether the order is more than what those two make of the saved one. Only a `fixedOrder` has any. */
  readonly isReordered: boolean;
}

export function membersOf({ values }: CheckedNode, field: Field): Members | undefined {
  return values[field.index] as Members | undefined;
}

/** `undefined` for a collection without edits. One that was replaced unloaded counts all its items as added. */
export function memberEditsOf(node: CheckedNode, field: Field): MemberEdits | undefined {
  const members = membersOf(node, field);
  if (members?.was === undefined) return undefined;
  const { items, was } = members;
  if (was === null) return { added: items, removed: [], isReordered: false };

  const saved = new Set(was);
  const present = new Set(items);
  const added = items.filter((item) => !saved.has(item));
  const removed = was.filter((item) => !present.has(item));
  const hasOrder = Boolean(field.prop.fixedOrder) && isOwningCollection(field) && !members.unloaded;
  const isReordered = hasOrder && !isSameList(items, [...was.filter((item) => present.has(item)), ...added]);
  return added.length + removed.length > 0 || isReordered ? { added, removed, isReordered } : undefined;
}

/** Any other collection only follows what its members hold. */
export function isOwningCollection({ relation, prop }: Field): boolean {
  return relation === 'm:n' && Boolean(prop.owner);
}

/** Whether a flush would write something of this entity's own. */
export function hasOwnEdits(node: CheckedNode): boolean {
  const { was, plan } = node;
  return was !== undefined || plan.collections.some((field) => isOwningCollection(field) && memberEditsOf(node, field));
}

/** The entities whose keys a flush of this node would write into its row. */
export function requiredTargetsOf({ plan, values, was, isNew }: CheckedNode): CheckedNode[] {
  const targetsIn = ({ fields }: Shape, values: readonly unknown[]): CheckedNode[] =>
    fields.flatMap((field) => {
      const value = values[field.index];
      if (field.role === 'many' || !field.inRow || !(isNew || touches(was, field))) return [];
      return field.inline && value instanceof Embedded ? targetsIn(value.shape, value.values) : linksIn(field, value);
    });
  return isNew || was ? targetsIn(plan, values) : [];
}

export function isSameList(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}
