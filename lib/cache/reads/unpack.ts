import { DumpError } from '../../core/errors';
import { read } from '../../core/formats/read-graph';
import { check } from '../../core/load/check';
import type { LoadSettings } from '../../core/load/pipeline';
import { type CheckedGraph, Embedded, Graph, Node } from '../../core/model/graph';
import type { Hint } from '../../core/orm/entity/hints';
import type { Shape } from '../../core/orm/metadata/fields';
import { isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';
import type { Entry } from './entries';

/** A longer result is read anew for each hit, so that the memory has room for more entries. */
const LONGEST_TEMPLATE = 32_768;

/** For each entry that has had a hit, its checked graph, or `null` if that can't be copied. */
const templates = new WeakMap<Entry, CheckedGraph | null>();

/** The graph of a packed result. An entry that is damaged gives `undefined`, and so is a miss. */
export function unpack(packed: string, settings: LoadSettings): CheckedGraph | undefined {
  try {
    return check(read(packed, settings), settings);
  } catch (error) {
    if (error instanceof DumpError) return undefined;
    throw error;
  }
}

/** The same for a hit. A load uses its graph up, and copying one is quicker than reading and checking its text again. */
export function unpackEntry(entry: Entry, settings: LoadSettings): CheckedGraph | undefined {
  const template = templates.get(entry);
  if (template) return new GraphCopier().copy(template);
  const graph = unpack(entry.packed, settings);
  if (!graph || template === null) return graph;
  // A codec or a custom type may give each caller another value, as one does that decrypts with the tenant's key.
  const isOwn = settings.codecs.length === 0 && graph.nodes.every(({ plan }) => !hasCustomType(plan));
  templates.set(entry, (isOwn && entry.packed.length <= LONGEST_TEMPLATE && new GraphCopier().copy(graph)) || null);
  return graph;
}

function hasCustomType({ fields }: Shape): boolean {
  return fields.some(({ type, variants }) => type.kind === 'custom' || variants.some(hasCustomType));
}

/** Makes a graph that shares no object with the original, apart from the metadata. */
class GraphCopier {
  readonly #nodes = new Map<Node, Node>();
  readonly #hints = new Map<Hint | undefined, Hint | undefined>();
  #isWhole = true;

  /** `undefined` if it has a value of a class that can't be copied. */
  copy({ budget, nodes, roots, root }: CheckedGraph): CheckedGraph | undefined {
    const graph = new Graph(budget);
    for (const node of nodes) this.#nodes.set(node, graph.nodes[graph.nodes.push(new Node(node.plan, node.state)) - 1]);
    for (const [{ id, schema, hint, populated, values }, node] of this.#nodes) {
      if (!this.#hints.has(hint)) this.#hints.set(hint, this.#value(hint) as Hint | undefined);
      [node.id, node.schema, node.hint, node.populated] = [id, schema, this.#hints.get(hint), populated];
      for (let index = 0; index < values.length; index++) node.values[index] = this.#value(values[index]);
    }
    graph.roots = roots.map((node) => this.#nodes.get(node)!);
    graph.root = this.#value(root);
    return this.#isWhole ? (graph as CheckedGraph) : undefined;
  }

  #value(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (value instanceof Node) return this.#nodes.get(value);
    if (Array.isArray(value)) return value.map((item) => this.#value(item));
    if (isDate(value)) return new Date(value);
    if (value instanceof Embedded) {
      return Object.assign(new Embedded(value.shape), { values: this.#value(value.values) });
    }
    if (!isPlainObject(value) || Object.getPrototypeOf(value) === null) return void (this.#isWhole = false);
    const copy: Record<string, unknown> = { ...value };
    for (const name in copy) if (typeof copy[name] === 'object') copy[name] = this.#value(copy[name]);
    return copy;
  }
}
