import type { Dialect } from '../../database/dialect';
import type { RawRow } from '../../database/orm/client';
import type { Certain, ColumnName } from '../sql/conditions';
import type { Place, Select, Source } from '../sql/selects';
import type { Table } from '../../database/catalog/table';

/** What a query does with one of its sources that is a table. */
export interface TableAccess {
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
  readonly nulls: Set<string>;
  readonly links: JoinEquality[];
}

/** A column of an access that must have one of these values. */
export interface OwnPin {
  readonly column: string;
  readonly values: readonly unknown[];
}

/** A column of an access that must equal one of another access. That is in the same `select`, or around a formula's subquery. */
export interface JoinEquality {
  readonly column: string;
  readonly other: TableAccess;
  readonly otherColumn: string;
  readonly condition: Certain;
}

/** One column of one access. */
export interface AccessedColumn {
  readonly access: TableAccess;
  readonly column: string;
}

const SYSTEM_COLUMNS = ['rowid', '_rowid', '_rowid_', 'oid', 'ctid', 'xmin', 'xmax'];

/** Resolves the names in one query against its tables, and reads the values of its result. */
export class TableAccesses {
  readonly all: TableAccess[];
  /**
   * Whether the deletion of a row that the result doesn't show leaves the result as it is. That is not so for a count,
   * for a page with an offset, or for a search for rows that a `left join` finds no partner for.
   */
  isMonotone: boolean;
  readonly #top: Select;
  /** By their names in a row, the results that are just a column. */
  readonly #results = new Map<string, AccessedColumn | undefined>();

  constructor(
    selects: readonly Select[],
    tables: ReadonlyMap<Source, Table>,
    private readonly rows: readonly RawRow[],
    readonly dialect: Dialect,
  ) {
    const [top] = selects;
    this.#top = top;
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
        nulls: new Set(),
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
    for (const access of this.all) this.#readConditions(access, listDecides);
    for (const { name, column } of top.results) {
      if (column?.name !== '*') this.#results.set(name ?? '', column && this.#columnIn(top, column));
      else {
        for (const access of this.#accessesIn(top, column)) {
          for (const own of access.table.columns.keys()) this.#results.set(own, { access, column: own });
        }
      }
    }
    // A subquery's own `*` brings names that can't be told, and that may hide the others.
    if (top.sources.some(({ table }) => !table) && top.results.some(({ column }) => column?.name === '*')) {
      this.#results.clear();
    }
  }

  isTop({ source }: TableAccess): boolean {
    return source.select === this.#top;
  }

  /** The column that a name in this `select` stands for, if it is certainly one of that `select`'s own tables. */
  #columnIn(select: Select, name: ColumnName): AccessedColumn | undefined {
    const accesses = this.#accessesIn(select, name).filter(({ table }) => table.columns.has(name.name));
    return accesses.length === 1 ? { access: accesses[0], column: name.name } : undefined;
  }

  /** A column's value in each row of the result, or `undefined` if the result doesn't show it. */
  valuesOf(access: TableAccess, column: string): unknown[] | undefined {
    for (const [name, shown] of this.#results) {
      if (shown?.access !== access || shown.column !== column) continue;
      const keys = Object.keys(this.rows[0] ?? { [name]: 0 }).filter((key) => key.toLowerCase() === name);
      if (keys.length === 1) return this.rows.map((row) => row[keys[0]]);
    }
    return undefined;
  }

  #accessesIn(select: Select, { qualifier }: ColumnName): TableAccess[] {
    return this.all.filter(({ source }) => source.select === select && (!qualifier || source.alias === qualifier));
  }

  #readConditions(access: TableAccess, listDecides: boolean): void {
    const { joins, isOptional, select } = access.source;
    const conditions = [...joins];
    for (const other of select.sources) {
      if (!isOptional && other !== access.source && !other.isOptional) conditions.push(...other.joins);
    }
    const isFormula = select.outer?.select === this.#top && select.outer.place === 'list' && !listDecides;
    for (const condition of [...conditions, select.where]) {
      for (const { column, values } of condition.pins) {
        if (this.#columnIn(select, column)?.access === access) access.pins.push({ column: column.name, values });
      }
      for (const column of condition.nulls) {
        if (this.#columnIn(select, column)?.access === access) access.nulls.add(column.name);
      }
      access.links.push(...this.#linksOf(access, condition, isFormula));
    }
  }

  #linksOf(access: TableAccess, condition: Certain, reachesTop = false): JoinEquality[] {
    const { select } = access.source;
    const resolve = (name: ColumnName): AccessedColumn | undefined => {
      const isOuter = reachesTop && name.qualifier && select.sources.every(({ alias }) => alias !== name.qualifier);
      return this.#columnIn(isOuter ? this.#top : select, name);
    };
    const links: JoinEquality[] = [];
    for (const { left, right } of condition.equalities) {
      const ends = [resolve(left), resolve(right)];
      const own = ends.find((end) => end?.access === access);
      const other = ends.find((end) => end?.access !== access);
      if (own && other) links.push({ column: own.column, other: other.access, otherColumn: other.column, condition });
    }
    return links;
  }

  /** `left join b … where b.x = 1` drops the rows that have no `b`, so it is an inner join. */
  #requirePinned(select: Select): void {
    const required = new Set(select.where.pins.map(({ column }) => this.#columnIn(select, column)?.access));
    for (const access of required) {
      if (!access?.source.isOptional || access.source.isNested) continue;
      access.source.isOptional = false;
      for (const condition of access.source.joins) {
        for (const { other } of this.#linksOf(access, condition)) required.add(other);
      }
    }
  }

  #note(select: Select, column: ColumnName, place: Place, listDecides: boolean): void {
    const { qualifier, name } = column;
    for (const access of this.#accessesIn(select, column)) {
      const isShown = place === 'list' && this.isTop(access);
      if (name === '*' ? isShown : access.table.columns.has(name)) {
        if (isShown) access.shown.add(name);
        if (!isShown || (listDecides && name !== '*')) this.#noteDeciding(access, name, place);
      } else if (qualifier || name === '*' || name === access.source.alias || SYSTEM_COLUMNS.includes(name)) {
        access.isWhole = true;
        this.isMonotone = false;
      }
    }
    // A name in a subquery may be a column of the query around it.
    const isOwn = qualifier ? select.sources.some(({ alias }) => alias === qualifier) : name === '*';
    if (select.outer && !isOwn) this.#note(select.outer.select, column, select.outer.place, listDecides);
  }

  #noteDeciding(access: TableAccess, name: string, place: Place): void {
    access.deciding.add(name);
    if (!access.source.isOptional || !this.isTop(access)) return;
    const dropsRows =
      typeof place === 'string'
        ? place !== 'order' || this.#top.clauses.has('limit')
        : place.some(({ isOptional }) => !isOptional);
    if (dropsRows) this.isMonotone = false;
  }
}
