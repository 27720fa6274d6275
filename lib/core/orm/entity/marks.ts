import type { Field } from '../metadata/fields';
import type { Hint } from './hints';
import { noteCompositeKey } from './instances';
import type { EntityState } from './state';

/**
 * What a query has left on an entity besides its values, where that is not the usual. It depends on how the ORM has
 * read the entity, and decides which of the next calls query again.
 */
export interface Marks {
  /** The collections that the ORM notes as loaded, which it does for those that it has joined. */
  joined?: string[];
  /** The properties that have a value which no query has read, such as an inverse side that propagation has set. */
  unread?: string[];
  /** Whether the ORM has noted the composite key, after which `toJSON()` shows it as an array. */
  keyed?: true;
}

/** Adds entities' marks to their hints, for one dump. Equal results are one object. */
export class MarkReader {
  readonly #none: Hint = { populate: [] };
  readonly #steps = new Map<Hint, Map<Field | 'key', Hint>>();

  /** `values` is what the dump takes of the entity. */
  add(hint: Hint | undefined, state: EntityState, relations: readonly Field[], values: unknown[]): Hint | undefined {
    const isWhole = !hint?.fields && !hint?.exclude;
    for (const field of relations) {
      const many = field.role === 'many';
      // A query for a whole row reads each of its foreign keys.
      if (values[field.index] === undefined || (isWhole && field.inRow && !many)) continue;
      if (state.__loadedProperties.has(field.name) === many) hint = this.#with(hint, field);
    }
    return state.__meta.compositePK && state.__pk != null ? this.#with(hint, 'key') : hint;
  }

  #with(hint: Hint = this.#none, step: Field | 'key'): Hint {
    let steps = this.#steps.get(hint);
    if (!steps) this.#steps.set(hint, (steps = new Map<Field | 'key', Hint>()));
    let next = steps.get(step);
    if (next) return next;
    const marks = { ...hint.marks };
    if (step === 'key') marks.keyed = true;
    else if (step.role === 'many') marks.joined = [...(marks.joined ?? []), step.name];
    else marks.unread = [...(marks.unread ?? []), step.name];
    steps.set(step, (next = { ...hint, marks }));
    return next;
  }
}

/** Whether the query behind a hint has left the ORM's note on a relation that has a value. */
export function isNoted(hint: Hint | undefined, { role, name }: Field): boolean {
  return role === 'many' ? hint?.marks?.joined?.includes(name) === true : !hint?.marks?.unread?.includes(name);
}

/** Gives an entity the marks of a hint. It keeps the notes of the fork's own queries, which `before` lists. */
export function writeMarks(
  state: EntityState,
  hint: Hint | undefined,
  relations: readonly Field[],
  values: readonly unknown[],
  before?: readonly Field[],
): void {
  for (const field of relations) {
    if (values[field.index] === undefined) continue;
    if (isNoted(hint, field)) state.__loadedProperties.add(field.name);
    else if (field.role !== 'many' && !before?.includes(field)) markUnread(state, field);
  }
  if (hint?.marks?.keyed) noteCompositeKey(state);
}

export function markUnread(state: EntityState, { name }: Field): void {
  state.__loadedProperties.delete(name);
}
