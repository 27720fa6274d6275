import type { Field } from '../orm/metadata/fields';
import { Embedded, isDeleted, isRow, type Members, Node } from './graph';

/** Calls `visit` for each node that a field's value leads to, with the path from the field's owner. */
export function visitLinks(field: Field, value: unknown, visit: (node: Node, path: string) => void, prefix = ''): void {
  if (!field.hasLinks || value == null) return;
  const path = `${prefix}.${field.name}`;
  if (value instanceof Node) return visit(value, path);
  if (field.role === 'many') {
    const { items, was } = value as Members;
    items.forEach((item, index) => visit(item, `${path}[${index}]`));
    was?.forEach((item) => visit(item, path));
    return;
  }
  embeddedIn(value).forEach(({ shape, values }, index) => {
    for (const child of shape.fields) {
      visitLinks(child, values[child.index], visit, field.array ? `${path}[${index}]` : path);
    }
  });
}

export function linksIn(field: Field, value: unknown): Node[] {
  if (value instanceof Node) return [value];
  const links: Node[] = [];
  visitLinks(field, value, (node) => links.push(node));
  return links;
}

/** Replaces each node in a field's value. One replaced by `undefined` leaves its collection, or is not loaded. */
export function replaceLinks(field: Field, value: unknown, replace: (node: Node) => Node | undefined): unknown {
  if (!field.hasLinks || value == null) return value;
  if (value instanceof Node) return replace(value);
  if (field.role === 'many') {
    const members = value as Members;
    const replaceAll = (nodes: Node[]): Node[] => [...new Set(nodes.flatMap((node) => replace(node) ?? []))];
    members.items = replaceAll(members.items);
    members.was &&= replaceAll(members.was);
    return members;
  }
  for (const { shape, values } of embeddedIn(value)) {
    for (const child of shape.fields) values[child.index] = replaceLinks(child, values[child.index], replace);
  }
  return value;
}

export function embeddedIn(value: unknown): Embedded[] {
  return [value].flat().filter((item) => item instanceof Embedded);
}

export function isEditedMembers(members: unknown): boolean {
  return (members as Members | undefined)?.was !== undefined;
}

/** Whether there is nothing to a collection but its items. */
export function isPlainMembers({ was, dirty, unloaded, partial, readonly, populated }: Members): boolean {
  return was === undefined && (dirty ?? unloaded ?? partial ?? readonly ?? populated) === undefined;
}

/** The items that the database has, as far as a collection knows. */
export function savedItemsOf({ items, was }: Members): Node[] {
  return was === undefined ? items : (was ?? []);
}

/** Whether this is a row's loaded many-to-many, whose members have a collection that leads back to the row. */
export function isMirrored(node: Node, { relation, inverse, index }: Field): boolean {
  if (relation !== 'm:n' || inverse === undefined) return false;
  const members = node.values[index] as Members | undefined;
  return members !== undefined && !members.unloaded && isRow(node);
}

export function hasUnsavedWork(node: Node): boolean {
  const { isNew, was, orphan, plan, values } = node;
  if (isNew && !isDeleted(node)) return true;
  return orphan || was !== undefined || plan.collections.some(({ index }) => isEditedMembers(values[index]));
}
