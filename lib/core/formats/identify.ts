import { type DataNode, Node } from '../model/graph';
import { type Id, parseId } from '../model/ids';
import { formatKey, partsIn } from '../model/keys';
import type { Plan } from '../model/plan';
import type { Field } from '../orm/metadata/fields';
import type { CellReader } from './cell-reader';
import { unite } from './dump-sqlmodel';

/** Gives each node that was read both its id and its key fields, from whichever of them it came with. */
export function identifyAll(cells: CellReader): void {
  const { graph, issues } = cells;
  const twins = new Map<DataNode, DataNode>();
  const keysOnly: DataNode[] = [];
  const claim = (node: DataNode): void => {
    const known = graph.claim(node);
    if (known === node) return;
    if (graph.legacy && known.plan.isKindOf(node.plan.meta)) twins.set(node, known);
    else issues.add(node, [], 'is a row that the dump holds twice');
  };

  for (const node of graph.nodes) {
    const { plan, state } = node;
    if (node.isNew || plan.virtual) {
      if (state !== 'loaded') issues.add(node, [], 'has no row, and so must come with its values');
    } else if (node.id && state !== 'loaded') {
      keysOnly.push(node);
    } else {
      node.id ??= partsOf(node, plan.primary);
      if (node.id) claim(node);
      else if (!hasOtherKey(node)) issues.add(node, [], 'lacks its primary key');
    }
  }
  keysOnly.forEach(claim);
  for (const node of keysOnly) spread(cells, node, node.plan.primary, node.id!);
  if (!graph.legacy) return;
  matchCustomKeys(cells, twins);
  unite(graph, twins);
}

/** A reference can be known by its key in the store, or by the values that relations point at. */
function hasOtherKey({ state, plan, values }: DataNode): boolean {
  return state === 'wanted' || (state === 'bare' && plan.targetKeys.some(({ index }) => values[index] != null));
}

function partsOf(node: DataNode, fields: readonly Field[]): Id | undefined {
  if (fields.length === 1 && fields[0].role === 'value') {
    const value = node.values[fields[0].index];
    return value == null ? undefined : [value];
  }
  const parts: unknown[] = [];
  for (const field of fields) {
    const value = node.values[field.index];
    if (value == null) return undefined;
    if (value instanceof Node) {
      // Checked first, since only the mapping keeps this recursion short.
      const inner = value.plan.fits(field) ? (value.id ?? partsOf(value, value.plan.primary)) : undefined;
      if (!inner) return undefined;
      parts.push(...inner);
    } else {
      parts.push(value);
    }
  }
  return parts;
}

/** Sets fields from flat key parts, with a bare reference for each relation among them. */
function spread(cells: CellReader, node: DataNode, fields: readonly Field[], parts: Id): void {
  let next = 0;
  for (const field of fields) {
    if (field.role !== 'one') {
      node.values[field.index] = parts[next++];
      continue;
    }
    const target = new Node(targetOf(node.plan, field), 'bare');
    target.id = parts.slice(next, next + target.plan.idTypes.length);
    next += target.id.length;
    target.schema = target.plan.fixedSchema ?? node.schema;
    const known = cells.graph.claim(target);
    node.values[field.index] = known;
    if (known === target) spread(cells, cells.graph.add(target), target.plan.primary, target.id);
  }
}

/** A reference of dump-sqlmodel may have only a custom key. It then means a root, or the row with those values. */
function matchCustomKeys(cells: CellReader, twins: Map<DataNode, DataNode>): void {
  const { graph, settings } = cells;
  const roots = new Map<string, DataNode>();
  for (const root of graph.roots) {
    const parts = partsOf(root, settings.rules.fieldsOf(root.plan) ?? root.plan.primary);
    if (parts) roots.set(formatKey(root.plan, undefined, parts), twins.get(root) ?? root);
  }
  for (const node of graph.nodes.filter(({ state, id }) => state === 'wanted' && !id)) {
    const { plan, key } = node;
    const fields = settings.rules.fieldsOf(plan) ?? plan.primary;
    const types = fields.flatMap((field) => (field.role === 'one' ? targetOf(plan, field).idTypes : field.type));
    const text = partsIn(key!, plan);
    const parts = text === undefined ? undefined : parseId(text, types);
    if (roots.has(key!)) twins.set(node, roots.get(key!)!);
    else if (parts) spread(cells, node, fields, parts);
  }
}

function targetOf(owner: Plan, field: Field): Plan {
  return owner.planOf(field.targets[0]);
}
