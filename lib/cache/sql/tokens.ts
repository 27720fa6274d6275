import type { TableName } from '../../database/catalog/table-name';
import type { Dialect } from '../../database/dialect';
import { Scanner, type TokenKind } from '../../database/sql/scanner';
import type { Span } from '../../database/sql/split';
import type { Query } from '../../database/orm/client';

/** A token of a statement. A `group` stands for a pair of parentheses, with what they hold as its `items`. */
export interface Token {
  readonly kind: TokenKind | 'group';
  readonly text: string;
  /** For a name: its text with the capitals by which the database looks it up. */
  readonly spelling?: string;
  readonly items?: Token[];
  /** For a string, a whole number or a parameter: its value, or `undefined` if that can't be told. */
  readonly value?: unknown;
}

/** The readers of groups recurse, so a statement that nests deeper counts as not understood. */
const MOST_LEVELS = 64;

/** The tokens of one statement, or `undefined` if it can't be read. */
export function tokensOf({ sql, params }: Query, dialect: Dialect, span?: Span): Token[] | undefined {
  const scanner = new Scanner(sql, dialect, span?.start, span?.end);
  // MySQL's driver also fills a `?` inside a string, and a text may have several statements.
  const isCounted = params.length > 0 && !span?.start && sql.split('?').length === params.length + 1;
  const marks: { value?: unknown }[] = [];
  const open: Token[][] = [[]];
  while (scanner.next()) {
    const { kind, text } = scanner;
    const items = open.at(-1)!;
    if (kind === 'unreadable' || open.length > MOST_LEVELS) return undefined;
    if (kind === 'symbol' && text === '(') {
      open.push([]);
      items.push({ kind: 'group', text: '()', items: open.at(-1) });
    } else if (kind === 'symbol' && text === ')') {
      if (open.length === 1) return undefined;
      open.pop();
    } else if (kind === 'string' || kind === 'number') {
      items.push({ kind, text, value: literalValueOf(kind, text) });
    } else if (kind === 'word' || kind === 'name') {
      items.push({ kind, text, spelling: kind === 'word' && dialect === 'postgresql' ? text : scanner.spelling });
    } else {
      const token = {
        kind,
        text,
        value: kind === 'param' && text !== '?' ? params[Number(text.slice(1)) - 1] : undefined,
      };
      if (kind === 'param' && text === '?') marks.push(token);
      items.push(token);
    }
  }
  if (isCounted && marks.length === params.length) {
    marks.forEach((mark, index) => {
      mark.value = params[index];
    });
  }
  return open.length === 1 ? open[0] : undefined;
}

function literalValueOf(kind: 'string' | 'number', text: string): unknown {
  if (kind === 'string') return text;
  return text.length < 16 ? Number(text) : BigInt(text);
}

/** A keyword in lower case or a symbol, or `''` for any other token. A quoted `"from"` is a name, and no keyword. */
export function wordOf(token: Token | undefined): string {
  return token?.kind === 'word' || token?.kind === 'symbol' ? token.text : '';
}

export function isName(token: Token | undefined): token is Token {
  return token?.kind === 'word' || token?.kind === 'name';
}

/** The place of the first of these keywords from `start` on, or the number of tokens if there is none. */
export function placeOf(tokens: readonly Token[], words: readonly string[], start = 0): number {
  let at = start;
  while (at < tokens.length && !(words.includes(wordOf(tokens[at])) && wordOf(tokens[at - 1]) !== '.')) at++;
  return at;
}

/** Cuts at `,`, `and` or `or`, but not inside `case … end` or brackets, and not at the `and` of a `between`. */
export function split(tokens: readonly Token[], separator: ',' | 'and' | 'or'): Token[][] {
  const parts: Token[][] = [[]];
  let depth = 0;
  let betweens = 0;
  let previous = '';
  for (const token of tokens) {
    const word = previous === '.' ? '' : wordOf(token);
    previous = wordOf(token);
    if (word === 'case' || word === '[') depth++;
    else if (depth > 0) depth -= Number(word === 'end' || word === ']');
    else if (word === 'between') betweens++;
    else if (word === 'and' && betweens > 0) betweens--;
    else if (word === separator) {
      parts.push([]);
      continue;
    }
    parts.at(-1)!.push(token);
  }
  return parts;
}

/** The parts of a name such as `shop.book.id` that starts at this place. None if no name starts there. */
export function pathAt(tokens: readonly Token[], at: number): string[] {
  const path = isName(tokens[at]) ? [tokens[at].text] : [];
  for (; path.length > 0 && wordOf(tokens[at + 1]) === '.'; at += 2) {
    if (!isName(tokens[at + 2]) && wordOf(tokens[at + 2]) !== '*') break;
    path.push(tokens[at + 2].text);
  }
  return path;
}

/** How many tokens a path takes, with its dots. */
export const lengthOf = (path: readonly string[]): number => Math.max(0, 2 * path.length - 1);

/** The table that a path names which starts at this place. */
export function tableNameAt(tokens: readonly Token[], at: number): TableName {
  const last = at + lengthOf(pathAt(tokens, at)) - 1;
  return { name: tokens[last].spelling ?? '', schema: last > at ? tokens[last - 2].spelling : undefined };
}
