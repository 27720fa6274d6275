import type { Node } from '../model/graph';
import { isObject, isStrings } from '../options';
import type { Hint, HintPath } from '../orm/hints';
import type { Reading } from './reading';

/** Numbers the hints of one dump, so that each is written once. */
export class HintList {
  readonly #numbers = new Map<Hint, number>();

  numberOf(hint: Hint): number {
    if (!this.#numbers.has(hint)) this.#numbers.set(hint, this.#numbers.size);
    return this.#numbers.get(hint)!;
  }

  addTo(root: Record<string, unknown>): void {
    if (this.#numbers.size > 0) root.__hints = [...this.#numbers.keys()];
  }
}

/** Writes what there is to say about an entity besides its values and edits. */
export function writeNotes(node: Node, data: Record<string, unknown>, hints: HintList): void {
  if (node.state === 'bare') data.__bare = true;
  if (node.schema !== undefined) data.__schema = node.schema;
  if (node.isNew) data.__new = true;
  if (node.orphan) data.__orphan = true;
  if (node.populated !== undefined) data.__populated = node.populated;
  if (node.hint) data.__hint = hints.numberOf(node.hint);
}

/** Reads one note into the node. `false` if there is no such note, or it can't have that value. */
export function readNote(node: Node, name: string, value: unknown, hints: readonly Hint[]): boolean {
  if (name === '__hint' && typeof value === 'number' && hints[value]) node.hint = hints[value];
  else if (name === '__bare' && value === true) node.state = 'bare';
  else if (name === '__schema' && typeof value === 'string' && value !== '') node.schema = value;
  else if (name === '__new' && value === true) node.isNew = true;
  else if (name === '__orphan' && value === true) node.orphan = true;
  else if (name === '__populated' && typeof value === 'boolean') node.populated = value;
  else if (name === '__was' && isObject(value)) node.was = value;
  else return false;
  return true;
}

/** Hints are rebuilt, so that the entities share nothing with the input. */
export function readHints(data: unknown, { graph: { budget }, issues }: Reading): Hint[] {
  let sound = true;
  const list = <T>(items: unknown, read: (item: Record<string, unknown>) => T): T[] => {
    if (Array.isArray(items) && Array.from(items).every(isObject)) return items.map(read);
    sound = false;
    return [];
  };
  const names = (items: unknown): string[] => ((sound &&= isStrings(items)) ? [...(items as string[])] : []);
  const paths = (items: unknown, depth: number): HintPath[] =>
    list(items, ({ field, all, children }) => {
      budget.visit(1);
      sound &&= typeof field === 'string' && depth < MOST_HINT_LEVELS;
      const path: HintPath = { field: field as string };
      if (all === true) path.all = true;
      if (children !== undefined && sound) path.children = paths(children, depth + 1);
      return path;
    });

  const hints = list(data ?? [], ({ populate, fields, exclude }) => {
    const hint: Hint = { populate: paths(populate, 0) };
    if (fields !== undefined) hint.fields = names(fields);
    if (exclude !== undefined) hint.exclude = names(exclude);
    return hint;
  });
  if (!sound) issues.add(undefined, ['__hints'], 'is damaged');
  return hints;
}

/** Far more than any populate path has, and far less than the stack takes. */
const MOST_HINT_LEVELS = 1000;
