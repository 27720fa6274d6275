import { type Graph, Node } from '../model/graph';
import type { Plan } from '../model/plan';
import type { Field } from '../orm/mapping';
import { tag, type Tagged } from '../values/tags';
import { cellName, writeCell } from './cells';
import { HintList, writeNotes } from './notes';
import { mapPayload } from './payload';
import { VERSION } from './version';

/** Entities of one class that have the same fields and notes. */
interface Table {
  readonly fields: readonly Field[];
  readonly nodes: Node[];
}

// Rows are numbered through all tables. The number is bare only where the table says that a column holds links.
const rowOf = (node: Node): number => node.mark;
const taggedRowOf = (node: Node): Tagged => tag('entity', node.mark);

export function writePacked({ nodes, root, budget }: Graph): string {
  const hints = new HintList();
  const tables = tablesOf(nodes, hints);
  let count = 0;
  for (const table of tables) for (const node of table.nodes) node.mark = count++;

  const packed: Record<string, unknown> = {
    __type: 'packed',
    __v: VERSION,
    __val: mapPayload(root, budget, (item) => (item instanceof Node ? taggedRowOf(item) : undefined)),
    __tables: tables.map((table) => writeTable(table, hints)),
  };
  hints.addTo(packed);
  const text = JSON.stringify(packed);
  budget.checkText(text);
  return text;
}

function tablesOf(nodes: readonly Node[], hints: HintList): Table[] {
  const bySignature = new Map<string, Table>();
  const latest = new Map<Plan, Table>();
  for (const node of nodes) {
    let table = latest.get(node.plan);
    if (!table || !isAlike(table.nodes[0], node)) {
      const fields = node.plan.fields.filter(({ index }) => node.values[index] !== undefined);
      const notes = { __class: node.plan.name, edited: node.was && true };
      writeNotes(node, notes, hints);
      const signature = fields.map(({ index }) => index).join() + JSON.stringify(notes);
      if (!bySignature.has(signature)) bySignature.set(signature, { fields, nodes: [] });
      latest.set(node.plan, (table = bySignature.get(signature)!));
    }
    table.nodes.push(node);
  }
  return [...bySignature.values()];
}

function isAlike(a: Node, b: Node): boolean {
  if (a.state !== b.state || a.hint !== b.hint || a.schema !== b.schema || a.populated !== b.populated) return false;
  if (a.isNew !== b.isNew || a.orphan !== b.orphan || !a.was !== !b.was) return false;
  for (let index = 0; index < a.values.length; index++) {
    if ((a.values[index] === undefined) !== (b.values[index] === undefined)) return false;
  }
  return true;
}

function writeTable({ fields, nodes }: Table, hints: HintList): object {
  const table: Record<string, unknown> = { __class: nodes[0].plan.name, __columns: fields.map(cellName) };
  const links = fields.flatMap((field, column) => (field.relation ? column : []));
  const dates = fields.flatMap((field, column) => (field.type.kind === 'date' ? column : []));
  if (links.length > 0) table.__links = links;
  if (dates.length > 0) table.__dates = dates;
  writeNotes(nodes[0], table, hints);
  table.__rows = nodes.map(({ values }) => fields.map((field) => packCell(field, values[field.index])));
  if (nodes[0].was) table.__edits = nodes.map(({ was }) => was);
  return table;
}

function packCell(field: Field, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (field.type.kind !== 'date') return writeCell(field, value, field.relation ? rowOf : taggedRowOf);
  const { __type: type, __val: seconds } = value as Tagged;
  return type === 'datetime' && typeof seconds === 'number' ? seconds : value;
}
