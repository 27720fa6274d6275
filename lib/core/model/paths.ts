import type { Trail } from '../values/encoder';
import { type Graph, Node } from './graph';
import { visitLinks } from './links';

const MOST_STEPS = 16;

interface Place {
  readonly start: string;
  readonly parent?: Node;
  readonly step?: string;
}

/** Says where nodes are in a graph. Made only for an error, so that the pipelines keep no paths. */
export class Paths {
  readonly #places = new Map<Node, Place>();

  constructor({ root, nodes }: Graph) {
    if (root instanceof Node) this.#places.set(root, { start: root.plan.name });
    else this.#findRoots(root, 'value');
    this.#spread([...this.#places.keys()]);
    for (const node of nodes) {
      if (this.#places.has(node)) continue;
      this.#places.set(node, { start: node.plan.name });
      this.#spread([node]);
    }
  }

  /** Such as `Author.books[0].title`. Without a node, the trail starts at `outside`. */
  to(node: Node | undefined, trail: Trail = [], outside = 'value'): string {
    let path = trail.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step.slice(0, 200)}`)).join('');
    if (!node) return shortened(outside + path);
    let place = this.#places.get(node) ?? { start: node.plan.name };
    for (let steps = 0; place.parent && steps < MOST_STEPS; steps++) {
      path = place.step + path;
      place = this.#places.get(place.parent)!;
    }
    return shortened(place.start + (place.parent ? '…' : '') + path);
  }

  #findRoots(data: unknown, path: string): void {
    if (data instanceof Node) {
      if (!this.#places.has(data)) this.#places.set(data, { start: path });
    } else if (Array.isArray(data)) {
      data.forEach((item, index) => this.#findRoots(item, `${path}[${index}]`));
    } else if (typeof data === 'object' && data !== null) {
      for (const [name, item] of Object.entries(data)) {
        this.#findRoots(item, name === '__val' ? path : `${path}.${name.slice(0, 200)}`);
      }
    }
  }

  #spread(queue: Node[]): void {
    for (const parent of queue) {
      const { start } = this.#places.get(parent)!;
      for (const field of parent.plan.fields) {
        visitLinks(field, parent.values[field.index], (node, step) => {
          if (this.#places.has(node)) return;
          this.#places.set(node, { start, parent, step });
          queue.push(node);
        });
      }
    }
  }
}

function shortened(path: string): string {
  return path.length > 2000 ? `${path.slice(0, 1000)}…${path.slice(-1000)}` : path;
}
