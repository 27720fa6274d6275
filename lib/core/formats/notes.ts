import type { DataNode } from '../model/graph';
import { isObject } from '../options';
import type { Hint } from '../orm/entity/hints';
import type { HintList } from './hint-list';

/** Writes what there is to say about an entity besides its values and edits. */
export function writeNotes(node: DataNode, data: Record<string, unknown>, hints: HintList): void {
  if (node.state === 'bare') data.__bare = true;
  if (node.schema !== undefined) data.__schema = node.schema;
  if (node.isNew) data.__new = true;
  if (node.orphan) data.__orphan = true;
  if (node.populated !== undefined) data.__populated = node.populated;
  if (node.hint) data.__hint = hints.numberOf(node.hint);
}

/** Reads one note into the node. `false` if there is no such note, or it can't have that value. */
export function readNote(node: DataNode, name: string, value: unknown, hints: readonly Hint[]): boolean {
  if (name === '__hint' && typeof value === 'number' && hints[value]) node.hint = hints[value];
  else if (name === '__bare' && value === true) node.state = 'bare';
  else if (name === '__schema' && typeof value === 'string' && value !== '') node.schema = value;
  else if (name === '__new' && value === true) node.isNew = true;
  else if (name === '__orphan' && value === true) node.orphan = true;
  else if (name === '__populated' && typeof value === 'boolean') node.populated = value;
  else if (name === '__was' && isObject(value)) node.was = value;
  else return false;
  return true;
}
