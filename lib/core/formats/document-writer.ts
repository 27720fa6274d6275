import { type DataGraph, type DataNode, Node } from '../model/graph';
import { showsId } from '../model/keys';
import type { Field } from '../orm/metadata/fields';
import type { Dump } from '../types';
import { encodeText, tagUnfitText, UNFIT } from '../values/text';
import { cellName, writeCell } from './cell-writer';
import { HintList } from './hint-list';
import { writeNotes } from './notes';
import { writeOrders } from './order-list';
import { mapPayload } from './payload';
import { VERSION } from './version';

type Data = Record<string, unknown>;

/** Models inside models. Deeper ones go to the root's flat list, since JSON tools recurse. */
const MOST_LEVELS = 32;

/** Writes a graph whose nodes have keys. The columns of the `stored` nodes are left to their records. */
export function writeDocument(graph: DataGraph, stored: ReadonlySet<DataNode>, selfRef: boolean): Dump {
  return new DocumentWriter(graph, stored).write(selfRef);
}

/** A relationship that holds what it takes to find its target. */
export function relationshipTo(node: DataNode): Data {
  const data: Data = { __type: 'relationship', __class: node.plan.name, __ref: node.key };
  if (!showsId(node)) data.__id = idData(node);
  if (node.schema !== undefined) data.__schema = node.schema;
  return data;
}

function idData({ id }: DataNode): unknown[] {
  return id!.map((part) => (typeof part === 'string' && UNFIT.test(part) ? encodeText(part) : part));
}

class DocumentWriter {
  readonly #hints = new HintList();
  /** The models in the order begun, with their nodes and levels. A node's `position` is its place here, or -1. */
  readonly #models: Data[] = [];
  readonly #nodes: DataNode[] = [];
  readonly #levels: number[] = [];
  #filled = 0;
  /** The first models are those of the roots, which stand in place. */
  #inPlace = 0;
  readonly #more: Data[] = [];
  #level = 0;
  /** The nodes that the graph's orders name, and so far no relationship does. */
  readonly #unnamed: Set<DataNode>;

  constructor(
    private readonly graph: DataGraph,
    private readonly stored: ReadonlySet<DataNode>,
  ) {
    this.#unnamed = new Set(Object.values(graph.orders).flatMap((nodes) => nodes ?? []));
  }

  write(selfRef: boolean): Dump {
    const { root, budget, nodes } = this.graph;
    for (const node of nodes) node.position = -1;
    const value = mapPayload(root, budget, (item) => (item instanceof Node ? this.#root(item) : undefined));
    const document: Data = root instanceof Node ? (value as Data) : { __type: 'payload' };
    document.__v = VERSION;
    if (selfRef) document.__selfRef = true;
    if (!(root instanceof Node)) document.__val = tagUnfitText(value, budget);

    this.#drain();
    const manifest = this.#manifest();
    // Nothing need lead to an orphan, to the former owner of a one-to-one relation, or to a part of a reference's key.
    for (const node of nodes) {
      if (node.position >= 0 || this.stored.has(node) || (isMereKey(node) && !this.#unnamed.has(node))) continue;
      this.#overflow(node);
      this.#drain();
    }
    if (manifest.length > 0) document.__stored = manifest;
    if (this.#more.length > 0) document.__more = this.#more;
    this.#hints.addTo(
      document,
      writeOrders(this.graph.orders, (listed) => listed.map(this.#nameOf)),
    );
    return document as Dump;
  }

  #root(node: DataNode): Data {
    if (node.position >= 0) return this.#link(node);
    this.#inPlace++;
    return this.#begin(node, 1);
  }

  /** A node's key. A root's model gets that key only once something names it. */
  readonly #nameOf = ({ key, position }: DataNode): string | undefined => {
    if (position >= 0 && position < this.#inPlace) this.#models[position].__key = key;
    return key;
  };

  readonly #link = (node: DataNode): Data => {
    const { plan, position } = node;
    const key = this.#nameOf(node);
    if (position < 0 && isMereKey(node)) {
      this.#unnamed.delete(node);
      return Object.assign(relationshipTo(node), { __bare: true });
    }
    if (position < 0 && !this.stored.has(node)) {
      const level = this.#level + 1;
      if (level > MOST_LEVELS) this.#overflow(node);
      else return { __type: 'relationship', __class: plan.name, __ref: key, __val: this.#begin(node, level) };
    }
    return { __type: 'relationship', __class: plan.name, __ref: key };
  };

  #begin(node: DataNode, level: number): Data {
    const model: Data = { __type: 'model', __class: node.plan.name };
    node.position = this.#models.push(model) - 1;
    this.#nodes.push(node);
    this.#levels.push(level);
    return model;
  }

  #overflow(node: DataNode): void {
    this.#more.push(Object.assign(this.#begin(node, 1), { __key: node.key }));
  }

  #drain(): void {
    for (; this.#filled < this.#models.length; this.#filled++) {
      const model = this.#models[this.#filled];
      const node = this.#nodes[this.#filled];
      this.#level = this.#levels[this.#filled];
      this.#fill(model, node, node.plan.fields);
      if (node.was) model.__was = tagUnfitText(node.was, this.graph.budget);
    }
  }

  #fill(data: Data, node: DataNode, fields: readonly Field[]): void {
    for (const field of fields) {
      const value = node.values[field.index];
      if (value === undefined) continue;
      const cell = writeCell(field, value, this.#link);
      data[cellName(field)] = field.relation ? cell : tagUnfitText(cell, this.graph.budget);
    }
    writeNotes(node, data, this.#hints);
  }

  /** Lists the stored nodes with their relations, in groups of one class and one set of columns. */
  #manifest(): Data[] {
    const groups = new Map<string, { __class: string; __columns: string[]; __rows: Data[] }>();
    this.#level = 1;
    for (const node of this.stored) {
      const { plan, values } = node;
      const columns = plan.takenFromRecord.filter(({ index }) => values[index] !== undefined);
      const signature = `${columns.length < plan.takenFromRecord.length ? columns.map(({ index }) => index).join() : '*'} ${plan.name}`;
      if (!groups.has(signature)) {
        groups.set(signature, { __class: plan.name, __columns: columns.map(cellName), __rows: [] });
      }
      const row: Data = { __key: node.key };
      if (!showsId(node)) row.__id = idData(node);
      this.#fill(row, node, plan.keptInDump);
      groups.get(signature)!.__rows.push(row);
    }
    this.#drain();
    return [...groups.values()];
  }
}

/** Whether a relationship can say all that there is to say about a node. */
function isMereKey({ state, id, was, orphan, hint, plan, values }: DataNode): boolean {
  if (state !== 'bare' || !id || was || orphan || hint) return false;
  return plan.fields.every((field) => field.primary || values[field.index] === undefined);
}
