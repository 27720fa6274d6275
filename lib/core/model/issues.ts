import { invalidDump, unknownClass } from '../errors';
import type { Trail } from '../values/encoder';
import type { Graph, Node } from './graph';
import { Paths } from './paths';

interface Finding {
  readonly node: Node | undefined;
  readonly trail: Trail;
  readonly text: string;
  readonly cause?: unknown;
}

/** Input can be wrong in any number of places, and reading stops at this many. */
const MOST_ISSUES = 100;

/** Gathers what is wrong with an input. Paths are worked out at the end, when the whole graph is known. */
export class Issues {
  readonly #findings: Finding[] = [];
  #unknown: Finding | undefined;

  constructor(private readonly graph: Graph) {}

  /** Returns `undefined`, which is what a bad value reads as. */
  add(node: Node | undefined, trail: Trail, text: string, cause?: unknown): undefined {
    if (this.#findings.push({ node, trail: [...trail], text, cause }) === MOST_ISSUES) this.throwIfAny();
    return undefined;
  }

  addUnknownClass(node: Node | undefined, trail: Trail, name: string): undefined {
    this.#unknown ??= { node, trail: [...trail], text: name };
    return undefined;
  }

  throwIfAny(): void {
    if (!this.#unknown && this.#findings.length === 0) return;
    const paths = new Paths(this.graph);
    const pathOf = ({ node, trail }: Finding): string =>
      paths.to(node, trail, String(trail[0]).startsWith('__') ? 'dump' : 'value');
    if (this.#unknown) throw unknownClass(this.#unknown.text, pathOf(this.#unknown));
    throw invalidDump(
      this.#findings.map((finding) => ({ path: pathOf(finding), message: finding.text })),
      this.#findings.find(({ cause }) => cause !== undefined)?.cause,
    );
  }
}
