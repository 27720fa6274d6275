import type { EntityProperty } from '@mikro-orm/core';
import type { Entity } from '../../core/orm/entity/state';
import type { EntityTables } from '../orm/entity-tables';
import { isDerived } from '../orm/key-sources';
import type { Stored } from '../orm/stored-values';
import { isSameJson } from '../verify/compare';
import type { Picked } from './picked';

/** A column that a restore doesn't write for some rows, because their entities show nothing of it. */
interface Unseen {
  readonly column: string;
  readonly cause: string;
  isUnseenIn(row: Picked): boolean;
  /** Whether the column gets this value back all the same. */
  isKept(stored: Stored): boolean;
}

/** Gathers a warning for each column that has a value which no entity shows, and no note can carry. It keeps no value. */
export class LostValues {
  readonly #causes = new Map<string, string>();

  get warnings(): string[] {
    return [...this.#causes].map(([place, cause]) => `A restore won't give ${place} all its values back: ${cause}.`);
  }

  async checkUnseenColumns(tables: EntityTables, rows: readonly Picked[]): Promise<void> {
    const unseen = [...partsOfKeysIn(tables), ...columnsOfOtherClasses(tables)].filter(
      ({ column }) => tables.column(column)?.isGenerated === false && !this.#causes.has(tables.placeOf(column)),
    );
    const doubtful = rows.filter((row) => unseen.some((one) => one.isUnseenIn(row)));
    if (doubtful.length === 0) return;
    const keys = doubtful.map(({ address }) => tables.payloads.keyCellsOf(address.parts));
    const found = await tables.readStored(
      keys,
      unseen.map(({ column }) => column),
    );
    for (const [at, one] of unseen.entries()) {
      const isLost = doubtful.some(
        (row, index) => one.isUnseenIn(row) && found[index].some((values) => !one.isKept(values[at])),
      );
      if (isLost) this.#causes.set(tables.placeOf(one.column), one.cause);
    }
  }

  /** For an embeddable that is stored as JSON. */
  checkEmbeddable(tables: EntityTables, entity: object, prop: EntityProperty, stored: Stored): void {
    const place = tables.placeOf(prop.fieldNames[0]);
    if (this.#causes.has(place) || writesSameJson(tables, entity as Entity, prop, stored)) return;
    this.#causes.set(
      place,
      "the ORM writes this embeddable's JSON otherwise than a row has it. To keep that, map the column with type: 'json'",
    );
  }
}

function writesSameJson({ payloads }: EntityTables, entity: Entity, { name }: EntityProperty, stored: Stored): boolean {
  try {
    const [{ value }] = payloads.cells(payloads.of(entity), [name]);
    return typeof value === 'string' && typeof stored === 'string' ? isSameJson(value, stored) : value === stored;
  } catch {
    // A Type may refuse to write what it has read.
    return false;
  }
}

/** The ORM reads a relation as null if one of its columns is. A column that another property maps too is safe. */
function partsOfKeysIn({ payloads: { stored } }: EntityTables): Unseen[] {
  const relations = stored.filter(
    ({ targetMeta, fieldNames, primary }) => targetMeta && fieldNames.length > 1 && !primary,
  );
  return relations.flatMap((prop) =>
    prop.fieldNames
      .filter((column) => !stored.some((other) => other !== prop && other.fieldNames.includes(column)))
      .map((column) => ({
        column,
        cause: 'it is part of a relation that is null in part, which the ORM reads as null',
        isUnseenIn: ({ links }) => !links.some(({ field }) => field.loadedKeys[0] === prop.name),
        isKept: (value) => value === null,
      })),
  );
}

/** Under single-table inheritance, a row's insert leaves the columns of the other classes to their defaults. */
function columnsOfOtherClasses(tables: EntityTables): Unseen[] {
  const { props, discriminatorColumn, inheritanceType } = tables.meta.root;
  if (!discriminatorColumn || inheritanceType === 'tpt') return [];
  const others = props.filter((prop) => prop.name !== discriminatorColumn && !isDerived(prop));
  return others.flatMap(({ fieldNames = [], default: constant }) =>
    fieldNames
      .filter((column) => !tables.mappedColumns.has(column.toLowerCase()))
      .map((column) => ({
        column,
        cause: `rows of ${tables.meta.className}, which doesn't map it, get its default in place of what they have`,
        isUnseenIn: () => true,
        isKept: (value) => isDefault(value, column, constant, tables),
      })),
  );
}

/** It knows a default from the mapping, or a plain number or text from the catalog. In doubt, it says no. */
function isDefault(stored: Stored, column: string, mapped: unknown, tables: EntityTables): boolean {
  const { defaultSql } = tables.column(column)!;
  if (defaultSql === undefined) return stored === null;
  const constant = /^'?(.*?)'?(::[\w ]+)?$/.exec(defaultSql)?.[1];
  return stored !== null && [mapped, constant].some((value) => tables.writesAs(column, value, stored));
}
