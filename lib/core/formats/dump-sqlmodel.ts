import type { DataGraph, DataNode } from '../model/graph';
import type { Id } from '../model/ids';
import { formatKey, RESERVED } from '../model/keys';
import { replaceLinks } from '../model/links';
import type { Plan } from '../model/plan';
import { isObject } from '../options';
import type { Field } from '../orm/metadata/fields';
import type { ValueType } from '../values/kinds';
import { tag } from '../values/tags';
import { mapPayload } from './payload';

type Data = Record<string, unknown>;

/** Rewrites a model of dump-sqlmodel, which goes by column names and has foreign keys as fields, in our terms. */
export function translate(model: Data, plan: Plan): Data {
  const rest = new Map(Object.entries(model));
  const cells: [string, unknown][] = [];
  const take = (name: string): unknown => {
    const data = rest.get(name);
    rest.delete(name);
    return data;
  };
  const byColumn = (name: string): unknown => (plan.byName.has(name) ? rest.get(name) : take(name));

  for (const field of plan.fields) {
    const { name, role, inRow, prop } = field;
    const columns = inRow ? (prop.fieldNames ?? []) : [];
    let data = rest.has(name) ? rest.get(name) : take(name.replace(/[A-Z]/g, (char) => `_${char.toLowerCase()}`));
    if (role === 'one') data = relationOf(field, plan, data, columns.map(byColumn));
    else if (data === undefined && columns.length === 1) data = byColumn(columns[0]);
    if (data !== undefined) cells.push([name, role === 'value' ? coerce(data, field.type) : data]);
  }
  const data = Object.fromEntries([...rest, ...cells]);
  // A model that was never saved has a null key.
  const unset = plan.primary.filter(({ name }) => data[name] === null);
  for (const { name } of unset) delete data[name];
  return unset.length > 0 ? { ...data, __new: true } : data;
}

/** The foreign key gives a relationship its id, and stands for a bare reference where there is none. */
function relationOf({ targets, prop }: Field, owner: Plan, given: unknown, keys: unknown[]): unknown {
  const plan = owner.planOf(targets[0]);
  const usable = keys.length === plan.idTypes.length && !prop.targetKey && !keys.includes(undefined);
  if (!usable || keys.includes(null)) return given === undefined && usable ? null : given;
  const id: Id = keys.map((key, index) => coerce(key, plan.idTypes[index]));
  if (isObject(given)) return { ...given, __id: id };
  if (Array.isArray(given)) return given;
  const key = RESERVED + formatKey(plan, undefined, id);
  return { __type: 'relationship', __class: plan.name, __ref: key, __id: id, __bare: true };
}

/** Python has one kind of integer, and writes a decimal as a number. */
function coerce(data: unknown, { kind, items }: ValueType): unknown {
  if (typeof data !== 'number' || items || (Number.isInteger(data) && !Number.isSafeInteger(data))) return data;
  if (kind === 'bigint' && Number.isInteger(data)) return tag('bigint', String(data));
  return kind === 'string' ? String(data) : data;
}

/** Such a document can hold one row several times, and never gives its roots' keys. This makes them one node. */
export function unite(graph: DataGraph, twins: ReadonlyMap<DataNode, DataNode>): void {
  if (twins.size === 0) return;
  const replace = (node: DataNode): DataNode => twins.get(node) ?? node;
  for (const [twin, node] of twins) {
    if (node.state === 'bare' && twin.state === 'wanted') Object.assign(node, { state: twin.state, key: twin.key });
  }
  graph.nodes = graph.nodes.filter((node) => !twins.has(node));
  graph.roots = graph.roots.map(replace);
  graph.root = mapPayload(graph.root, graph.budget, (item) => twins.get(item as DataNode));
  for (const { plan, values } of graph.nodes) {
    for (const field of plan.fields) values[field.index] = replaceLinks(field, values[field.index], replace);
  }
}
