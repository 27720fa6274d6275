import { invalidOptions } from '../errors';
import { type DataGraph, type DataNode, isDeleted, Node } from '../model/graph';
import { embeddedIn, hasUnsavedWork, linksIn } from '../model/links';
import { snapshotOf } from '../orm/entity/snapshots';
import { managerOf, stateOf } from '../orm/entity/state';
import { isFromDump, isUncommitted } from '../orm/entity/trust-marks';
import type { Field } from '../orm/metadata/fields';
import { isUnfinished } from '../orm/transactions/contexts';

/** The nodes that go to the store. Roots stay in their dump. */
export function storedNodesOf({ nodes, roots }: DataGraph): Set<DataNode> {
  const inPlace = new Set(roots);
  return new Set(nodes.filter((node) => !inPlace.has(node) && isStorable(node)));
}

/** Whether a node is a plain, complete row that its EntityManager read from the database and believes clean. */
export function isStorable(node: DataNode): boolean {
  if (node.state !== 'loaded' || !node.id || isUnsaved(node) || isFromDump(stateOf(node.entity!))) return false;
  return snapshotOf(stateOf(node.entity!)) !== undefined && isComplete(node.plan.fields, node.values);
}

/** The key under which `storeRoot: true` keeps a dump, which any reader may then get. */
export function rootKeyOf({ root, nodes }: DataGraph, inTransaction: boolean): string {
  const advice = 'or pass a key of your own as storeRoot';
  if (!(root instanceof Node) || root.plan.virtual) {
    throw invalidOptions(`storeRoot: true needs one root entity that has a key. Dump a single entity, ${advice}.`);
  }
  const unsaved = inTransaction ? root : nodes.find(isUnsaved);
  if (!unsaved) return root.key!;
  const message = `storeRoot: true would share unsaved or uncommitted work with other readers. Flush and commit first, ${advice}.`;
  throw invalidOptions(message, unsaved.plan.name);
}

function isUnsaved(node: DataNode): boolean {
  if (hasUnsavedWork(node) || isDeleted(node)) return true;
  if (node.state === 'bare') return false;
  const own = stateOf(node.entity!);
  return isUncommitted(own) || isUnfinished(managerOf(own));
}

function isComplete(fields: readonly Field[], values: readonly unknown[]): boolean {
  return fields.every((field) => {
    const value = values[field.index];
    if (!field.inRow) return true;
    if (value === undefined) return field.lazy;
    if (field.hasLinks && linksIn(field, value).some(({ id }) => !id)) return false;
    return !field.inline || embeddedIn(value).every(({ shape, values }) => isComplete(shape.fields, values));
  });
}
