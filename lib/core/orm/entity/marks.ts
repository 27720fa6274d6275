import type { EntityMetadata } from '@mikro-orm/core';
import type { Field } from '../metadata/fields';
import { knowsCount } from './collections';
import type { FLAG_MARKS, Hint, LIST_MARKS, Marks } from './hints';
import { noteCompositeKey } from './instances';
import { type Entity, type EntityState, stateOf } from './state';

type ListMark = (typeof LIST_MARKS)[number];
type FlagMark = (typeof FLAG_MARKS)[number];

/** The fields of one class that marks can name. */
interface Markable {
  readonly relations: readonly Field[];
  readonly embeddables: readonly Field[];
}

/** Adds entities' marks to their hints, for one dump. Equal results are one object. */
export class MarkReader {
  readonly #none: Hint = { populate: [] };
  /** For each hint, what each further mark has made of it. */
  readonly #results = new Map<Hint, Map<string, Hint>>();

  constructor(private readonly includeHidden: boolean) {}

  /** `values` is what the dump takes of the entity. */
  add(
    hint: Hint | undefined,
    entity: Entity,
    { relations, embeddables }: Markable,
    values: unknown[],
  ): Hint | undefined {
    const state = stateOf(entity);
    for (const { index, name, role } of relations) {
      if (values[index] === undefined) continue;
      const isNoted = state.__loadedProperties.has(name);
      if (role !== 'many') {
        if (!isNoted) hint = this.#listed(hint, 'unread', name);
      } else if (isNoted) hint = this.#listed(hint, 'joined', name);
      else if (knowsCount(entity[name])) hint = this.#listed(hint, 'counted', name);
    }
    for (const name of otherColumnsOf(state.__meta)) {
      if (state.__loadedProperties.has(name)) hint = this.#listed(hint, 'others', name);
    }
    for (const field of embeddables) {
      if (values[field.index] !== undefined || (field.hidden && !this.includeHidden)) continue;
      for (const name of field.loadedKeys) {
        if (state.__originalEntityData?.[name] === null) hint = this.#listed(hint, 'blank', name);
      }
    }
    return state.__meta.compositePK && state.__pk != null ? this.flagged(hint, 'keyed') : hint;
  }

  flagged(hint: Hint = this.#none, mark: FlagMark): Hint {
    return this.#results.get(hint)?.get(mark) ?? this.#extend(hint, mark, { [mark]: true });
  }

  #listed(hint: Hint = this.#none, mark: ListMark, name: string): Hint {
    const step = mark + name;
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

export function isCounted(hint: Hint | undefined, { name }: Field): boolean {
  return hint?.marks?.counted?.includes(name) === true;
}

/** Gives an entity the marks of a hint. It keeps the notes of the fork's own queries, which `before` lists. */
export function writeMarks(
  state: EntityState,
  hint: Hint | undefined,
  { relations, embeddables }: Markable,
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
  const blank = hint?.marks?.blank;
  if (blank) writeBlanks(state, embeddables, blank);
  if (hint?.marks?.keyed) noteCompositeKey(state);
}

function writeBlanks(state: EntityState, embeddables: readonly Field[], blank: readonly string[]): void {
  const saved = state.__originalEntityData;
  for (const name of embeddables.flatMap(({ loadedKeys }) => loadedKeys)) {
    if (!saved || name in saved || !blank.includes(name)) continue;
    saved[name] = null;
    state.__loadedProperties.add(name);
  }
}

export function markUnread(state: EntityState, { name }: Field): void {
  state.__loadedProperties.delete(name);
}
