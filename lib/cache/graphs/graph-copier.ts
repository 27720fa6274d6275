import { type CheckedGraph, Embedded, Graph, Node } from '../../core/model/graph';
import type { Hint } from '../../core/orm/entity/hints';
import { isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';

/** Makes a graph that shares no object with the original, apart from the metadata. A load uses its graph up. */
export class GraphCopier {
  readonly #nodes = new Map<Node, Node>();
  readonly #hints = new Map<Hint | undefined, Hint | undefined>();
  #isWhole = true;

  /** `undefined` if it has a value of a class that can't be copied. */
  copy({ budget, nodes, roots, root, orders }: CheckedGraph): CheckedGraph | undefined {
    const graph = new Graph(budget);
    for (const node of nodes) this.#nodes.set(node, new Node(node.plan, node.state));
    for (const [{ id, schema, hint, populated, values }, node] of this.#nodes) {
      if (!this.#hints.has(hint)) this.#hints.set(hint, this.#value(hint) as Hint | undefined);
      node.id = id;
      node.schema = schema;
      node.hint = this.#hints.get(hint);
      node.populated = populated;
      for (let index = 0; index < values.length; index++) node.values[index] = this.#value(values[index]);
      graph.nodes.push(node);
    }
    graph.roots = this.#value(roots) as Node[];
    graph.root = this.#value(root);
    graph.orders = this.#value(orders) as Graph['orders'];
    return this.#isWhole ? (graph as CheckedGraph) : undefined;
  }

  #value(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (value instanceof Node) return this.#nodes.get(value);
    if (Array.isArray(value)) return value.map((item) => this.#value(item));
    if (isDate(value)) return new Date(value);
    if (Buffer.isBuffer(value)) return Buffer.from(value);
    if (value instanceof Embedded) {
      return Object.assign(new Embedded(value.shape), { values: this.#value(value.values) });
    }
    this.#isWhole &&= isPlainObject(value) && Object.getPrototypeOf(value) !== null;
    if (!this.#isWhole) return undefined;
    const copy: Record<string, unknown> = { ...value };
    for (const name in copy) if (typeof copy[name] === 'object') copy[name] = this.#value(copy[name]);
    return copy;
  }
}
