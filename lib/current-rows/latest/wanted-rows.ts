import { type CheckedGraph, type CheckedNode, Embedded, Node } from '../../core/model/graph';
import { hasUnsavedWork, linksIn } from '../../core/model/links';
import { isCollection, isLoaded } from '../../core/orm/entity/collections';
import { lacks, readField } from '../../core/orm/entity/properties';
import { type Entity, isEntity, isInitialized, stateOf } from '../../core/orm/entity/state';
import type { Field } from '../../core/orm/metadata/fields';
import type { CurrentRows } from '../current-rows';
import { isOwningCollection, memberEditsOf, membersOf, requiredTargetsOf } from './edits';

/**
 * Reads every row that a dump has values or edits of, or that its edits refer to. The roots come first, along their
 * populate paths, which also reach members that are new. What those leave out is then read by its key.
 */
export async function readRowsOf(graph: CheckedGraph, rows: CurrentRows): Promise<void> {
  await rows.read(
    graph.roots.filter(({ isNew }) => !isNew),
    loadedPathsOf,
  );

  const wanted = new Set(graph.nodes.filter((node) => node.state !== 'bare' || hasUnsavedWork(node)));
  for (const node of graph.nodes) {
    for (const target of editedTargetsOf(node)) wanted.add(target);
  }
  const isRead = (node: CheckedNode): boolean =>
    rows.take(node, (entity) => loadedFieldsOf(node).every((field) => hasLoaded(entity, field)));
  await rows.read(
    [...wanted].filter((node) => !node.isNew && !isRead(node)),
    loadedPathsOf,
  );
}

function editedTargetsOf(node: CheckedNode): CheckedNode[] {
  const { plan, values, isNew } = node;
  if (isNew) return plan.fields.flatMap((field) => linksIn(field, values[field.index]));
  const members = plan.collections.flatMap((field) => {
    const edits = memberEditsOf(node, field);
    return edits?.isReordered ? membersOf(node, field)!.items : (edits?.added ?? []);
  });
  return [...requiredTargetsOf(node), ...members];
}

/** What the dump has of an entity, or needs for its edits, and a query would not read unless it is told to. */
function loadedFieldsOf(node: CheckedNode): Field[] {
  return node.plan.besideKey.concat(node.plan.collections).filter((field) => {
    const value = node.values[field.index];
    if (field.role === 'many') {
      const members = membersOf(node, field);
      return members && (!members.unloaded || (isOwningCollection(field) && memberEditsOf(node, field)));
    }
    if (value instanceof Node && value.state !== 'bare' && !value.isNew) return true;
    if (node.columns?.includes(field)) return field.lazy;
    return lazyPathsIn(field, value).length > 0;
  });
}

function loadedPathsOf(node: CheckedNode): string[] {
  return loadedFieldsOf(node).flatMap((field) => {
    const value = node.values[field.index];
    return field.inline && value instanceof Embedded ? lazyPathsIn(field, value) : field.name;
  });
}

function lazyPathsIn(field: Field, value: unknown): string[] {
  if (value === undefined) return [];
  if (field.lazy) return [field.name];
  if (!field.inline || !(value instanceof Embedded)) return [];
  const inner = value.shape.fields.flatMap((child) => lazyPathsIn(child, value.values[child.index]));
  return inner.map((path) => `${field.name}.${path}`);
}

function hasLoaded(entity: Entity, field: Field): boolean {
  const value = readField(entity, field);
  if (field.role === 'many') return isCollection(value) && isLoaded(value);
  if (isEntity(value)) return isInitialized(stateOf(value));
  return !field.inline && !lacks(entity, field);
}
