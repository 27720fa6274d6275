import type { Dialect } from '../dialect';
import { Scanner } from './scanner';
import { type Span, splitStatements } from './split';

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

export type Statement =
  | Write
  /** `implicit commit` changes no row but ends MySQL's transaction. After `lost track`, anything may be open. */
  | { readonly kind: 'read' | 'begin' | 'implicit commit' | 'lost track' }
  | { readonly kind: 'commit' | 'rollback'; readonly chains: boolean }
  | { readonly kind: 'savepoint' | 'release' | 'rollback to'; readonly name: string }
  /** `set` changes a setting that may shape later results, and `reset` takes that back. `all` names every setting. */
  | { readonly kind: 'set' | 'reset'; readonly name: string }
  | { readonly kind: 'autocommit'; readonly isOn: boolean };

const wordsOf = (text: string): ReadonlySet<string> => new Set(text.split(' '));

const READS: Record<Dialect, ReadonlySet<string>> = {
  postgresql: wordsOf(
    'select values table show analyze analyse vacuum listen unlisten notify lock declare fetch move close prepare deallocate checkpoint',
  ),
  mysql: wordsOf('select values table show help prepare deallocate kill'),
  sqlite: wordsOf('select values pragma analyze vacuum reindex'),
};
/** These only read, unless one of `ROW_VERBS` follows, as in `explain analyze delete …`. */
const PREFIXES = wordsOf('with explain describe desc');
const ROW_VERBS = wordsOf('insert update delete replace merge');
const SCHEMA_VERBS = wordsOf('create alter drop rename truncate attach detach');
const MYSQL_COMMITS = wordsOf('lock unlock flush optimize check checksum cache reset');
/** Settings that end with the transaction, or that shape no result. */
const HARMLESS = wordsOf(
  'local transaction constraints characteristics names foreign_key_checks unique_checks session_replication_role statement_timeout lock_timeout idle_in_transaction_session_timeout innodb_lock_wait_timeout wait_timeout max_execution_time max_statement_time application_name work_mem synchronous_commit client_min_messages',
);
const READ: Statement = { kind: 'read' };

/** What each statement of an SQL text does. One that is not understood is a write with `changes: 'unknown'`. */
export function statementsIn(sql: string, dialect: Dialect): readonly Statement[] {
  const spans = splitStatements(sql, dialect);
  const statements = spans.map((span) => statementOf(sql, span, dialect));
  // The end of a body is a guess, since `begin` and `end` may also be names. What follows it may be a part of it.
  if (spans.some((span, index) => span.isUnreadable || (span.hasBody && index < spans.length - 1))) {
    statements.push({ kind: 'lost track' });
  }
  return statements;
}

function statementOf(sql: string, span: Span, dialect: Dialect): Statement {
  const scanner = new Scanner(sql, dialect, span.start, span.end);
  do if (!scanner.next()) return READ;
  while (sql[scanner.start] === '(');
  const verb = scanner.kind === 'word' ? scanner.text : '';
  const write = (changes: Write['changes'], target?: string): Write => {
    return { kind: 'write', changes, verb, target, start: span.start, end: span.end };
  };
  if (SCHEMA_VERBS.has(verb) || span.isUnreadable) return write('schema');
  if (span.hasBody) return write('unknown');
  if (ROW_VERBS.has(verb)) return write('rows', targetOf(verb, scanner));
  if (verb === 'select') return (dialect === 'postgresql' && /set_config/i.test(sql) && settingIn(scanner)) || READ;

  const rest: string[] = [];
  while (scanner.next()) rest.push(scanner.kind === 'name' && PREFIXES.has(verb) ? '' : scanner.text);
  if (PREFIXES.has(verb)) {
    if (verb !== 'with' && rest.some((word) => word === 'execute' || word === 'create')) return write('unknown');
    return rest.some((_, index) => startsWrite(rest, index)) ? write('rows') : READ;
  }
  const control = controlOf(verb, rest, dialect) ?? settingOf(verb, rest, dialect);
  return control ?? (READS[dialect].has(verb) ? READ : write('unknown'));
}

/** Whether a write starts at this word. `for update` is a lock, and `replace(…)` is a function. */
export function startsWrite(words: readonly string[], at: number): boolean {
  return ROW_VERBS.has(words[at]) && words[at + 1] !== '(' && !['for', 'key', 'do', '.'].includes(words[at - 1]);
}

function targetOf(verb: string, scanner: Scanner): string | undefined {
  const next = (): string => (scanner.next() ? scanner.text : '');
  if (verb === 'insert' ? next() !== 'into' : verb !== 'update') return undefined;
  let [name, after] = [next(), next()];
  if (after === '.') [name, after] = [next(), next()];
  return ['(', 'set', 'default', 'values'].includes(after) ? name : undefined;
}

function controlOf(verb: string, rest: string[], dialect: Dialect): Statement | undefined {
  const chains = rest.includes('chain') && rest[rest.indexOf('chain') - 1] !== 'no';
  const name = rest.at(-1) ?? '';
  if (verb === 'begin' || (verb === 'start' && rest[0] === 'transaction')) return { kind: 'begin' };
  if (verb === 'savepoint' || verb === 'release') return { kind: verb, name };
  // `commit prepared` commits what another connection has written, so it is left to count as an unknown write.
  if (rest[0] === 'prepared') return verb === 'rollback' ? READ : undefined;
  if (verb === 'commit' || (verb === 'end' && dialect !== 'mysql')) return { kind: 'commit', chains };
  if (verb === 'prepare' && rest[0] === 'transaction' && rest.length === 2) return { kind: 'commit', chains: false };
  if (verb === 'rollback' || verb === 'abort') {
    return rest.includes('to') ? { kind: 'rollback to', name } : { kind: 'rollback', chains };
  }
  const commits = MYSQL_COMMITS.has(verb) || (verb === 'analyze' && rest.slice(0, 2).includes('table'));
  return dialect === 'mysql' && commits ? { kind: 'implicit commit' } : undefined;
}

function settingOf(verb: string, rest: string[], dialect: Dialect): Statement | undefined {
  if (verb === 'use') return { kind: 'set', name: 'database' };
  if (verb !== 'set' && verb !== 'reset' && verb !== 'discard') return undefined;
  // MariaDB's `set statement … for …` runs another statement, and `set password` commits.
  if (dialect === 'mysql' && ['statement', 'password'].includes(rest[0])) return undefined;
  const scopes = dialect === 'mysql' ? ['@', '.', 'session', 'local'] : ['session'];
  const [name = '', ...value] = rest.filter((word) => !scopes.includes(word));
  if (dialect === 'mysql' && rest.includes('autocommit')) {
    const isPlain = name === 'autocommit' && value.length === 2 && rest.filter((word) => word === '@').length !== 1;
    if (isPlain && /^(1|on|true|0|off|false)$/i.test(value[1])) {
      return { kind: 'autocommit', isOn: /^(1|on|true)$/i.test(value[1]) };
    }
    return undefined;
  }
  const fullName = value[0] === '.' ? `${name}.${value[1]}` : name;
  const assignsMore = dialect === 'mysql' && value.filter((word) => word === '=').length > 1;
  if (!assignsMore && (HARMLESS.has(fullName) || name.startsWith('_mikro_orm_'))) return READ;
  return { kind: verb !== 'set' || value.at(-1) === 'default' ? 'reset' : 'set', name: fullName };
}

/** PostgreSQL's `set_config(name, value, true)` ends with the transaction. With any other last argument, it stays. */
function settingIn(scanner: Scanner): Statement | undefined {
  while (scanner.next()) {
    const name = scanner.kind === 'string' ? '' : scanner.text;
    if (name !== 'set_config' || !scanner.next()) continue;
    const parts: string[] = [];
    for (let depth = 1; depth > 0 && scanner.next(); parts.push(scanner.text)) {
      if (scanner.kind === 'symbol') depth += Number(scanner.text === '(') - Number(scanner.text === ')');
    }
    if (parts.slice(-3).join('') !== ',true)' && !HARMLESS.has(parts[0])) return { kind: 'set', name: parts[0] };
  }
  return undefined;
}
