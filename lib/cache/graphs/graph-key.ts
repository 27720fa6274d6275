import type { EntityManager, EntityProperty } from '@mikro-orm/core';
import { isPlainObject } from '../../core/values/tags';
import { classIdOf, keyTextOf } from '../calls/key-writer';
import { formulaOf } from '../orm/fork-state';
import { conditionsOf } from '../orm/fork-watch';
import { setOf } from '../../database/sql/words';
import type { FilterUse, Read } from '../orm/read';

/** The options whose whole effect on a result follows from their text. A call with any other uses the rows. */
export const SHAPING = setOf(
  'where populate fields exclude orderBy populateWhere populateOrderBy strategy filters schema limit offset first last before after overfetch includeCount comments',
);
/** Options that change nothing in a result. */
const INCIDENTAL = setOf(
  'logging loggerContext failHandler flushMode signal inflightQueryAbortStrategy connectionType disableIdentityMap refresh strict',
);
/** The ORM reads these anew for each query, and an application may set them at any time. */
const SETTINGS = [
  ...setOf(
    'schema loadStrategy populateWhere forceUndefined ignoreUndefinedInQuery filtersOnRelations autoJoinRefsForFilters autoJoinOneToOneOwner',
  ),
];

/** A call's arguments, or `undefined` if one of them is not fully understood. */
export function argumentsKeyOf({ method, meta, via, where, options }: Read): string | undefined {
  const names = Object.keys(options).filter((name) => options[name] !== undefined && !INCIDENTAL.has(name));
  // An entity as a cursor counts by its values.
  const hasCursorObject = [options.before, options.after].some((cursor) => typeof cursor === 'object');
  if (hasCursorObject || !isPlainObject(options) || !names.every((name) => SHAPING.has(name))) return undefined;
  return keyTextOf([
    method,
    classIdOf(meta),
    via !== undefined,
    where,
    names.sort().map((name) => [name, options[name]]),
  ]);
}

export function settingsKeyOf(em: EntityManager): string {
  const all = em.config.getAll();
  return JSON.stringify([em.schema, ...SETTINGS.map((name) => Reflect.get(all, name) as unknown)]);
}

/** The application's functions that have gone into a call's SQL. They may give something else for the next call. */
export interface Inputs {
  readonly filters: readonly FilterUse[];
  readonly formulas: readonly EntityProperty[];
  /** Equal for equal inputs. */
  readonly name: string;
}

/** What those functions give now. `undefined` if one throws, which the ORM's own call will report. */
export async function valuesOf({ filters, formulas }: Inputs, read: Read): Promise<string | undefined> {
  try {
    const conditions: (string | undefined)[] = [];
    for (const use of filters) conditions.push(keyTextOf(await conditionsOf(read, use)));
    return valuesText(conditions, formulas.map(formulaTextOf));
  } catch {
    return undefined;
  }
}

/** `undefined` if the formula throws, as one may that expects to be asked by the ORM. */
export function formulaTextOf(prop: EntityProperty): string | undefined {
  try {
    return keyTextOf(formulaOf(prop));
  } catch {
    return undefined;
  }
}

export function valuesText(
  conditions: readonly (string | undefined)[],
  formulas: readonly (string | undefined)[],
): string | undefined {
  const texts = [...conditions, ...formulas];
  return texts.includes(undefined) ? undefined : texts.join();
}
