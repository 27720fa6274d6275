import type { DataNode, Embedded, Members } from '../model/graph';
import { isPlainMembers } from '../model/links';
import type { Field } from '../orm/metadata/fields';

/** How a format writes a relation's target. */
export type LinkWriter = (node: DataNode) => unknown;

/** What a collection can be besides loaded and unedited. */
export const COLLECTION_FLAGS = ['dirty', 'unloaded', 'partial', 'readonly', 'populated'] as const;

const ESCAPE = '__:';

/** Names that start with two underscores are the format's own, so such a property's name is escaped. */
export function cellName({ name }: Field): string {
  return name[0] === '_' && name[1] === '_' ? ESCAPE + name : name;
}

/** `undefined` for a name of the format's own. */
export function propertyName(cell: string): string | undefined {
  if (!cell.startsWith('__')) return cell;
  return cell.startsWith(ESCAPE) ? cell.slice(ESCAPE.length) : undefined;
}

/** A field's value as JSON data. All forms write it alike, but for their links. */
export function writeCell(field: Field, value: unknown, link: LinkWriter): unknown {
  if (field.role === 'value' || value === null) return value;
  if (field.role === 'one') return link(value as DataNode);
  if (field.role === 'many') return writeMembers(value as Members, link);
  return field.array
    ? (value as (Embedded | null)[]).map((item) => item && writeEmbedded(field, item, link))
    : writeEmbedded(field, value as Embedded, link);
}

function writeMembers(members: Members, link: LinkWriter): unknown {
  const items = members.items.map((item) => link(item));
  if (isPlainMembers(members)) return items;
  const data: Record<string, unknown> = { __type: 'collection', __val: items };
  if (members.was !== undefined) data.was = members.was && members.was.map((item) => link(item));
  for (const flag of COLLECTION_FLAGS) if (members[flag] !== undefined) data[flag] = members[flag];
  return data;
}

function writeEmbedded(field: Field, { shape, values }: Embedded, link: LinkWriter): unknown {
  const data: Record<string, unknown> = field.prop.targetMeta?.polymorphs ? { __variant: shape.name } : {};
  for (const child of shape.fields) {
    if (values[child.index] !== undefined) data[cellName(child)] = writeCell(child, values[child.index], link);
  }
  return data;
}
