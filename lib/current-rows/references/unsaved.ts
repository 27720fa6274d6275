import { optionsOf } from '../../../decorators/metadata';
import type { RootPaths } from '../../core/dump/populate-paths';
import { graphOf, type GraphSettings } from '../../core/dump/to-graph';
import { DumpError } from '../../core/errors';
import { type DataNode, isDeleted, type Members } from '../../core/model/graph';
import { hasUnsavedWork } from '../../core/model/links';
import { isCollection, isEdited } from '../../core/orm/entity/collections';
import { touches } from '../../core/orm/entity/snapshots';
import { type Entity, stateOf } from '../../core/orm/entity/state';
import { RunningFlush } from '../../core/orm/hooks/running-flush';
import { editsOf } from '../../core/orm/hooks/load-effects';
import type { Field } from '../../core/orm/metadata/fields';
import { withoutLimits } from '../entity-graph';

const CURE = 'which a dump by reference would lose. Flush first, or send a snapshot by leaving byReference out.';

/** Refuses what only the sender has: all that a snapshot along the same paths would carry as unsaved work. */
export function refuseUnsaved(roots: readonly Entity[], pathsOf: RootPaths, settings: GraphSettings): void {
  const { nodes } = graphOf(roots, withoutLimits(settings), pathsOf);
  for (const node of nodes) {
    const { name, virtual } = node.plan;
    if (virtual) {
      throw refusal(name, 'A virtual entity has no key to be read by. Send a snapshot by leaving byReference out.');
    }
    if (isDeleted(node) && node.level === 1) {
      throw refusal(
        name,
        'This entity has been deleted, so no row can be read for it. Send a snapshot by leaving byReference out.',
      );
    }
    if (isDeleted(node)) continue;
    if (node.isNew) throw refusal(name, `This entity has no row yet, ${CURE}`);
    const property = editedPropertyOf(node);
    if (property) throw refusal(`${name}.${property}`, `This property has a pending edit, ${CURE}`);
    if (node.orphan) throw refusal(name, `This entity is an orphan that the next flush removes, ${CURE}`);
  }
}

function editedPropertyOf(node: DataNode): string | undefined {
  const { plan, values, was } = node;
  const edited = plan.fields.find((field) =>
    field.role === 'many' ? hasChanged(values[field.index] as Members | undefined, field) : touches(was, field),
  );
  return edited?.name ?? editedExclusionOf(node);
}

/** An addition that was taken back leaves a collection dirty, with nothing to write. */
function hasChanged(members: Members | undefined, { prop, relation }: Field): boolean {
  if (members?.was === undefined) return false;
  const { items, was } = members;
  if (was === null) return true;
  const saved = new Set(was);
  const present = new Set(items);
  const changed = [...items.filter((item) => !saved.has(item)), ...was.filter((item) => !present.has(item))];
  // A one-to-many is written through its members, and a constructor that a query calls can leave it dirty.
  if (relation === '1:m') return changed.some(hasUnsavedWork);
  return (
    changed.length > 0 || Boolean(prop.fixedOrder && prop.owner && items.some((item, index) => item !== was[index]))
  );
}

/** No snapshot carries an excluded property, but the receiver of a key reads it, and would get the old value. */
function editedExclusionOf({ plan, entity, level }: DataNode): string | undefined {
  const { exclude } = optionsOf(plan.meta);
  if (!exclude || level === 0 || RunningFlush.current()?.writes(entity!)) return undefined;
  const keys = Object.keys(editsOf(entity!, stateOf(entity!), plan) ?? {});
  const edited = keys.map((key) => plan.meta.properties[key]?.embeddedPath?.[0] ?? key);
  return exclude.find((name) => edited.includes(name) || (isCollection(entity![name]) && isEdited(entity![name])));
}

function refusal(path: string, message: string): DumpError {
  return new DumpError('UNSUPPORTED_VALUE', message, { path });
}
