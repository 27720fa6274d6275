import type { Dialect } from '../dialect';
import { controlOf } from './controls';
import { Scanner } from './scanner';
import { setConfigCallsIn, settingsOf } from './settings';
import { type Span, splitStatements } from './split';
import { READ, type Statement } from './statement';
import { setOf, wordsLeftIn } from './words';
import { targetOf, type Write } from './write';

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

/** What each statement of an SQL text does. One that is not understood is a write with `changes: 'unknown'`. */
export function statementsIn(sql: string, dialect: Dialect): readonly Statement[] {
  const maySetConfig = dialect === 'postgresql' && /set_config/i.test(sql);
  const statements: Statement[] = [];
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
  const write = (changes: Write['changes']): Write => ({
    kind: 'write',
    changes,
    verb,
    start: span.start,
    end: span.end,
  });
  if (span.isUnreadable || SCHEMA_VERBS.has(verb)) return write('schema');
  if (span.hasBody) return write('unknown');
  if (verb === 'select') return READ;
  if (ROW_VERBS.has(verb)) return { ...write('rows'), target: targetOf(verb, scanner) };

  const rest = wordsLeftIn(scanner);
  if (PREFIXES.has(verb)) {
    const runsOther = verb !== 'with' && (rest.includes('execute') || rest.includes('create'));
    if (runsOther) return write('unknown');
    return rest.some((_, at) => startsWrite(rest, at)) ? write('rows') : READ;
  }
  const known = controlOf(verb, rest, dialect) ?? settingsOf(verb, rest, dialect);
  return known ?? (READS[dialect].has(verb) ? READ : write('unknown'));
}

/** Whether a write starts at this word. `for update` is a lock, and `replace(…)` is a function. */
export function startsWrite(words: readonly string[], at: number): boolean {
  if (!ROW_VERBS.has(words[at]) || ['for', 'key', 'do', '.'].includes(words[at - 1])) return false;
  return words[at + 1] !== '(' || words[at] === 'update';
}
