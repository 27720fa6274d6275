import type { EntityMetadata } from '@mikro-orm/core';
import type { Field } from '../metadata/fields';
import type { Hint, Marks } from './hints';
import { noteCompositeKey } from './instances';
import type { EntityState } from './state';

type ListMark = 'joined' | 'unread' | 'others';
type FlagMark = 'keyed' | 'deleted';

/** Adds entities' marks to their hints, for one dump. Equal results are one object. */
export class MarkReader {
  readonly #none: Hint = { populate: [] };
  /** For each hint, what each further mark has made of it. */
  readonly #results = new Map<Hint, Map<string, Hint>>();

  /** `values` is what the dump takes of the entity. */
  add(hint: Hint | undefined, state: EntityState, relations: readonly Field[], values: unknown[]): Hint | undefined {
    const isWhole = !hint?.fields && !hint?.exclude;
    for (const field of relations) {
      const many = field.role === 'many';
      // A query for a whole row reads each of its foreign keys.
      if (values[field.index] === undefined || (isWhole && field.inRow && !many)) continue;
      if (state.__loadedProperties.has(field.name) !== many) continue;
      hint = this.#listed(hint, many ? 'joined' : 'unread', field.name);
    }
    for (const name of otherColumnsOf(state.__meta)) {
      if (state.__loadedProperties.has(name)) hint = this.#listed(hint, 'others', name);
    }
    return state.__meta.compositePK && state.__pk != null ? this.flagged(hint, 'keyed') : hint;
  }

  flagged(hint: Hint = this.#none, mark: FlagMark): Hint {
    return this.#results.get(hint)?.get(mark) ?? this.#extend(hint, mark, { [mark]: true });
  }

  #listed(hint: Hint = this.#none, mark: ListMark, name: string): Hint {
    const step = `${mark} ${name}`;
    return (
      this.#results.get(hint)?.get(step) ?? this.#extend(hint, step, { [mark]: [...(hint.marks?.[mark] ?? []), name] })
    );
  }

  #extend(hint: Hint, step: string, marks: Marks): Hint {
    const result = { ...hint, marks: { ...hint.marks, ...marks } };
    this.#results.set(hint, (this.#results.get(hint) ?? new Map<string, Hint>()).set(step, result));
    return result;
  }
}

const NO_COLUMNS: readonly string[] = [];
const otherColumns = new WeakMap<EntityMetadata, readonly string[]>();

/** The columns of a shared table that this class has no property for. A `findOne` still asks whether they were read. */
function otherColumnsOf(meta: EntityMetadata): readonly string[] {
  const { discriminatorColumn, props } = meta.root;
  if (!discriminatorColumn) return NO_COLUMNS;
  if (!otherColumns.has(meta)) {
    const isOwn = (name: string): boolean => {
      const prop = meta.properties[name];
      return prop !== undefined && !prop.inherited && (name !== discriminatorColumn || prop.userDefined !== false);
    };
    otherColumns.set(
      meta,
      props.map(({ name }) => name).filter((name) => !isOwn(name)),
    );
  }
  return otherColumns.get(meta)!;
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
  for (const name of otherColumnsOf(state.__meta)) {
    if (hint?.marks?.others?.includes(name)) state.__loadedProperties.add(name);
  }
  if (hint?.marks?.keyed) noteCompositeKey(state);
}

export function markUnread(state: EntityState, { name }: Field): void {
  state.__loadedProperties.delete(name);
}
