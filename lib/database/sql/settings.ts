import type { Dialect } from '../dialect';
import type { Scanner } from './scanner';
import { READ, type Setting, type Statement } from './statement';
import { setOf, unquoted } from './words';

/** Settings that end with the transaction, or that shape no result. */
const HARMLESS = setOf(
  'local transaction constraints characteristics names foreign_key_checks unique_checks session_replication_role statement_timeout lock_timeout idle_in_transaction_session_timeout innodb_lock_wait_timeout wait_timeout max_execution_time max_statement_time application_name work_mem synchronous_commit client_min_messages',
);
const SHAPING_PRAGMAS = setOf('case_sensitive_like reverse_unordered_selects');
/** PostgreSQL's `reset all` leaves these as they are. */
export const ROLE_SETTINGS = ['role', 'authorization', 'session_authorization'];
const SWITCH = new Map(Object.entries({ 1: true, on: true, true: true, 0: false, off: false, false: false }));

/** Reads a statement that changes a connection's settings, given its first word and the rest. `undefined` for any other. */
export function settingsOf(verb: string, rest: readonly string[], dialect: Dialect): Statement[] | undefined {
  if (verb === 'pragma' && rest.some((word) => SHAPING_PRAGMAS.has(unquoted(word)))) return [{ kind: 'pragma' }];
  if (verb === 'use') return [{ kind: 'set', name: 'database' }];
  if (verb === 'discard') {
    return rest[0] === 'all' ? ['all', ...ROLE_SETTINGS].map((name) => ({ kind: 'reset', name })) : [READ];
  }
  if (verb !== 'set' && verb !== 'reset') return undefined;
  return dialect === 'mysql' ? mySqlSettingsOf(rest) : [settingOf(verb, rest.slice(Number(rest[0] === 'session')))];
}

/** Takes words such as `app . tenant = 1`. */
function settingOf(verb: string, words: readonly string[]): Statement {
  const name = words[1] === '.' ? `${unquoted(words[0])}.${unquoted(words[2])}` : unquoted(words[0]);
  if (HARMLESS.has(name)) return READ;
  const isDefault = words.at(-1) === 'default' && ['=', 'to', 'authorization'].includes(words.at(-2)!);
  return { kind: verb === 'reset' || isDefault ? 'reset' : 'set', name };
}

function mySqlSettingsOf(words: readonly string[]): Statement[] | undefined {
  // MariaDB's `set statement … for …` runs another statement, and the other two commit.
  if (['statement', 'password', 'default'].includes(words[0])) return undefined;
  if (words[0] === 'transaction') return [READ];
  if (words[1] === 'transaction') {
    // From then on, a query shows what other connections have not committed.
    return words.includes('uncommitted') ? [{ kind: 'set', name: 'transaction_isolation' }] : [READ];
  }
  const assignments: string[][] = [[]];
  for (const word of words) {
    if (word === ',') assignments.push([]);
    else assignments.at(-1)!.push(word);
  }
  const mayBeGlobal = words.some((word) => word === 'global' || word.startsWith('persist'));
  return assignments.map((assignment) => mySqlSettingOf(assignment, mayBeGlobal));
}

function mySqlSettingOf(assignment: readonly string[], mayBeGlobal: boolean): Statement {
  if (assignment[0] === '@' && assignment[1] !== '@') {
    const name = unquoted(assignment[1]);
    // The ORM passes a routine's arguments in variables of its own.
    return name.startsWith('_mikro_orm_') ? READ : { kind: 'set', name: `@${name}` };
  }
  const words = assignment.filter((word) => !['@', '.', ':', 'session', 'local'].includes(word));
  if (!words.slice(0, 2).map(unquoted).includes('autocommit')) return settingOf('set', words);
  const isPlain = words.length === 3 && !mayBeGlobal && assignment.at(-2) === '=';
  return { kind: 'autocommit', isOn: isPlain ? SWITCH.get(unquoted(words[2])) : undefined };
}

/** PostgreSQL's `set_config(name, value, true)` ends with the transaction. With any other last argument, it stays. */
export function setConfigCallsIn(scanner: Scanner): Setting[] {
  const settings: Setting[] = [];
  while (scanner.next()) {
    const name = scanner.kind === 'string' ? '' : scanner.text;
    if (name !== 'set_config' || !scanner.next()) continue;
    const parts: string[] = [];
    for (let depth = 1; depth > 0 && scanner.next(); parts.push(scanner.text.toLowerCase())) {
      if (scanner.kind === 'symbol') depth += Number(scanner.text === '(') - Number(scanner.text === ')');
    }
    const isHarmless = parts.slice(-3).join('') === ',true)' || (HARMLESS.has(parts[0]) && parts[1] === ',');
    if (!isHarmless) settings.push({ kind: 'set', name: parts[0] });
  }
  return settings;
}
