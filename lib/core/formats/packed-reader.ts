import { unreadableDump } from '../errors';
import { type DataNode, Node } from '../model/graph';
import type { Plan } from '../model/plan';
import { isObject, isStrings } from '../options';
import type { Hint } from '../orm/entity/hints';
import type { Field } from '../orm/metadata/fields';
import { tag, type Tagged, tagOf } from '../values/tags';
import type { CellReader } from './cell-reader';
import { readHints } from './hint-list';
import { readNote } from './notes';
import { readOrders, rowsIn } from './order-list';
import { mapPayload } from './payload';

interface Table {
  readonly class: string;
  readonly columns: string[];
  readonly rows: unknown[];
  readonly links: unknown[];
  readonly dates: unknown[];
  readonly edits: unknown[] | undefined;
  /** Those that hold for each of its entities. */
  readonly notes: { name: string; value: unknown }[];
}

function tablesIn(data: unknown): Table[] {
  return Array.from(Array.isArray(data) ? (data as unknown[]) : [undefined], (item) => {
    const [name, columns, rows, notes = {}] = Array.isArray(item) ? (item as unknown[]) : [];
    if (typeof name === 'string' && isStrings(columns) && new Set(columns).size === columns.length && isObject(notes)) {
      const { links = [], dates = [], edits, ...rest } = notes;
      const table = {
        class: name,
        columns,
        rows,
        links,
        dates,
        edits,
        notes: Object.entries(rest).map(([name, value]) => ({ name, value })),
      };
      if ([rows, links, dates, edits ?? []].every(Array.isArray)) return table as Table;
    }
    throw unreadableDump('has damaged tables');
  });
}

/** Reads the parsed text of a packed string into a graph. */
export class PackedReader {
  /** By row number. A class that is gone leaves its name, which matters only if something still refers to it. */
  readonly #rows: (DataNode | string)[] = [];

  constructor(private readonly cells: CellReader) {}

  read({ __tables: tableData, __hints: hintData, __val: root }: Record<string, unknown>): void {
    const { cells } = this;
    const { graph } = cells;
    const tables = tablesIn(tableData);
    graph.budget.checkEntities(tables.reduce((sum, table) => sum + table.rows.length, 0));

    const hints = readHints(hintData, cells);
    const nodes = tables.map((table) => this.#create(table, hints));
    graph.root = mapPayload(root, graph.budget, (data, trail) => {
      if (tagOf(data) !== 'entity') return undefined;
      cells.trail.push(...trail);
      const node = this.#taggedLink(data);
      cells.trail.length = 0;
      if (node) graph.roots.push(node);
      return node ?? null;
    });
    nodes.forEach((list, index) => list.length > 0 && this.#fill(tables[index], list));
    cells.node = undefined;
    readOrders(hintData, cells, (item) => rowsIn(this.#rows, item));
  }

  #create(table: Table, hints: readonly Hint[]): DataNode[] {
    const { settings, graph, issues } = this.cells;
    const plan = settings.planNamed(table.class);
    const nodes: DataNode[] = [];
    let { notes } = table;
    for (let index = 0; index < table.rows.length; index++) {
      const node = plan && graph.add(new Node(plan, 'loaded'));
      this.#rows.push(node ?? table.class);
      if (!node) continue;
      nodes.push(node);
      for (const note of notes) {
        if (readNote(node, note.name, note.value, hints)) continue;
        issues.add(node, [note.name], 'is damaged, or is no part of the format');
        notes = notes.filter((other) => other !== note);
      }
      if (table.edits && !readNote(node, '__was', table.edits[index], hints)) {
        issues.add(node, ['__was'], 'is damaged');
      }
    }
    return nodes;
  }

  #fill(table: Table, nodes: readonly DataNode[]): void {
    const { cells } = this;
    cells.node = nodes[0];
    const fields = this.#fieldsOf(table, nodes[0].plan);
    const dateColumns = new Set(table.dates);
    const dates = fields.map((_, column) => dateColumns.has(column));

    nodes.forEach((node, index) => {
      const row = table.rows[index];
      cells.node = node;
      if (!Array.isArray(row) || row.length !== fields.length) return cells.reject('is a damaged row');
      for (let column = 0; column < fields.length; column++) {
        const field = fields[column];
        if (!field) continue;
        let data: unknown = row[column];
        if (field.role !== 'value') data = cells.cell(field, data, field.relation ? this.#link : this.#taggedLink);
        else if (dates[column] && typeof data === 'number') data = tag('datetime', data);
        node.values[field.index] = data;
      }
    });
  }

  /** A row number must not pass for a column's value after a deploy, nor the other way round. */
  #fieldsOf({ columns: names, links }: Table, plan: Plan): (Field | undefined)[] {
    const linkColumns = new Set(links);
    return names.map((name, column) => {
      const field = this.cells.fieldOf(plan, name, undefined);
      if (!field || Boolean(field.relation) === linkColumns.has(column)) return field;
      return this.cells.reject(field.relation ? 'is not a relation' : 'is a relation, not a value', field.name);
    });
  }

  readonly #link = (row: unknown): DataNode | undefined => {
    const { cells } = this;
    const node = typeof row === 'number' ? this.#rows[row] : undefined;
    if (typeof node === 'object') return node;
    return node === undefined
      ? cells.reject('refers to a row that the dump lacks')
      : cells.issues.addUnknownClass(cells.node, cells.trail, node);
  };

  readonly #taggedLink = (data: unknown): DataNode | undefined =>
    this.#link(tagOf(data) === 'entity' ? (data as Tagged).__val : undefined);
}
