import type { Dialect } from '../../database/dialect';
import type { Row } from '../../database/orm/client';
import type { Certain, ColumnName } from '../sql/conditions';
import type { Place, Select, Source } from '../sql/selects';
import type { Table } from '../../database/catalog/table';

/** What a query does with one of its sources that is a table. */
export interface TableUse {
  readonly source: Source;
  readonly table: Table;
  /** The columns that the result shows, or computes something from. */
  readonly shown: Set<string>;
  /** The columns that decide which rows the result has, and in which order. */
  readonly deciding: Set<string>;
  /** Any change to any row may change the result. */
  isWhole: boolean;
  /** What each of its rows must meet to play any part in the result. */
  readonly pins: OwnPin[];
  readonly links: Link[];
}

/** A column of a use that must have one of these values. */
export interface OwnPin {
  readonly column: string;
  readonly values: readonly unknown[];
}

/** A column of a use that must equal one of another use. That is in the same `select`, or around a formula's subquery. */
export interface Link {
  readonly column: string;
  readonly other: TableUse;
  readonly otherColumn: string;
  readonly condition: Certain;
}

/** One column of one use. */
export type UsedColumn = readonly [use: TableUse, column: string];

const SYSTEM_COLUMNS = ['rowid', '_rowid', '_rowid_', 'oid', 'ctid', 'xmin', 'xmax'];

/** Resolves the names in one query against its tables, and reads the values of its result. */
export class TableUses {
  readonly all: TableUse[];
  /**
   * Whether the deletion of a row that the result doesn't show leaves the result as it is. That is not so for a count,
   * for a page with an offset, or for a search for rows that a `left join` finds no partner for.
   */
  isMonotone: boolean;
  readonly #top: Select;
  /** By their names in a row, the results that are just a column. */
  readonly #results = new Map<string, UsedColumn | undefined>();

  constructor(
    selects: readonly Select[],
    tables: ReadonlyMap<Source, Table>,
    private readonly rows: readonly Row[],
    readonly dialect: Dialect,
  ) {
    const top = (this.#top = selects[0]);
    // Without an order, an update of any row may move another onto the page.
    const isOpaque = selects.some(
      ({ isOpaque, clauses }) => isOpaque || (clauses.has('offset') && !clauses.has('order')),
    );
    this.all = [...tables].map(([source, table]) => {
      return {
        source,
        table,
        shown: new Set(),
        deciding: new Set(),
        pins: [],
        links: [],
        isWhole: isOpaque || table.isOpaque,
      };
    });
    this.isMonotone = !isOpaque && !top.clauses.has('group') && !top.clauses.has('offset');
    for (const select of selects) this.#requirePinned(select);

    // In `select price * 2 as total … order by total`, the list of results decides too.
    const aliases = top.results.flatMap(({ name, column }) => (name === column?.name ? [] : name));
    const listDecides =
      top.clauses.has('group') ||
      top.mentions.some(({ column, place }) => place !== 'list' && !column.qualifier && aliases.includes(column.name));
    for (const select of selects) {
      for (const { column, place } of select.mentions) this.#note(select, column, place, listDecides);
    }
    for (const use of this.all) this.#readConditions(use, listDecides);
    for (const { name, column } of top.results) {
      if (column?.name !== '*') this.#results.set(name ?? '', column && this.#columnIn(top, column));
      else {
        for (const use of this.#usesIn(top, column)) {
          for (const own of use.table.columns.keys()) this.#results.set(own, [use, own]);
        }
      }
    }
    // A subquery's own `*` brings names that can't be told, and that may hide the others.
    if (top.sources.some(({ table }) => !table) && top.results.some(({ column }) => column?.name === '*')) {
      this.#results.clear();
    }
  }

  isTop({ source }: TableUse): boolean {
    return source.select === this.#top;
  }

  /** The column that a name in this `select` stands for, if it is certainly one of that `select`'s own tables. */
  #columnIn(select: Select, name: ColumnName): UsedColumn | undefined {
    const uses = this.#usesIn(select, name).filter(({ table }) => table.columns.has(name.name));
    return uses.length === 1 ? [uses[0], name.name] : undefined;
  }

  /** A column's value in each row of the result, or `undefined` if the result doesn't show it. */
  valuesOf(use: TableUse, column: string): unknown[] | undefined {
    for (const [name, shown] of this.#results) {
      if (shown?.[0] !== use || shown[1] !== column) continue;
      const keys = Object.keys(this.rows[0] ?? { [name]: 0 }).filter((key) => key.toLowerCase() === name);
      if (keys.length === 1) return this.rows.map((row) => row[keys[0]]);
    }
    return undefined;
  }

  /** The column that a row of the result has under this name, unless that is computed. */
  columnShownAs(name: string): UsedColumn | undefined {
    return this.#results.get(name.toLowerCase());
  }

  /** What a row of the result shows of one use, by the table's own names for its columns. */
  partOf(row: Row, use: TableUse): Row {
    const cells = Object.keys(row).map((name) => [this.columnShownAs(name), row[name]] as const);
    return Object.fromEntries(cells.flatMap(([shown, value]) => (shown?.[0] === use ? [[shown[1], value]] : [])));
  }

  #usesIn(select: Select, { qualifier }: ColumnName): TableUse[] {
    return this.all.filter(({ source }) => source.select === select && (!qualifier || source.alias === qualifier));
  }

  #readConditions(use: TableUse, listDecides: boolean): void {
    const { joins, isOptional, select } = use.source;
    const conditions = [...joins];
    for (const other of isOptional ? [] : select.sources) {
      if (other !== use.source && !other.isOptional) conditions.push(...other.joins);
    }
    const isFormula = select.outer?.select === this.#top && select.outer.place === 'list' && !listDecides;
    for (const condition of [...conditions, select.where]) {
      for (const { column, values } of condition.pins) {
        if (this.#columnIn(select, column)?.[0] === use) use.pins.push({ column: column.name, values });
      }
      use.links.push(...this.#linksOf(use, condition, isFormula));
    }
  }

  #linksOf(use: TableUse, condition: Certain, reachesTop = false): Link[] {
    const { select } = use.source;
    const resolve = (name: ColumnName): UsedColumn | undefined => {
      const isOuter = reachesTop && name.qualifier && select.sources.every(({ alias }) => alias !== name.qualifier);
      return this.#columnIn(isOuter ? this.#top : select, name);
    };
    const links: Link[] = [];
    for (const pair of condition.equalities) {
      const [a, b] = [resolve(pair[0]), resolve(pair[1])];
      const [own, other] = a?.[0] === use ? [a, b] : [b, a];
      if (own?.[0] === use && other && other[0] !== use) {
        links.push({ column: own[1], other: other[0], otherColumn: other[1], condition });
      }
    }
    return links;
  }

  /** `left join b … where b.x = 1` drops the rows that have no `b`, so it is an inner join. */
  #requirePinned(select: Select): void {
    const required = new Set(select.where.pins.map(({ column }) => this.#columnIn(select, column)?.[0]));
    for (const use of required) {
      if (!use?.source.isOptional || use.source.isNested) continue;
      use.source.isOptional = false;
      for (const condition of use.source.joins) {
        for (const { other } of this.#linksOf(use, condition)) required.add(other);
      }
    }
  }

  #note(select: Select, column: ColumnName, place: Place, listDecides: boolean): void {
    const { qualifier, name } = column;
    for (const use of this.#usesIn(select, column)) {
      const isShown = place === 'list' && this.isTop(use);
      if (name === '*' ? isShown : use.table.columns.has(name)) {
        if (isShown) use.shown.add(name);
        if (!isShown || (listDecides && name !== '*')) this.#noteDeciding(use, name, place);
      } else if (qualifier || name === '*' || name === use.source.alias || SYSTEM_COLUMNS.includes(name)) {
        use.isWhole = true;
        this.isMonotone = false;
      }
    }
    // A name in a subquery may be a column of the query around it.
    const isOwn = qualifier ? select.sources.some(({ alias }) => alias === qualifier) : name === '*';
    if (select.outer && !isOwn) this.#note(select.outer.select, column, select.outer.place, listDecides);
  }

  #noteDeciding(use: TableUse, name: string, place: Place): void {
    use.deciding.add(name);
    if (!use.source.isOptional || !this.isTop(use)) return;
    const dropsRows =
      typeof place === 'string'
        ? place !== 'order' || this.#top.clauses.has('limit')
        : place.some(({ isOptional }) => !isOptional);
    if (dropsRows) this.isMonotone = false;
  }
}
