import { isCollection, itemsOf } from '../orm/entity/collections';
import type { HintPath } from '../orm/entity/hints';
import { readField } from '../orm/entity/properties';
import { type Entity, isEntity } from '../orm/entity/state';
import { type Field, type Shape, variantOf } from '../orm/metadata/fields';
import { stepsOf } from './follow-hints';

/** An entity, and the populate paths that go on from it. */
export type Visit<Item = Entity> = readonly [entity: Item, paths: readonly HintPath[]];

/**
 * A breadth-first walk along populate paths. The caller loads what a level lacks, which takes a query for each relation
 * and not for each entity, and then adds the entities that the level leads to.
 */
export class PopulateWalk<Item = Entity> {
  readonly #seen = new Map<readonly HintPath[] | undefined, Set<Item>>();
  #next: Visit<Item>[] = [];

  constructor(roots: readonly Item[], paths: readonly HintPath[]) {
    this.add(roots, paths);
  }

  /** Puts entities on the next level. Each is visited only once with the same paths, so that `'*'` ends on a cycle. */
  add(entities: readonly Item[], paths: readonly HintPath[]): void {
    const key = paths.length > 0 ? paths : undefined;
    const seen = this.#seen.get(key) ?? new Set();
    this.#seen.set(key, seen);
    for (const entity of entities) {
      if (!seen.has(entity)) this.#next.push([entity, paths]);
      seen.add(entity);
    }
  }

  *levels(): Iterable<Visit<Item>[]> {
    while (this.#next.length > 0) yield this.#next.splice(0);
  }
}

export interface NamedField {
  readonly field: Field;
  readonly value: unknown;
  /** The populate path from the entity to the field, such as `address.country` or `tags:ref`. */
  readonly path: string;
  readonly children: readonly HintPath[];
}

/** The fields of an entity that populate paths name, those inside its embeddables included. */
export function namedFieldsOf(shape: Shape, holder: object, paths: readonly HintPath[], prefix = ''): NamedField[] {
  const named: NamedField[] = [];
  for (const { field, children, keysOnly } of stepsOf(shape, paths)) {
    const value = readField(holder, field);
    named.push({ field, value, path: prefix + field.name + (keysOnly ? ':ref' : ''), children });
    if (field.role !== 'embedded') continue;
    for (const item of [value].flat()) {
      const variant = item ? variantOf(field, item) : undefined;
      if (variant) named.push(...namedFieldsOf(variant, item!, children, `${prefix}${field.name}.`));
    }
  }
  return named;
}

/** The entities that a relation holds at the moment. */
export function entitiesIn(field: Field, value: unknown): Entity[] {
  if (field.role === 'many') return isCollection(value) ? itemsOf(value) : [];
  return isEntity(value) ? [value] : [];
}
