import type { Dialect } from '../../database/dialect';
import { isDigit, isWordPart, Scanner, type TokenKind } from '../../database/sql/scanner';
import { literalValueOf, Slot } from './tokens';

const QUOTE = 39;

/**
 * An SQL text apart from its strings and numbers. The template of `delete from book where id = 1` also fits
 * `delete from book where id = 2`, and finds the values [2] in it.
 */
export class Template {
  /** For each literal, the text between it and the one before, its kind, and its first character unless it is a number. */
  readonly #literals: { readonly before: string; readonly kind: TokenKind; readonly opening?: string }[] = [];
  readonly #rest: string;

  constructor(
    sql: string,
    private readonly dialect: Dialect,
  ) {
    let at = 0;
    for (const scanner = new Scanner(sql, dialect); scanner.next();) {
      const { kind, start, end } = scanner;
      if (kind !== 'string' && kind !== 'number' && kind !== 'other') continue;
      this.#literals.push({ before: sql.slice(at, start), kind, opening: kind === 'number' ? undefined : sql[start] });
      at = end;
    }
    this.#rest = sql.slice(at);
  }

  /** The value for each slot, or `undefined` if the text differs in more than those. */
  valuesIn(sql: string): unknown[] | undefined {
    const scanner = new Scanner(sql, this.dialect);
    const values: unknown[] = [];
    for (const { before, kind, opening } of this.#literals) {
      const start = scanner.end + before.length;
      if (sql.slice(scanner.end, start) !== before || (opening && sql[start] !== opening)) return undefined;
      scanner.end = start;
      if (!scanner.next() || scanner.start !== start || scanner.kind !== kind) return undefined;
      if (kind === 'string' || kind === 'number') values.push(literalValueOf(kind, scanner.text));
    }
    return sql.slice(scanner.end) === this.#rest ? values : undefined;
  }
}

/** A number that the texts of one template tend to share. It only says which template is worth a try. */
export function sketchOf(sql: string): number {
  let [sketch, last] = [0, 0];
  for (let at = 0; at < sql.length; at++) {
    const code = sql.charCodeAt(at);
    if (code === QUOTE) at = Math.max(at, sql.indexOf("'", at + 1));
    else if (!isDigit(code) || isWordPart(last)) sketch = (Math.imul(sketch, 31) + (last = code)) & 0x3fffffff;
  }
  return sketch;
}

/** The value that one statement has for a slot of its template. Anything but a slot is a value already. */
export function valueFor(given: unknown, values: readonly unknown[]): unknown {
  if (!(given instanceof Slot)) return given;
  return given.isNegated ? -(values[given.place] as number) : values[given.place];
}
