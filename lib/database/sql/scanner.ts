import type { Dialect } from '../dialect';

/**
 * - `word`: a keyword or a name without quotes.
 * - `name`: a name in quotes. MySQL's `"text"` counts as one, since `ANSI_QUOTES` makes it one.
 * - `string`: a string whose text is exactly its value. One with backslash escapes is `other`.
 * - `param`: `$1` or `?`.
 * - `symbol`: one character of an operator or of punctuation.
 * - `unreadable`: a quote that is never closed, or a comment that MySQL executes.
 */
export type TokenKind = 'word' | 'name' | 'string' | 'number' | 'param' | 'symbol' | 'other' | 'unreadable';

const isDigit = (code: number): boolean => code >= 48 && code <= 57;
/** Letters, digits, `_`, `$` and everything outside ASCII. */
const isWordPart = (code: number): boolean =>
  (code >= 97 && code <= 122) ||
  (code >= 65 && code <= 90) ||
  isDigit(code) ||
  code === 95 ||
  code === 36 ||
  code > 127;
const DOLLAR_QUOTE = /\$(?:[a-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/iy;

/** Reads an SQL text token by token, in linear time and without recursion. It passes over spaces and comments. */
export class Scanner {
  kind: TokenKind = 'other';
  /** The place of the present token in the text. */
  start = 0;
  end: number;

  constructor(
    private readonly sql: string,
    private readonly dialect: Dialect,
    from = 0,
    private readonly to = sql.length,
  ) {
    this.end = from;
  }

  /** A word or a name in lower case and without quotes, the value of a string, or else the token as it is written. */
  get text(): string {
    return this.kind === 'word' || this.kind === 'name' ? this.spelling.toLowerCase() : this.spelling;
  }

  /** The same with its capitals. */
  get spelling(): string {
    const { sql, kind, start, end } = this;
    if (kind !== 'name' && kind !== 'string') return sql.slice(start, end);
    const quote = sql[end - 1];
    const inner = sql.slice(start + 1, end - 1);
    return inner.includes(quote) ? inner.replaceAll(quote + quote, quote) : inner;
  }

  /** Moves to the next token. Returns `false` at the end of the text. */
  next(): boolean {
    const { sql } = this;
    for (let at = this.end; at < this.to;) {
      const after = sql.charCodeAt(at) <= 32 ? at + 1 : this.#skipComment(at);
      if (after === at) {
        this.start = at;
        this.kind = this.#read(at);
        return true;
      }
      at = after;
    }
    this.end = this.to;
    return false;
  }

  /** The place after the comment that starts here, or this place if none does. */
  #skipComment(at: number): number {
    const { sql, dialect } = this;
    const first = sql[at];
    // In MySQL, `1--1` is a subtraction.
    const hasDashes = first === '-' && sql[at + 1] === '-' && !(dialect === 'mysql' && sql.charCodeAt(at + 2) > 32);
    if (hasDashes || (first === '#' && dialect === 'mysql')) {
      while (at < sql.length && sql[at] !== '\n' && !(sql[at] === '\r' && dialect === 'postgresql')) at++;
      return at;
    }
    if (first !== '/' || sql[at + 1] !== '*' || this.#isExecuted(at)) return at;
    let depth = 1;
    for (at += 2; at < sql.length && depth > 0; at++) {
      // Only PostgreSQL nests its comments.
      const step = sql.startsWith('*/', at) ? -1 : Number(dialect === 'postgresql' && sql.startsWith('/*', at));
      depth += step;
      if (step !== 0) at++;
    }
    return at;
  }

  #isExecuted(at: number): boolean {
    return this.dialect === 'mysql' && (this.sql.startsWith('/*!', at) || this.sql.startsWith('/*M!', at));
  }

  #read(at: number): TokenKind {
    const { sql, dialect } = this;
    const first = sql[at];
    const isMySql = dialect === 'mysql';
    if (first === "'") return this.#quoted(at, isMySql, 'string');
    if (first === '"') return this.#quoted(at, isMySql, 'name');
    if (first === '`' && dialect !== 'postgresql') return this.#quoted(at, false, 'name');
    if (first === '[' && dialect === 'sqlite') return this.#upTo(']', at + 1, 'name');
    if (first === '/' && this.#isExecuted(at)) return this.#upTo('*/', at + 2, 'unreadable');
    if (dialect === 'postgresql') {
      if ((first === 'e' || first === 'E') && sql[at + 1] === "'") return this.#escapeString(at + 1);
      DOLLAR_QUOTE.lastIndex = at;
      const tag = first === '$' ? DOLLAR_QUOTE.exec(sql)?.[0] : undefined;
      if (tag) return this.#upTo(tag, at + tag.length, 'other');
    }
    let end = at + 1;
    if (!isWordPart(sql.charCodeAt(at))) {
      this.end = end;
      return first === '?' && dialect !== 'postgresql' ? 'param' : 'symbol';
    }
    while (isDigit(sql.charCodeAt(end))) end++;
    const digitsEnd = end;
    while (isWordPart(sql.charCodeAt(end))) end++;
    this.end = end;
    if (end > digitsEnd) return 'word';
    if (isDigit(sql.charCodeAt(at))) return 'number';
    return first === '$' && dialect === 'postgresql' ? 'param' : 'word';
  }

  /** A quote is doubled inside, as in `'it''s'`. With `takesEscapes`, a backslash protects the next character. */
  #quoted(at: number, takesEscapes: boolean, kind: TokenKind): TokenKind {
    const { sql } = this;
    const quote = sql.charCodeAt(at);
    let hasEscapes = false;
    for (let end = at + 1; end < sql.length; end++) {
      const code = sql.charCodeAt(end);
      if (code === 92 && takesEscapes) {
        hasEscapes = true;
        end++;
      } else if (code === quote && sql.charCodeAt(++end) !== quote) {
        this.end = end;
        return hasEscapes ? 'other' : kind;
      }
    }
    this.end = sql.length;
    return 'unreadable';
  }

  /** PostgreSQL's `E'…'` goes on, with its escapes, in a string that follows on another line. */
  #escapeString(at: number): TokenKind {
    const { sql } = this;
    for (;;) {
      const kind = this.#quoted(at, true, 'other');
      for (at = this.end; sql.charCodeAt(at) <= 32 || sql.startsWith('--', at);) {
        at = Math.max(at + 1, this.#skipComment(at));
      }
      if (sql[at] !== "'") return kind;
    }
  }

  #upTo(closing: string, from: number, kind: TokenKind): TokenKind {
    const at = this.sql.indexOf(closing, from);
    this.end = at < 0 ? this.sql.length : at + closing.length;
    return at < 0 ? 'unreadable' : kind;
  }
}
