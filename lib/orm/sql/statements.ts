import type { Dialect } from '../dialect';
import { controlOf } from './controls';
import { Scanner } from './scanner';
import { setConfigCallsIn, settingsOf } from './settings';
import { type Span, splitStatements } from './split';
import { READ, type Statement, type Write } from './statement';
import { setOf, wordsLeftIn } from './words';

const READS: Record<Dialect, ReadonlySet<string>> = {
  postgresql: setOf(
    'select values table show analyze analyse vacuum listen unlisten notify lock declare fetch move close prepare deallocate checkpoint',
  ),
  mysql: setOf('select values table show help prepare deallocate kill'),
  sqlite: setOf('select values pragma analyze vacuum reindex'),
};
/** These only read, unless one of `ROW_VERBS` follows, as in `explain analyze delete …`. */
const PREFIXES = setOf('with explain describe desc');
const ROW_VERBS = setOf('insert update delete replace merge');
const SCHEMA_VERBS = setOf('create alter drop rename truncate attach detach');
const BEGIN: readonly Statement[] = [{ kind: 'begin' }];
const COMMIT: readonly Statement[] = [{ kind: 'commit', chains: false }];

/** What each statement of an SQL text does. One that is not understood is a write with `changes: 'unknown'`. */
export function statementsIn(sql: string, dialect: Dialect): readonly Statement[] {
  // Every flush sends these two, as Kysely or Knex writes them.
  if (sql === 'begin' || sql === 'BEGIN;') return BEGIN;
  if (sql === 'commit' || sql === 'COMMIT;') return COMMIT;
  const statements: Statement[] = [];
  const maySetConfig = dialect === 'postgresql' && /set_config/i.test(sql);
  let isGuessed = false;
  for (const span of splitStatements(sql, dialect)) {
    const found = statementOf(sql, span, dialect);
    if (!Array.isArray(found)) statements.push(found);
    else for (const statement of found) statements.push(statement);
    if (maySetConfig) {
      for (const call of setConfigCallsIn(new Scanner(sql, dialect, span.start, span.end))) statements.push(call);
    }
    // The end of a body is a guess, since `begin` and `end` may also be names.
    isGuessed ||= Boolean(span.isUnreadable || span.hasBody);
  }
  if (isGuessed) statements.push({ kind: 'lost track' });
  return statements;
}

function statementOf(sql: string, span: Span, dialect: Dialect): Statement | Statement[] {
  const scanner = new Scanner(sql, dialect, span.start, span.end);
  do if (!scanner.next()) return READ;
  while (sql[scanner.start] === '(');
  const verb = scanner.kind === 'word' ? scanner.text : '';
  if (span.isUnreadable || SCHEMA_VERBS.has(verb)) return writeOf(span, verb, 'schema');
  if (span.hasBody) return writeOf(span, verb, 'unknown');
  if (verb === 'select') return READ;
  if (ROW_VERBS.has(verb)) return writeOf(span, verb, 'rows', targetOf(verb, scanner));

  const rest = wordsLeftIn(scanner);
  if (PREFIXES.has(verb)) {
    const runsOther = verb !== 'with' && (rest.includes('execute') || rest.includes('create'));
    if (runsOther) return writeOf(span, verb, 'unknown');
    return rest.some((_, at) => startsWrite(rest, at)) ? writeOf(span, verb, 'rows') : READ;
  }
  const known = controlOf(verb, rest, dialect) ?? settingsOf(verb, rest, dialect);
  return known ?? (READS[dialect].has(verb) ? READ : writeOf(span, verb, 'unknown'));
}

function writeOf({ start, end }: Span, verb: string, changes: Write['changes'], target?: string): Write {
  return { kind: 'write', changes, verb, target, start, end };
}

/** Whether a write starts at this word. `for update` is a lock, and `replace(…)` is a function. */
export function startsWrite(words: readonly string[], at: number): boolean {
  if (!ROW_VERBS.has(words[at]) || ['for', 'key', 'do', '.'].includes(words[at - 1])) return false;
  return words[at + 1] !== '(' || words[at] === 'update';
}

function targetOf(verb: string, scanner: Scanner): string | undefined {
  if (verb === 'insert' ? nextOf(scanner) !== 'into' : verb !== 'update') return undefined;
  let name = nextOf(scanner);
  let after = nextOf(scanner);
  if (after === '.') [name, after] = [nextOf(scanner), nextOf(scanner)];
  const isPlain = after === 'set' || after === '(' || after === 'default' || after === 'values';
  return isPlain ? name.toLowerCase() : undefined;
}

const nextOf = (scanner: Scanner): string => (scanner.next() ? scanner.text : '');
