import type { TableName } from '../../database/catalog/table-name';
import { type Certain, certainIn, type ColumnName, columnOf } from './conditions';
import { isName, lengthOf, pathAt, placeOf, split, tableNameAt, type Token, wordOf } from './tokens';

/** A table or a subquery that a `select` reads from. */
export interface Source {
  readonly select: Select;
  /** `undefined` for a subquery or a function. */
  readonly table: TableName | undefined;
  readonly alias: string | undefined;
  /** A row of the result can do without it, because it is on the right of a `left join`. */
  isOptional: boolean;
  /** It stands inside the parentheses of a nested join. */
  isNested: boolean;
  /** The conditions of the joins that bring it in, the outermost last. */
  readonly joins: Certain[];
}

/** Where a column is named: in the list of results, in a condition or an order, or in the `on` of these sources. */
export type Place = 'list' | 'where' | 'order' | readonly Source[];

export interface Select {
  /** For a subquery, the `select` that holds it, and its place there. */
  readonly outer: { readonly select: Select; readonly place: Place } | undefined;
  readonly sources: Source[];
  /** By their names in a row of the result, the results. `column` is set for one that is just a column. */
  readonly results: { readonly name: string | undefined; readonly column: ColumnName | undefined }[];
  readonly mentions: { readonly column: ColumnName; readonly place: Place }[];
  where: Certain;
  /** The keywords of its clauses, such as `limit`. `group` also stands for `distinct`, an aggregate and a window. */
  readonly clauses: Set<string>;
  /** It has something that makes a result rest on any column, such as a `natural join` or `order by 2`. */
  isOpaque: boolean;
}

const CLAUSES = ['from', 'where', 'group', 'having', 'window', 'order', 'limit', 'offset', 'fetch', 'for'];
const SET_OPERATORS = ['union', 'intersect', 'except', 'minus'];
const JOINS = ['join', 'straight_join', ','];
const JOIN_KINDS = ['left', 'right', 'full', 'inner', 'cross', 'outer', 'natural'];
const AGGREGATE = /^(count|sum|avg|min|max|total|every|group_\w+|(bit|bool|std|var)\w*|\w+agg|json_?b?_group_\w+)$/;
/** The databases' own functions that give rows. Any other may read tables that the statement doesn't name. */
const ROW_FUNCTION = /^(unnest|generate_series|jsonb?_(each|tree|table|array_elements|to_record|object_keys)\w*)$/;

class NotUnderstood extends Error {}

/** A query's `select` and then all its subqueries, or `undefined` if it may read something that they don't show. */
export function selectsIn(tokens: Token[]): Select[] | undefined {
  const reader = new SelectReader();
  try {
    reader.query(tokens, undefined);
    return reader.selects;
  } catch (error) {
    if (error instanceof NotUnderstood) return undefined;
    throw error;
  }
}

class SelectReader {
  readonly selects: Select[] = [];

  query(tokens: Token[], outer: Select['outer']): void {
    const isCompound = placeOf(tokens, SET_OPERATORS) < tokens.length;
    for (let start = 0; start < tokens.length;) {
      const end = placeOf(tokens, SET_OPERATORS, start);
      const first = this.selects.length;
      if (tokens[start].items && end === start + 1) this.query(tokens[start].items!, outer);
      else this.#select(tokens.slice(start, end), outer);
      if (isCompound && !outer) this.selects[first].isOpaque = true;
      start = end + (['all', 'distinct'].includes(wordOf(tokens[end + 1])) ? 2 : 1);
    }
  }

  #select(tokens: Token[], outer: Select['outer']): void {
    if (wordOf(tokens[0]) !== 'select') throw new NotUnderstood();
    const where = certainIn([]);
    const select: Select = {
      outer,
      sources: [],
      results: [],
      mentions: [],
      where,
      clauses: new Set(),
      isOpaque: false,
    };
    this.selects.push(select);
    const written = new Set<string>();
    for (let start = 0, end = 0; start < tokens.length; start = end) {
      // `is distinct from` starts no clause.
      do end = placeOf(tokens, CLAUSES, end + 1);
      while (wordOf(tokens[end - 1]) === 'distinct' && end < tokens.length);
      const clause = tokens[start].text;
      const body = tokens.slice(start + 1, end);
      // A clause that comes twice was a name, as a column `offset` may be.
      if (written.has(clause)) throw new NotUnderstood();
      written.add(clause);
      select.clauses.add(clause);
      if (clause === 'select') this.#results(select, body);
      else if (clause === 'from') this.#from(select, body);
      else this.#expression(select, body, clause === 'order' ? 'order' : 'where');
      if (clause === 'where') select.where = certainIn(body);
      if (clause === 'having' || clause === 'window') select.clauses.add('group');
      if (clause === 'fetch') select.clauses.add('limit');
      if (clause === 'limit' && body.length > 1) select.clauses.add('offset');
      if (wordOf(body[0]) === 'by') {
        select.isOpaque ||= split(body.slice(1), ',').some(([{ kind }]) => kind === 'number');
      }
    }
  }

  #results(select: Select, tokens: Token[]): void {
    const isDistinct = wordOf(tokens[0]) === 'distinct';
    if (isDistinct) select.clauses.add('group');
    for (const item of split(tokens.slice(Number(isDistinct)), ',')) {
      const hasAlias = wordOf(item.at(-2)) === 'as';
      const expression = hasAlias ? item.slice(0, -2) : item;
      const column = wordOf(item.at(-1)) === '*' && wordOf(item.at(-2)) !== '.' ? { name: '*' } : columnOf(expression);
      const alias = hasAlias || (!column && isName(item.at(-1))) ? item.at(-1)!.text.toLowerCase() : undefined;
      select.results.push({ name: alias ?? column?.name, column });
      if (column) select.mentions.push({ column, place: 'list' });
      if (!column || expression.length > 3) this.#expression(select, expression, 'list');
    }
  }

  /** Reads a list of joins, and gives its sources. */
  #from(select: Select, tokens: Token[]): Source[] {
    const first = select.sources.length;
    for (let start = 0, kinds: string[] = []; start < tokens.length;) {
      const next = placeOf(tokens, JOINS, start);
      let end = next;
      while (next < tokens.length && JOIN_KINDS.includes(wordOf(tokens[end - 1]))) end--;
      const on = Math.min(end, placeOf(tokens, ['on'], start));
      const sources = this.#source(select, tokens.slice(start, on));
      const condition = tokens.slice(on + 1, end);
      const certain = certainIn(condition);
      this.#expression(select, condition, sources);
      for (const source of sources) {
        source.isOptional ||= kinds.includes('left');
        source.joins.push(certain);
      }
      // A second `on` belongs to an earlier join, as in `a left join b join c on … on …`.
      select.isOpaque ||= kinds.some((kind) => ['right', 'full', 'natural'].includes(kind));
      select.isOpaque ||= placeOf(condition, ['on']) < condition.length;
      start = next + 1;
      kinds = tokens.slice(end, next).map(wordOf);
    }
    return select.sources.slice(first);
  }

  #source(select: Select, all: Token[]): Source[] {
    const tokens = all.slice(Number(['only', 'lateral'].includes(wordOf(all[0]))));
    const path = pathAt(tokens, 0);
    const group = tokens[lengthOf(path)]?.items;
    const rest = tokens.slice(lengthOf(path) + Number(group !== undefined));
    const [alias, ...more] = rest.slice(Number(wordOf(rest[0]) === 'as'));
    const isTable = path.length > 0 && !group;
    if (path.length === 0 && group && !startsQuery(group)) {
      select.isOpaque ||= alias !== undefined;
      return this.#from(select, group).map((source) => Object.assign(source, { isNested: true }));
    }
    if (!isTable && (!group || (path.length > 0 && !ROW_FUNCTION.test(path.join('.'))))) throw new NotUnderstood();
    if (group) this.#expression(select, [{ kind: 'group', text: '()', items: group }], 'where');
    // Such as `using (id)`, or new names for the columns. A hint such as `use index (…)` changes no result.
    select.isOpaque ||= isTable && more.length > 0 && !['use', 'force', 'ignore', 'indexed'].includes(wordOf(more[0]));
    const table = isTable ? tableNameAt(tokens, 0) : undefined;
    const source = {
      select,
      table,
      alias: alias?.text ?? table?.name.toLowerCase(),
      isOptional: false,
      isNested: false,
      joins: [],
    };
    select.sources.push(source);
    return [source];
  }

  #expression(select: Select, tokens: Token[], place: Place): void {
    for (let at = 0; at < tokens.length; at++) {
      const { items } = tokens[at];
      if (items && startsQuery(items)) this.query(items, { select, place });
      else if (items) this.#expression(select, items, place);
      const path = pathAt(tokens, at);
      if (path.length === 0) continue;
      const word = wordOf(tokens[at]);
      at += lengthOf(path) - 1;
      // SQLite's `id in other_table` reads a table without a `from`, and so may a stray `select`.
      if (word === 'select' || (word === 'in' && isName(tokens[at + 1]))) throw new NotUnderstood();
      if (word === 'over' || (tokens[at + 1]?.items && AGGREGATE.test(path.at(-1)!))) select.clauses.add('group');
      select.mentions.push({ column: { qualifier: path.at(-2), name: path.at(-1)! }, place });
    }
  }
}

function startsQuery(tokens: Token[]): boolean {
  const isCompound = tokens[0]?.items !== undefined && SET_OPERATORS.includes(wordOf(tokens[1]));
  return isCompound || ['select', 'with', 'table'].includes(wordOf(tokens[0]));
}
