import { lengthOf, pathAt, split, type Token, wordOf } from './tokens';

/** A column as a statement names it. `name` is `*` for all columns. */
export interface ColumnName {
  readonly qualifier?: string;
  readonly name: string;
}

/** A column that must have one of these values in every row that a condition matches, as in `id in (1, 2)`. */
export interface Pin {
  readonly column: ColumnName;
  readonly values: readonly unknown[];
}

/** What is certain of each row that a condition matches. */
export interface Certain {
  readonly pins: Pin[];
  /** Pairs of columns that are equal, as in `book.author_id = author.id`. */
  readonly equalities: { readonly left: ColumnName; readonly right: ColumnName }[];
  /** The columns that are null. */
  readonly nulls: ColumnName[];
}

const nothingCertain = (): Certain => ({ pins: [], equalities: [], nulls: [] });

/** The value of an expression that is one literal or parameter, else `undefined`. */
export function literalOf(tokens: readonly Token[]): unknown {
  const [first, second] = tokens;
  if (tokens.length === 2 && wordOf(first) === '-' && second.kind === 'number') {
    return -(second.value as number);
  }
  if (tokens.length !== 1) return undefined;
  return wordOf(first) === 'null' ? null : first.value;
}

/** The column, if the expression is just that. */
export function columnOf(tokens: readonly Token[]): ColumnName | undefined {
  const path = pathAt(tokens, 0);
  if (path.length === 0 || lengthOf(path) !== tokens.length) return undefined;
  return { qualifier: path.at(-2), name: path.at(-1)! };
}

/** Reads `=`, `in`, `is null`, `and` and `or`. Any other part of a condition makes nothing certain, which is always safe. */
export function certainIn(condition: readonly Token[]): Certain {
  // In MySQL, `||` and `xor` bind more loosely than `and`.
  if (condition.some((token) => ['|', 'xor', 'select'].includes(wordOf(token)))) return nothingCertain();
  const alternatives = split(condition, 'or');
  if (alternatives.length > 1) return { ...nothingCertain(), pins: commonPins(alternatives.map(certainIn)) };
  const parts = split(condition, 'and').map(certainInPart);
  return {
    pins: parts.flatMap(({ pins }) => pins),
    equalities: parts.flatMap(({ equalities }) => equalities),
    nulls: parts.flatMap(({ nulls }) => nulls),
  };
}

function commonPins([first, ...others]: Certain[]): Pin[] {
  return first.pins.flatMap(({ column, values }) => {
    const isSame = (pin: Pin): boolean => pin.column.name === column.name && pin.column.qualifier === column.qualifier;
    const lists = others.map(({ pins }) => pins.find(isSame)?.values);
    return lists.includes(undefined) ? [] : { column, values: [...values, ...lists.flat()] };
  });
}

function certainInPart(part: Token[]): Certain {
  if (part.length === 1 && part[0].items) return certainIn(part[0].items);
  const certain: Certain = nothingCertain();
  const at = part[0]?.items ? 1 : lengthOf(pathAt(part, 0));
  const operator = wordOf(part[at]);
  const right = part.slice(at + 1);
  const tested = operator === 'is' && right.length === 1 && wordOf(right[0]) === 'null' && columnOf(part.slice(0, at));
  if (tested) certain.nulls.push(tested);
  const isList = operator === 'in' && right.length === 1 && right[0].items !== undefined;
  if (at === 0 || (operator !== '=' && !isList)) return certain;

  const list = isList ? right[0].items!.slice(Number(wordOf(right[0].items![0]) === 'values')) : [];
  const candidates = isList ? split(list, ',') : [right];
  const columns = (part[0].items ? split(part[0].items, ',') : [part.slice(0, at)]).map(columnOf);
  // `(a, b) in ((1, 2), (3, 4))` has a row of values for each candidate.
  const rows = candidates.map((item) => (item.length === 1 && item[0].items ? split(item[0].items, ',') : [item]));
  if (rows.some((row) => row.length !== columns.length || wordOf(row[0][0]) === 'select')) return certain;
  columns.forEach((column, index) => {
    const values = rows.map((row) => literalOf(row[index]));
    const other = isList ? undefined : columnOf(rows[0][index]);
    if (column && !values.includes(undefined)) certain.pins.push({ column, values });
    else if (column && other) certain.equalities.push({ left: column, right: other });
  });
  return certain;
}
