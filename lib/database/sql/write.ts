import type { Dialect } from '../dialect';
import { Scanner } from './scanner';
import type { Span } from './split';

/** A statement that may change rows. */
export class Write implements Span {
  readonly kind = 'write';

  /**
   * `verb` is its first word, in lower case. `changes` is one of these:
   * - `rows`: it changes rows and leaves the transaction as it is, as `insert`, `update` and `delete` do.
   * - `schema`: it may change what a table is. MySQL commits before and after it.
   * - `unknown`: it may do anything to rows, and on MySQL also to the transaction, as `call` may.
   */
  constructor(
    readonly changes: 'rows' | 'schema' | 'unknown',
    readonly verb: string,
    private readonly sql: string,
    private readonly dialect: Dialect,
    readonly start = 0,
    readonly end = sql.length,
  ) {}

  /** For a plain insert or update of one table, that table's name in lower case. It is read only when it is asked for. */
  get target(): string | undefined {
    const scanner = new Scanner(this.sql, this.dialect, this.start, this.end);
    const verb = this.changes === 'rows' ? nextWordOf(scanner) : undefined;
    if (verb === 'insert' ? nextWordOf(scanner) !== 'into' : verb !== 'update') return undefined;
    let [name, after] = [nextNameOf(scanner), nextWordOf(scanner)];
    if (name !== undefined && after === '.') [name, after] = [nextNameOf(scanner), nextWordOf(scanner)];
    const isPlain = verb === 'update' ? after === 'set' : after === '(' || after === 'default' || after === 'values';
    return isPlain ? name : undefined;
  }
}

const nextNameOf = (scanner: Scanner): string | undefined =>
  scanner.next() && (scanner.kind === 'word' || scanner.kind === 'name') ? scanner.text : undefined;

/** A keyword or a symbol. A quoted `"set"` is a name. */
const nextWordOf = (scanner: Scanner): string | undefined =>
  scanner.next() && (scanner.kind === 'word' || scanner.kind === 'symbol') ? scanner.text : undefined;
