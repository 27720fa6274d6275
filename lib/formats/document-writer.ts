import { type Graph, Node } from '../model/graph';
import { showsId } from '../model/keys';
import type { Field } from '../orm/mapping';
import type { Dump } from '../types';
import { cellName, writeCell } from './cells';
import { HintList } from './hint-list';
import { writeNotes } from './notes';
import { mapPayload } from './payload';
import { VERSION } from './version';

type Data = Record<string, unknown>;

/** Models inside models. Deeper ones go to the root's flat list, since JSON tools recurse. */
const MOST_LEVELS = 32;

/** Writes a graph whose nodes have keys. The columns of the `stored` nodes are left to their records. */
export function writeDocument(graph: Graph, stored: ReadonlySet<Node>, selfRef: boolean): Dump {
  return new DocumentWriter(graph, stored).write(selfRef);
}

/** A relationship that holds what it takes to find its target. */
export function relationshipTo(node: Node): Data {
  const data: Data = { __type: 'relationship', __class: node.plan.name, __ref: node.key };
  if (!showsId(node)) data.__id = [...node.id!];
  if (node.schema !== undefined) data.__schema = node.schema;
  return data;
}

class DocumentWriter {
  readonly #hints = new HintList();
  readonly #models = new Map<Node, Data>();
  readonly #inPlace = new Set<Node>();
  readonly #queue: [node: Node, level: number][] = [];
  readonly #more: Data[] = [];
  #level = 0;

  constructor(
    private readonly graph: Graph,
    private readonly stored: ReadonlySet<Node>,
  ) {}

  write(selfRef: boolean): Dump {
    const { root, budget, nodes } = this.graph;
    const value = mapPayload(root, budget, (item) => (item instanceof Node ? this.#root(item) : undefined));
    const document: Data = root instanceof Node ? (value as Data) : { __type: 'payload' };
    document.__v = VERSION;
    if (selfRef) document.__selfRef = true;
    if (!(root instanceof Node)) document.__val = value;

    this.#drain();
    const manifest = this.#manifest();
    // Nothing need lead to an orphan, or to the former owner of a one-to-one relation.
    for (const node of nodes) {
      if (this.#models.has(node) || this.stored.has(node) || isMereKey(node)) continue;
      this.#overflow(node);
      this.#drain();
    }
    if (manifest.length > 0) document.__stored = manifest;
    if (this.#more.length > 0) document.__more = this.#more;
    this.#hints.addTo(document);
    return document as Dump;
  }

  #root(node: Node): Data {
    if (this.#models.has(node)) return this.#link(node);
    this.#inPlace.add(node);
    return this.#begin(node, 1);
  }

  readonly #link = (node: Node): Data => {
    const known = this.#models.get(node);
    if (!known && isMereKey(node)) return Object.assign(relationshipTo(node), { __bare: true });
    const data: Data = { __type: 'relationship', __class: node.plan.name, __ref: node.key };
    if (known) {
      if (this.#inPlace.has(node)) known.__key = node.key;
    } else if (!this.stored.has(node)) {
      if (this.#level < MOST_LEVELS) data.__val = this.#begin(node, this.#level + 1);
      else this.#overflow(node);
    }
    return data;
  };

  #begin(node: Node, level: number): Data {
    const model: Data = { __type: 'model', __class: node.plan.name };
    this.#models.set(node, model);
    this.#queue.push([node, level]);
    return model;
  }

  #overflow(node: Node): void {
    this.#more.push(Object.assign(this.#begin(node, 1), { __key: node.key }));
  }

  #drain(): void {
    for (const [node, level] of this.#queue) {
      const model = this.#models.get(node)!;
      this.#level = level;
      this.#fill(model, node, node.plan.fields);
      if (node.was) model.__was = node.was;
    }
    this.#queue.length = 0;
  }

  #fill(data: Data, node: Node, fields: readonly Field[]): void {
    for (const field of fields) {
      const value = node.values[field.index];
      if (value !== undefined) data[cellName(field)] = writeCell(field, value, this.#link);
    }
    writeNotes(node, data, this.#hints);
  }

  /** Lists the stored nodes with their relations, in groups of one class and one set of columns. */
  #manifest(): Data[] {
    const groups = new Map<string, { __class: string; __columns: string[]; __rows: Data[] }>();
    this.#level = 1;
    for (const node of this.stored) {
      const { plan, values } = node;
      const columns = plan.columns.filter(({ index }) => values[index] !== undefined);
      const signature = `${columns.length < plan.columns.length ? columns.map(({ index }) => index).join() : '*'} ${plan.name}`;
      if (!groups.has(signature)) {
        groups.set(signature, { __class: plan.name, __columns: columns.map(cellName), __rows: [] });
      }
      const row: Data = { __key: node.key };
      if (!showsId(node)) row.__id = [...node.id!];
      this.#fill(row, node, plan.seenByDump);
      groups.get(signature)!.__rows.push(row);
    }
    this.#drain();
    return [...groups.values()];
  }
}

/** Whether a relationship can say all that there is to say about a node. */
function isMereKey({ state, id, was, orphan, plan, values }: Node): boolean {
  if (state !== 'bare' || !id || was || orphan) return false;
  return plan.fields.every((field) => field.primary || values[field.index] === undefined);
}
