import { isObject, isStrings } from '../options';
import { FLAG_MARKS, type Hint, type HintPath, LIST_MARKS, type Marks } from '../orm/entity/hints';
import type { CellReader } from './cell-reader';

/** Far more than any query asks for. Shared lists could otherwise stand for a tree of any size. */
const MOST = { paths: 100_000, levels: 1000, marks: 1000 };

/**
 * Numbers the hints of one dump, so that each is written once. A hint is a list of paths, or `{ populate, fields,
 * exclude, marks }` around one. A path is a name, or `[name, earlier hint or null, all]`.
 */
export class HintList {
  readonly #numbers = new Map<object, number>();
  readonly #data: unknown[] = [];

  numberOf(hint: Hint): number {
    const { populate, fields, exclude, marks } = hint;
    const narrowed = fields !== undefined || exclude !== undefined || marks !== undefined;
    let number = this.#numbers.get(narrowed ? hint : populate);
    if (number !== undefined) return number;

    const paths = populate.map(({ field, all, children }) => {
      const inner = children ? this.numberOf({ populate: children }) : null;
      if (all) return [field, inner, true];
      return children ? [field, inner] : field;
    });
    const more = { ...(fields && { fields }), ...(exclude && { exclude }), ...(marks && { marks }) };
    number = this.#data.push(narrowed ? { populate: paths, ...more } : paths) - 1;
    this.#numbers.set(narrowed ? hint : populate, number);
    return number;
  }

  /** The orders go into a hint of their own, which is where earlier releases ignore what they don't know. */
  addTo(root: Record<string, unknown>, orders: object | undefined): void {
    if (orders) this.#data.push({ populate: [], orders });
    if (this.#data.length > 0) root.__hints = this.#data;
  }
}

interface Measured extends Hint {
  paths: number;
  levels: number;
}

/** Hints are rebuilt, so that the entities share nothing with the input. */
export function readHints(data: unknown, cells: CellReader): Hint[] {
  const hints: Measured[] = [];
  if (data === undefined) return hints;
  if (!Array.isArray(data)) return cells.reject('is damaged', '__hints') ?? hints;
  for (const item of data as unknown[]) {
    const hint = readHint(item, hints);
    if (!hint || hint.paths > MOST.paths || hint.levels > MOST.levels) {
      return cells.reject('is damaged', '__hints') ?? hints;
    }
    cells.graph.budget.visit(hint.populate.length);
    hints.push(hint);
  }
  return hints;
}

function readHint(data: unknown, earlier: readonly Measured[]): Measured | undefined {
  const { populate, fields, exclude, marks }: Record<string, unknown> = isObject(data) ? data : { populate: data };
  if (!Array.isArray(populate) || !isStrings(fields ?? []) || !isStrings(exclude ?? [])) return undefined;
  const copy = (names: unknown): string[] | undefined => (names == null ? undefined : [...(names as string[])]);
  const hint: Measured = { populate: [], fields: copy(fields), exclude: copy(exclude), paths: 0, levels: 0 };
  if (marks !== undefined) {
    hint.marks = readMarks(marks);
    if (!hint.marks) return undefined;
  }

  for (const item of populate as unknown[]) {
    const [field, number, all] = Array.isArray(item) ? (item as unknown[]) : [item];
    const inner = typeof number === 'number' ? earlier[number] : undefined;
    if (typeof field !== 'string' || (number != null && !inner)) return undefined;
    const path: HintPath = { field };
    if (all === true) path.all = true;
    if (inner) path.children = inner.populate;
    hint.populate.push(path);
    hint.paths += 1 + (inner?.paths ?? 0);
    hint.levels = Math.max(hint.levels, 1 + (inner?.levels ?? 0));
  }
  return hint;
}

function readMarks(data: unknown): Marks | undefined {
  if (!isObject(data)) return undefined;
  const marks: Marks = {};
  let names = 0;
  for (const mark of LIST_MARKS) {
    const list = data[mark];
    if (list === undefined) continue;
    if (!isStrings(list)) return undefined;
    marks[mark] = [...list];
    names += list.length;
  }
  for (const mark of FLAG_MARKS) {
    if (data[mark] === true) marks[mark] = true;
    else if (data[mark] !== undefined) return undefined;
  }
  // Each entity that has the hint searches these lists.
  return names > MOST.marks ? undefined : marks;
}
