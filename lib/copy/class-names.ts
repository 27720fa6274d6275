import type { Configuration, EntityMetadata } from '@mikro-orm/core';
import { invalidOptions, quote } from '../core/errors';
import { classOf } from '../core/model/keys';
import { nameOf, type Plan } from '../core/model/plan';
import { metadataOf } from '../core/orm/metadata/classes';
import { isOwnPivot } from './orm/pivots';

/** The user's classes that have rows. */
export function storedClassesOf(config: Configuration): EntityMetadata[] {
  return metadataOf(config).filter((meta) => !meta.embeddable && !meta.virtual && !isOwnPivot(meta));
}

/** The class that a user means by an entity class, its schema or its name. */
export function classNamed(entity: string | object, config: Configuration): EntityMetadata {
  const wanted = classOf(entity);
  const metas = storedClassesOf(config);
  const name = typeof wanted === 'string' ? wanted : String((wanted as { name?: string }).name);
  // A plan may have imported another copy of the class than the configuration has, such as its source for its build.
  const meta =
    metas.find((known) => known.class === wanted) ??
    metas.find((known) => nameOf(known) === name) ??
    metas.find(({ className }) => className === name);
  if (meta) return meta;
  const known = metas.map(nameOf).sort();
  throw invalidOptions(
    `There is no entity ${quote(name)}. Pick from ${known.slice(0, 40).join(', ')}${known.length > 40 ? ' and more' : ''}.`,
  );
}

/** The classes that the option `exclude` names, with their subclasses. */
export class Exclusions {
  readonly #metas: readonly EntityMetadata[];

  constructor(exclude: readonly (string | object)[] | undefined, config: Configuration) {
    this.#metas = (exclude ?? []).map((entity) => classNamed(entity, config));
  }

  get isEmpty(): boolean {
    return this.#metas.length === 0;
  }

  has(plan: Plan): boolean {
    return this.#metas.some((meta) => plan.isKindOf(meta));
  }
}
