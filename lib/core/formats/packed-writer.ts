import { type DataGraph, type DataNode, Node } from '../model/graph';
import type { Plan } from '../model/plan';
import type { Field } from '../orm/metadata/fields';
import { tag, type Tagged } from '../values/tags';
import { mayHoldUnfitText, tagUnfitText } from '../values/text';
import { cellName, writeCell } from './cell-writer';
import { HintList } from './hint-list';
import { writeNotes } from './notes';
import { writeOrders } from './order-list';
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
export function writePacked({ nodes, root, budget, orders }: DataGraph): string {
  const hints = new HintList();
  const tables = tablesOf(nodes, hints);
  let count = 0;
  for (const table of tables) for (const node of table.nodes) node.position = count++;

  const packed: Record<string, unknown> = {
    __type: 'packed',
    __v: VERSION,
    __val: mapPayload(root, budget, (item) => (item instanceof Node ? taggedRowOf(item) : undefined)),
    __tables: tables.map((table) => writeTable(table, hints)),
  };
  hints.addTo(packed, writeOrders(orders, rowOf));
  // Most dumps have no text to tag, which is quicker to see in the result than in each value.
  const text = budget.isNearLimit ? undefined : budget.toText(packed);
  return text !== undefined && !mayHoldUnfitText(text) ? text : budget.toText(tagUnfitText(packed, budget));
}

function tablesOf(nodes: readonly DataNode[], hints: HintList): Table[] {
  const tables: Table[] = [];
  const latest = new Map<Plan, Table>();
  let bySignature: Map<string, Table> | undefined;
  const start = (node: DataNode): Table => {
    const { plan, values } = node;
    const fields = values.includes(undefined)
      ? plan.fields.filter(({ index }) => values[index] !== undefined)
      : plan.fields;
    return tables[tables.push({ fields, nodes: [] }) - 1];
  };

  let table: Table | undefined;
  for (const node of nodes) {
    if (table?.nodes[0].plan !== node.plan) table = latest.get(node.plan);
    if (!table) {
      latest.set(node.plan, (table = start(node)));
    } else if (!isAlike(table.nodes[0], node)) {
      // Most classes need one table, and so no signature.
      const signature = signatureOf(node, hints);
      table = (bySignature ??= new Map()).set(signatureOf(table.nodes[0], hints), table).get(signature) as
        Table | undefined;
      latest.set(node.plan, (table ??= start(node)));
    }
    table.nodes.push(node);
  }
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
  const row = fields.length === values.length ? values : values.slice(0, fields.length);
  for (let column = 0; column < fields.length; column++) {
    const value = row === values ? values[column] : (row[column] = values[fields[column].index]);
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
