import { type DataGraph, type DataNode, Node } from '../model/graph';
import { inForkOrder } from '../model/orders';
import type { Plan } from '../model/plan';
import type { Field } from '../orm/metadata/fields';
import { tag, type Tagged } from '../values/tags';
import { mayHoldUnfitText, tagUnfitText } from '../values/text';
import { cellName, writeCell } from './cell-writer';
import { HintList } from './hint-list';
import { writeNotes } from './notes';
import { inRuns, writeOrders } from './order-list';
import { mapPayload } from './payload';
import { VERSION } from './version';

/** Entities of one class that have the same fields and notes. */
interface Table {
  readonly fields: readonly Field[];
  readonly nodes: DataNode[];
}

// Rows are numbered through all tables. The number is bare only where the table says that a column holds links.
const rowOf = (node: DataNode): number => node.position;
const taggedRowOf = (node: DataNode): Tagged => tag('entity', node.position);

/** Uses the graph up. */
export function writePacked(graph: DataGraph): string {
  const { root, budget, orders } = graph;
  const hints = new HintList();
  const tables = tablesOf(orders.held ? byClassInForkOrder(graph) : graph.nodes, hints);
  let count = 0;
  for (const table of tables) for (const node of table.nodes) node.position = count++;

  const packed: Record<string, unknown> = {
    __type: 'packed',
    __v: VERSION,
    __val: mapPayload(root, budget, (item) => (item instanceof Node ? taggedRowOf(item) : undefined)),
    __tables: tables.map((table) => writeTable(table, hints)),
  };
  hints.addTo(
    packed,
    writeOrders(orders, (nodes) => inRuns(nodes.map(rowOf))),
  );
  // Most dumps have no text to tag, which is quicker to see in the result than in each value.
  const text = budget.isNearLimit ? undefined : budget.toText(packed);
  return text !== undefined && !mayHoldUnfitText(text) ? text : budget.toText(tagUnfitText(packed, budget));
}

/** The classes as the walk has met them, each with its rows in their stated order, which makes that a few runs. */
function byClassInForkOrder(graph: DataGraph): DataNode[] {
  const byClass = new Map<Plan, DataNode[]>();
  for (const { plan } of graph.nodes) if (!byClass.has(plan)) byClass.set(plan, []);
  for (const node of inForkOrder(graph)) byClass.get(node.plan)!.push(node);
  return ([] as DataNode[]).concat(...byClass.values());
}

function tablesOf(nodes: readonly DataNode[], hints: HintList): Table[] {
  const tables: Table[] = [];
  const latest = new Map<Plan, Table>();
  const bySignature = new Map<string, Table>();
  const start = ({ plan, values }: DataNode): Table => {
    const isWhole = !values.includes(undefined);
    const fields = isWhole ? plan.fields : plan.fields.filter(({ index }) => values[index] !== undefined);
    const table: Table = { fields, nodes: [] };
    tables.push(table);
    return table;
  };
  const tableFor = (node: DataNode): Table => {
    const last = latest.get(node.plan);
    if (last && isAlike(last.nodes[0], node)) return last;
    // Most classes need one table, and so no signature.
    if (last) bySignature.set(signatureOf(last.nodes[0], hints), last);
    const table = (last && bySignature.get(signatureOf(node, hints))) ?? start(node);
    latest.set(node.plan, table);
    return table;
  };
  for (const node of nodes) tableFor(node).nodes.push(node);
  return tables;
}

function signatureOf(node: DataNode, hints: HintList): string {
  const notes = { class: node.plan.name, edited: node.was && true };
  writeNotes(node, notes, hints);
  return node.values.map((value) => Number(value !== undefined)).join('') + JSON.stringify(notes);
}

function isAlike(a: DataNode, b: DataNode): boolean {
  if (a.state !== b.state || a.hint !== b.hint || a.schema !== b.schema || a.populated !== b.populated) return false;
  if (a.isNew !== b.isNew || a.orphan !== b.orphan || !a.was !== !b.was) return false;
  for (let index = 0; index < a.values.length; index++) {
    if ((a.values[index] === undefined) !== (b.values[index] === undefined)) return false;
  }
  return true;
}

/** `[class, columns, rows]`, followed by the notes if there are any. */
function writeTable({ fields, nodes }: Table, hints: HintList): unknown[] {
  const notes: Record<string, unknown> = {};
  const links: number[] = [];
  const dates: number[] = [];
  fields.forEach((field, column) => {
    if (field.relation) links.push(column);
    else if (field.type.kind === 'date') dates.push(column);
  });
  if (links.length > 0) notes.links = links;
  if (dates.length > 0) notes.dates = dates;
  writeNotes(nodes[0], notes, hints);
  const rows: unknown[][] = [];
  for (const { values } of nodes) rows.push(rowFrom(values, fields));
  if (nodes[0].was) notes.edits = nodes.map(({ was }) => was);
  const table = [nodes[0].plan.name, fields.map(cellName), rows];
  return Object.keys(notes).length > 0 ? [...table, notes] : table;
}

/** The graph is not needed after this, so a node that has all its fields gives its own array. */
function rowFrom(values: unknown[], fields: readonly Field[]): unknown[] {
  const row = fields.length === values.length ? values : fields.map(({ index }) => values[index]);
  for (let column = 0; column < fields.length; column++) {
    const value = row[column];
    if (typeof value === 'object' && value !== null) row[column] = packCell(fields[column], value);
  }
  return row;
}

function packCell(field: Field, value: object): unknown {
  if (value instanceof Node) return rowOf(value);
  if (field.type.kind !== 'date') return writeCell(field, value, field.relation ? rowOf : taggedRowOf);
  const { __type: type, __val: seconds } = value as Tagged;
  return type === 'datetime' && typeof seconds === 'number' ? seconds : value;
}
