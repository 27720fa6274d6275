import type { TableName } from '../../database/catalog/table-name';
import { startsWrite } from '../../database/sql/statements';
import { certainIn, columnOf, literalOf, type Pin } from './conditions';
import { isName, lengthOf, pathAt, placeOf, split, tableNameAt, type Token, wordOf } from './tokens';

/** By column, the values that rows get. A value that is computed is `undefined`. */
export type Values = Map<string, unknown[]>;

/** What a statement does to one table. With none of `inserts`, `updates` and `deletes`, it may do anything there. */
export interface RowChange {
  readonly table: TableName;
  readonly inserts?: Values;
  readonly updates?: Values;
  readonly deletes?: true;
  /** What is known of the rows that it updates or deletes. */
  readonly pins?: readonly Pin[];
  /** MySQL's upsert updates whichever row has one of the new row's unique values. */
  readonly meetsAnyUnique?: true;
  /** MySQL's `insert ignore` stores the nearest value that fits in place of one that doesn't. */
  readonly clamps?: true;
}

/** The value of `now()`. It equals nothing that a reader can look for, but it is known not to be null. */
const SOME_TIME = Symbol('now');

const MODIFIERS = ['low_priority', 'high_priority', 'quick', 'only', 'table'];
const NO_TABLES = [...MODIFIERS, 'ignore', 'or'];
const AFTER_CONDITION = ['returning', 'order', 'limit'];
const AFTER_ASSIGNMENTS = ['from', 'where', ...AFTER_CONDITION];
const READERS = new Map(Object.entries({ insert: insertOf, update: updateOf, delete: deleteOf }));

/** The changes of a statement that writes rows, or `undefined` if even its tables can't be told. */
export function rowChangesOf(tokens: Token[]): RowChange[] | undefined {
  const change = READERS.get(tokens[0].text)?.(tokens);
  return change ? [change] : tablesWrittenIn(tokens)?.map((table) => ({ table }));
}

interface Target {
  readonly table: TableName;
  /** The place of the token after it. */
  readonly at: number;
}

/** Reads `[only] table [[as] alias]`. */
function targetAt(tokens: Token[], start: number, next: readonly string[]): Target | undefined {
  let at = start + Number(wordOf(tokens[start]) === 'only');
  const path = pathAt(tokens, at);
  if (path.length === 0 || NO_TABLES.includes(wordOf(tokens[at]))) return undefined;
  const table = tableNameAt(tokens, at);
  at += lengthOf(path);
  if (wordOf(tokens[at]) === 'as') at += 2;
  else if (isName(tokens[at]) && !next.includes(wordOf(tokens[at]))) at++;
  return { table, at };
}

function pinsFrom(tokens: Token[], where: number): Pin[] {
  return certainIn(tokens.slice(where + 1, placeOf(tokens, AFTER_CONDITION, where))).pins;
}

function deleteOf(tokens: Token[]): RowChange | undefined {
  const next = ['where', ...AFTER_CONDITION];
  const target = wordOf(tokens[1]) === 'from' ? targetAt(tokens, 2, [...next, 'using']) : undefined;
  if (!target || placeOf(tokens, next, target.at) !== target.at) return undefined;
  const { table, at } = target;
  return { table, deletes: true, pins: wordOf(tokens[at]) === 'where' ? pinsFrom(tokens, at) : [] };
}

function updateOf(tokens: Token[]): RowChange | undefined {
  const target = targetAt(tokens, 1, ['set']);
  if (!target || wordOf(tokens[target.at]) !== 'set') return undefined;
  const { table, at } = target;
  const end = placeOf(tokens, AFTER_ASSIGNMENTS, at);
  const updates = assignmentsIn(tokens.slice(at + 1, end));
  if (!updates || wordOf(tokens[end]) === 'from') return undefined;
  return { table, updates, pins: wordOf(tokens[end]) === 'where' ? pinsFrom(tokens, end) : [] };
}

function assignmentsIn(tokens: Token[], inserted?: Values): Values | undefined {
  const updates: Values = new Map();
  for (const assignment of split(tokens, ',')) {
    const at = placeOf(assignment, ['=']);
    const column = columnOf(assignment.slice(0, at));
    // In PostgreSQL, `a.b` is a part of the column `a`, and in MySQL it is the column `b`.
    if (!column) return undefined;
    if (column.qualifier) updates.set(column.qualifier, [undefined]);
    const value = assignment.slice(at + 1);
    const source = wordOf(value[0]) === 'values' && value.length === 2 ? columnOf(value[1].items ?? []) : undefined;
    const copied = source ?? (columnOf(value)?.qualifier === 'excluded' ? columnOf(value) : undefined);
    const values = copied ? (inserted?.get(copied.name) ?? [undefined]) : outcomesOf(value, column.name);
    updates.set(column.name, updates.has(column.name) ? [undefined] : values);
  }
  return updates;
}

/** A flush updates several rows with `case when (id = 1) then 'a' when (id = 2) then 'b' else title end`. */
function outcomesOf(value: Token[], column: string): unknown[] {
  const words = value.map(wordOf);
  if (/^(now|current_timestamp) ?$/.test(words.join(' '))) return [SOME_TIME];
  const isFlat = words.lastIndexOf('case') === 0 && words.indexOf('end') === words.length - 1;
  if (!isFlat) return [literalOf(value)];
  return words.flatMap((word, at) => {
    if (word !== 'then' && word !== 'else') return [];
    const outcome = value.slice(at + 1, placeOf(value, ['when', 'else', 'end'], at + 1));
    return outcome.length === 1 && isName(outcome[0]) && outcome[0].text === column ? [] : [literalOf(outcome)];
  });
}

function insertOf(tokens: Token[]): RowChange | undefined {
  const into = placeOf(tokens, ['into']);
  const modifiers = tokens.slice(1, into).map(wordOf).join(' ');
  const target = targetAt(tokens, into + 1, ['default', 'values', 'value', 'select', 'set', 'with']);
  if (!target || !['', 'ignore', 'or ignore'].includes(modifiers)) return undefined;
  const { table, at } = target;
  if (wordOf(tokens[at]) === 'default') {
    return withConflict({ table, inserts: new Map() }, tokens.slice(at + 2, placeOf(tokens, ['returning'], at)));
  }
  const list = tokens[at]?.items;
  const columns = list?.length === 0 ? [] : list && split(list, ',').map(columnOf);
  if (!columns?.every((column) => column && !column.qualifier)) return undefined;

  let end = at;
  do end = placeOf(tokens, ['on', 'returning'], end + 1);
  while (wordOf(tokens[end]) === 'on' && !['conflict', 'duplicate'].includes(wordOf(tokens[end + 1])));
  const cells = cellsOf(tokens.slice(at + 1, end));
  // `default` counts as a null, since both leave the value to the database where a column has a default.
  const valueOf = (cell: Token[] = []): unknown => (wordOf(cell[0]) === 'default' ? null : literalOf(cell));
  const inserts: Values = new Map(
    columns.map((column, index) => [column!.name, cells.map((row) => valueOf(row[index]))]),
  );
  const clause = tokens.slice(end, placeOf(tokens, ['returning'], end));
  if (modifiers !== 'ignore') return withConflict({ table, inserts }, clause);
  return clause.length === 0 ? { table, inserts, clamps: true } : undefined;
}

/** The rows that an insert is given, each as its cells. A row that can't be read has none. */
function cellsOf(source: Token[]): Token[][][] {
  if (wordOf(source[0]) === 'values') {
    return split(source.slice(1), ',').map((row) => (row.length === 1 && row[0].items ? split(row[0].items, ',') : []));
  }
  // For SQLite, Knex writes `select 1 as id union all select 2 as id where true`.
  const rows: Token[][][] = [];
  for (let at = 0; at < source.length;) {
    const end = placeOf(source, ['union'], at);
    const isLast = end === source.length && wordOf(source.at(-2)) === 'where';
    const cells = split(source.slice(at + 1, isLast ? -2 : end), ',');
    const isPlain = cells.every((cell) => cell.length === 3 && wordOf(cell[1]) === 'as');
    if (wordOf(source[at]) !== 'select' || !isPlain) return [[]];
    rows.push(cells.map((cell) => cell.slice(0, 1)));
    at = end + (wordOf(source[end + 1]) === 'all' ? 2 : 1);
  }
  return rows.length > 0 ? rows : [[]];
}

function withConflict(insert: RowChange, clause: Token[]): RowChange | undefined {
  const update = placeOf(clause, ['update']);
  if (update === clause.length) return insert;
  if (placeOf(clause, ['conflict'], 2) < clause.length) return undefined;
  const isMySql = wordOf(clause[1]) === 'duplicate';
  const assignments = clause.slice(update + (isMySql ? 1 : 2), placeOf(clause, ['where'], update));
  const updates = assignmentsIn(assignments, insert.inserts);
  const met = isMySql
    ? [...insert.inserts!.keys()]
    : split(clause[2].items ?? [], ',').map((part) => columnOf(part)?.name);
  const pins = met.flatMap((name) => {
    const values = insert.inserts!.get(name!);
    // A row that gets a default may meet any row, and a generated key meets none.
    return values && !values.includes(null) ? { column: { name: name! }, values } : [];
  });
  return updates && { ...insert, updates, pins, meetsAnyUnique: isMySql || undefined };
}

/** Every table that may be written by a statement with several targets, or with writes inside a `with`. */
function tablesWrittenIn(tokens: Token[]): TableName[] | undefined {
  const words = tokens.map(wordOf);
  const tables: TableName[] = [];
  const truncates = words[0] === 'truncate';
  if (truncates && words.includes('cascade')) return undefined;
  const start = words.findIndex((_, at) => truncates || startsWrite(words, at));
  if (start >= 0) {
    const isInsert = ['insert', 'replace', 'merge'].includes(words[start]);
    const end = placeOf(tokens, ['set', 'where', 'returning'], start);
    const leads = isInsert ? ['into'] : [words[start], 'from', 'using', 'join', 'straight_join', ','];
    for (let at = placeOf(tokens, leads, start); at < end; at = placeOf(tokens, leads, at + 1)) {
      while ([...MODIFIERS, 'ignore', 'from'].includes(words[at + 1])) at++;
      const named = words[at + 1] === 'or' ? at + 3 : at + 1;
      if (isName(tokens[named])) tables.push(tableNameAt(tokens, named));
      else if (wordOf(tokens[at + 1]?.items?.[0]) !== 'select') return undefined;
      if (isInsert) break;
    }
    if (tables.length === 0) return undefined;
  }
  if (!words.includes('with')) return tables;
  for (const { items } of tokens) {
    const inner = items ? tablesWrittenIn(items) : [];
    if (!inner) return undefined;
    tables.push(...inner);
  }
  return tables;
}
