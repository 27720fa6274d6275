import { type EntityMetadata, type EntityProperty, type Platform, ReferenceKind, Utils } from '@mikro-orm/core';
import { isDate } from '../../values/built-ins';
import { type Entity, type EntityState, type Snapshot } from './state';

type Diff = (saved: Snapshot, current: Snapshot) => Snapshot;

/**
 * After a query, the ORM's snapshot of an entity is the row that it has read, and hooks see that as
 * `changeSet.originalEntity`. This turns a snapshot that was taken from an entity into that form.
 */
export class RowForm {
  /** The dates that a taken snapshot has as numbers, and a row as `Date`s. */
  readonly #dates: string[];
  /** What a row has and no flush compares, such as the version, formulas and the inverse sides of one-to-ones. */
  readonly #uncompared: EntityProperty[];
  /** Under `forceUndefined`, the columns whose null a taken snapshot leaves out, and a row has as `undefined`. */
  readonly #nullable: string[];

  constructor(
    meta: EntityMetadata,
    private readonly platform: Platform,
    diff: Diff,
  ) {
    // Under some type names the ORM takes the two forms of one date for an edit. Those keep the number.
    const comparesAlike = (name: string): boolean => !(name in diff({ [name]: new Date(0) }, { [name]: 0 }));
    this.#dates = meta.comparableProps
      .filter((prop) => prop.runtimeType === 'Date' && !prop.customType && comparesAlike(prop.name))
      .map(({ name }) => name);
    this.#uncompared = meta.props.filter((prop) => isRead(prop) && !meta.comparableProps.includes(prop));
    const mayBeUnset = platform.getConfig().get('forceUndefined') ? meta.comparableProps : [];
    this.#nullable = mayBeUnset.filter((prop) => prop.nullable && isRead(prop)).map(({ name }) => name);
  }

  /** `unread` names the relations that have a value which no query has read. */
  apply(snapshot: Snapshot, entity: Entity, state: EntityState, unread: readonly string[] | undefined): Snapshot {
    for (const name of this.#dates) {
      if (typeof snapshot[name] === 'number') snapshot[name] = new Date(snapshot[name]);
    }
    for (const prop of this.#uncompared) {
      const { name } = prop;
      if (!state.__loadedProperties.has(name) || unread?.includes(name) || name in snapshot) continue;
      snapshot[name] = this.#cellOf(prop, entity[name]);
    }
    for (const name of this.#nullable) {
      if (state.__loadedProperties.has(name) && !(name in snapshot)) snapshot[name] = undefined;
    }
    return snapshot;
  }

  #cellOf({ customType, targetMeta, mapToPk }: EntityProperty, held: unknown): unknown {
    const value: unknown = Utils.isScalarReference(held) ? held.unwrap() : held;
    if (value == null) return value;
    if (targetMeta) return mapToPk ? value : Utils.getPrimaryKeyValues(value, targetMeta as never, true);
    if (customType) return customType.convertToDatabaseValue(value, this.platform, { mode: 'serialization' });
    return isDate(value) ? new Date(value) : value;
  }
}

/** Whether a query's row has a cell for this property. */
function isRead({ kind, persist, formula, embedded, userDefined, owner }: EntityProperty): boolean {
  if (embedded || userDefined === false) return false;
  if (kind === ReferenceKind.SCALAR) return persist !== false || Boolean(formula);
  return kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && (!owner || Boolean(formula)));
}
