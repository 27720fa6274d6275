import { invalidOptions } from '../../errors';
import type { Catalog } from '../../model/catalog';
import type { DataNode } from '../../model/graph';
import { embeddedIn, replaceLinks } from '../../model/links';
import { isDerived } from '../../orm/copy/key-sources';
import type { Entity } from '../../orm/entity/state';
import type { Shape } from '../../orm/metadata/fields';
import { type Address, addressesOf, addressText, targetAddressOf } from '../addresses';
import { foreignKeysOf } from '../foreign-keys';
import type { Selection } from './selection';

/**
 * Strips each node down to its columns and the relations that `populate` names, and returns the nodes that the roots
 * still lead to. The document then depends neither on what else the ORM loaded, nor on the order of its queries.
 */
export function trim(
  roots: readonly DataNode[],
  nodes: ReadonlyMap<Entity, DataNode>,
  selection: Selection,
  catalog: Catalog,
): DataNode[] {
  // These addresses are taken after the mask has run, because it may have changed a `targetKey` property.
  const byAddress = new Map<string, DataNode>();
  for (const [row, node] of nodes) {
    for (const address of addressesOf(row, catalog)) byAddress.set(addressText(address), node);
  }

  const reached = new Set(roots);
  for (const node of reached) {
    const { plan, values } = node;
    const row = node.entity!;
    const reach = (address: Address | undefined, name: string): DataNode => {
      const target = address && (nodes.get(selection.reader.get(address)!) ?? byAddress.get(addressText(address)));
      if (!target) {
        throw invalidOptions('The mask pointed this at a row that is not in the extract.', `${plan.name}.${name}`);
      }
      reached.add(target);
      return target;
    };
    Object.assign(node, { was: undefined, hint: undefined, populated: undefined, orphan: false });
    dropAllButColumns(plan, values);

    for (const field of plan.singleValued) {
      values[field.index] = replaceLinks(field, values[field.index], ({ entity }) =>
        reach(addressesOf(entity!, catalog)[0], field.name),
      );
    }
    for (const key of foreignKeysOf(plan, row)) {
      if (key.field.role === 'one') continue;
      const address = targetAddressOf(key, row, catalog)!;
      if (address.by && !byAddress.has(addressText(address))) {
        const message = 'This holds a target key that the mask has changed. Mask both alike.';
        throw invalidOptions(message, `${plan.name}.${key.top.name}`);
      }
      reach(address, key.top.name);
    }
    const { members, pivots } = selection.rows.get(row)!;
    for (const field of plan.fields) {
      const items = members.get(field)?.map((item) => nodes.get(item)!);
      if (!items) continue;
      values[field.index] = field.role === 'many' ? { items } : (items[0] ?? null);
      for (const item of items) reached.add(item);
    }
    for (const pivot of pivots) reached.add(nodes.get(pivot)!);
  }
  return [...reached];
}

/** Drops formulas and generated columns too: they could reveal a masked value, and the database recomputes them. */
function dropAllButColumns({ fields }: Shape, values: unknown[], insideJson = false): void {
  for (const field of fields) {
    const isColumn = field.role !== 'many' && (insideJson || field.primary || (field.inRow && !isDerived(field.prop)));
    if (!isColumn) values[field.index] = undefined;
    else if (field.role === 'embedded') {
      for (const item of embeddedIn(values[field.index])) {
        dropAllButColumns(item.shape, item.values, insideJson || !field.inline);
      }
    }
  }
}
