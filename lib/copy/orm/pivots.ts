import type { Configuration, EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { statementChunksOf } from '../statement-chunks';
import { findEach, findSpelled, isAnyKey, isKey } from './key-lookup';
import { groupsOf } from '../../core/model/groups';
import { comparableText } from '../foreign-keys';
import type { Cell } from './payloads';
import type { Sql } from './sql';

export function pivotMetaOf(prop: EntityProperty, config: Configuration): EntityMetadata | undefined {
  return prop.pivotEntity ? config.getDriver().getMetadata().find(prop.pivotEntity) : undefined;
}

/** Whether the ORM has made this class up. The user's pivot entities have `pivotTable` too, but other property names. */
export function isOwnPivot({ pivotTable, relations }: EntityMetadata): boolean {
  return Boolean(pivotTable) && relations.some(({ name }) => /_(owner|inverse)$/.test(name));
}

/** A pivot entity of the user's own, with its relations to the holder of a collection and to its items. */
export function pivotEntityOf(
  prop: EntityProperty,
  config: Configuration,
): { meta: EntityMetadata; toHolder: EntityProperty; toItem: EntityProperty } | undefined {
  const meta = pivotMetaOf(prop, config);
  if (!meta || prop.polymorphic || isOwnPivot(meta)) return undefined;
  const over = (columns: string[]): EntityProperty | undefined =>
    meta.relations
      .filter(({ fieldNames }) => fieldNames?.join() === columns.join())
      // Of two relations over the same columns, take the one that stores them.
      .sort((a, b) => Number(a.persist === false) - Number(b.persist === false))[0];
  const toHolder = over(prop.joinColumns);
  const toItem = over(prop.inverseJoinColumns);
  return toHolder && toItem && { meta, toHolder, toItem };
}

/** The columns of a pivot row that name the holder of a collection. */
export function holderCells(prop: EntityProperty, key: readonly Cell[]): Cell[] {
  const cells = key.map((cell, index) => ({ ...cell, column: prop.joinColumns[index] }));
  const named = prop.polymorphic && prop.discriminatorValue && !hasManyTargets(prop);
  return named ? [...cells, { column: prop.discriminatorColumn!, sql: '?', value: prop.discriminatorValue }] : cells;
}

/** The columns of a pivot row that name an item of the collection. */
export function itemCells(prop: EntityProperty, key: readonly Cell[], item: object): Cell[] {
  const cells = key.map(({ sql, value }, index) => ({ column: prop.inverseJoinColumns[index], sql, value }));
  if (!hasManyTargets(prop)) return cells;
  const [value] = Object.entries(prop.discriminatorMap!).find(([, type]) => item instanceof (type as typeof Object))!;
  return [...cells, { column: prop.discriminatorColumn!, sql: '?', value }];
}

function hasManyTargets({ polymorphic, polymorphTargets }: EntityProperty): boolean {
  return Boolean(polymorphic) && (polymorphTargets?.length ?? 0) > 1;
}

/** Equal for links that have the same values. */
export function linkText(link: readonly Cell[]): string {
  return JSON.stringify(link.map(({ value }) => comparableText(value)));
}

/** The table of a many-to-many relation. */
export class PivotTable {
  constructor(
    private readonly sql: Sql,
    readonly name: string,
  ) {}

  /** Deletes each holder's links, except those to the items whose keys are in `kept`. */
  async clear(holders: readonly { holder: Cell[]; kept: Cell[][] }[]): Promise<void> {
    const { sql } = this;
    for (const batch of statementChunksOf(holders)) {
      const params: unknown[] = [];
      const conditions = batch.map(({ holder, kept }) => {
        const own = isKey(sql, holder, params);
        const others = [...statementChunksOf(kept)].map((keys) => ` and not (${isAnyKey(sql, keys, params)})`);
        return `(${own}${others.join('')})`;
      });
      await sql.run(`delete from ${this.name} where ${conditions.join(' or ')}`, params);
    }
  }

  /** For each holder, the `columns` of its links, in the order of the column `order` if there is one. */
  async linksOf(
    holders: readonly Cell[][],
    columns: readonly string[],
    order: string | undefined,
  ): Promise<unknown[][][]> {
    const { sql } = this;
    const end = order ? ` order by ${sql.name(order)}` : '';
    const list = [...new Set(columns)].map((column) => sql.name(column));
    // A link may spell a text key otherwise than its holder does.
    const find = holders.some(([{ value }]) => typeof value === 'string') ? findEach : findSpelled;
    const found = await find(sql, { from: this.name, columns: list, end }, holders);
    return found.map((rows) => rows.map((row) => columns.map((column) => row[column])));
  }

  /** The links that the table lacks. One that is listed twice must be there twice. */
  async lacking(links: readonly Cell[][]): Promise<Cell[][]> {
    return (await this.count(links)).flatMap(({ alike, count }) => alike.slice(count));
  }

  /** Groups the links that are equal, and tells how many rows the table has for each group. */
  async count(links: readonly Cell[][]): Promise<{ alike: Cell[][]; count: number }[]> {
    const alike = groupsOf(links, linkText);
    const found = await findEach(
      this.sql,
      { from: this.name, columns: [] },
      alike.map(([link]) => link),
    );
    return alike.map((group, index) => ({ alike: group, count: found[index].length }));
  }

  /** Inserts links, which must all have the same columns in the same order. */
  async insert(rows: readonly Cell[][]): Promise<void> {
    for (const batch of statementChunksOf(rows)) {
      const columns = batch[0].map(({ column }) => this.sql.name(column)).join(', ');
      const values = batch.map((row) => `(${row.map(({ sql }) => sql).join(', ')})`).join(', ');
      const params = batch.flatMap((row) => row.map(({ value }) => value));
      await this.sql.run(`insert into ${this.name} (${columns}) values ${values}`, params);
    }
  }
}
