import type { Scanner } from './scanner';
import type { Span } from './split';

/** A statement that may change rows. */
export interface Write extends Span {
  readonly kind: 'write';
  /**
   * - `rows`: it changes rows and leaves the transaction as it is, as `insert`, `update` and `delete` do.
   * - `schema`: it may change what a table is. MySQL commits before and after it.
   * - `unknown`: it may do anything to rows, and on MySQL also to the transaction, as `call` may.
   */
  readonly changes: 'rows' | 'schema' | 'unknown';
  /** Its first word, in lower case. */
  readonly verb: string;
  /** For a plain insert or update of one table, that table's name in lower case. */
  readonly target?: string;
}

/** Takes a scanner that stands on the verb. */
export function targetOf(verb: string, scanner: Scanner): string | undefined {
  if (verb === 'insert' ? nextWordOf(scanner) !== 'into' : verb !== 'update') return undefined;
  let name = nextNameOf(scanner);
  let after = nextWordOf(scanner);
  if (name !== undefined && after === '.') {
    name = nextNameOf(scanner);
    after = nextWordOf(scanner);
  }
  const isPlain = verb === 'update' ? after === 'set' : after === '(' || after === 'default' || after === 'values';
  return isPlain ? name : undefined;
}

const nextNameOf = (scanner: Scanner): string | undefined =>
  scanner.next() && (scanner.kind === 'word' || scanner.kind === 'name') ? scanner.text : undefined;

/** A keyword or a symbol. A quoted `"set"` is a name. */
const nextWordOf = (scanner: Scanner): string | undefined =>
  scanner.next() && (scanner.kind === 'word' || scanner.kind === 'symbol') ? scanner.text : undefined;
