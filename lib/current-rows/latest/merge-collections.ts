import type { CheckedNode, Members } from '../../core/model/graph';
import { isEdited, readCollection } from '../../core/orm/entity/collections';
import type { Field } from '../../core/orm/metadata/fields';
import type { CurrentRows } from '../current-rows';
import { isSameList, memberEditsOf, membersOf } from './edits';
import type { PropertyMerge } from './merge-properties';
import type { NodeValues } from './node-values';

/**
 * Turns a dump's collections into the additions and removals that are applied to the current members. An inverse side
 * follows its owning sides, so those must be merged first.
 */
export class CollectionMerge {
  constructor(
    private readonly rows: CurrentRows,
    private readonly values: NodeValues,
    private readonly properties: PropertyMerge,
  ) {}

  /** `undefined` where there is nothing to apply. */
  merge(node: CheckedNode, field: Field): Members | undefined {
    const edits = memberEditsOf(node, field);
    if (!edits) return undefined;
    const members = membersOf(node, field)!;
    const stands = (item: CheckedNode): boolean => this.stands(field, item);
    if (members.was === null) return { ...members, items: members.items.filter(stands) };
    if (edits.isReordered && !isEdited(this.values.entityOf(node)![field.name])) {
      return this.#reorder(node, field, members);
    }

    const items = edits.added.filter(stands);
    if (members.unloaded && !field.prop.owner) return this.#unloadedInverse(field, items);
    return { items, was: edits.removed.filter((item) => stands(item) && this.values.entityOf(item)) };
  }

  /** Whether an item is still there, and its own side of the relation has not lost a conflict. */
  stands({ inverse }: Field, item: CheckedNode): boolean {
    return !this.rows.isGone(item) && !this.properties.isRejected(item, inverse);
  }

  /** An order is one value, so it is merged as a column is. */
  #reorder(node: CheckedNode, field: Field, { items, was }: Members): Members | undefined {
    const current = readCollection(this.values.entityOf(node)![field.name]).items;
    const theirs = current.map((entity) => this.values.nodeOf(entity));
    const ours = items.filter((item) => !this.rows.isGone(item));
    if (isSameList(ours, theirs)) return undefined;
    if (
      isSameList(was!, theirs) ||
      this.properties.oursWins(node, field, field.name, { base: was, ours: items, theirs })
    ) {
      return { items: ours, was: theirs, dirty: true };
    }
    this.properties.reject(node, field.name);
    return undefined;
  }

  /**
   * Such a collection is not read, since it may be long. It keeps what only it leads to: new entities, and links whose
   * owning side the dump lacks.
   */
  #unloadedInverse(field: Field, added: readonly CheckedNode[]): Members | undefined {
    const lacksOwningSide = (item: CheckedNode): boolean => {
      const owning = item.plan.inverseOf(field);
      return field.relation === 'm:n' && !(owning && membersOf(item, owning));
    };
    const items = added.filter((item) => item.isNew || lacksOwningSide(item));
    return items.length > 0 ? { items, was: [], unloaded: true, dirty: true } : undefined;
  }
}
