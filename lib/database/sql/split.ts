import type { Dialect } from '../dialect';
import { Scanner } from './scanner';

/** The place of one statement in an SQL text. */
export interface Span {
  readonly start: number;
  readonly end: number;
  /** It has a part that the scanner can't read. */
  readonly isUnreadable?: boolean;
  /** It defines a trigger or a routine, whose body may have semicolons of its own. */
  readonly hasBody?: boolean;
}

const ROUTINES = new Set(['trigger', 'procedure', 'function', 'event']);
/** After one of these, `event` is only a name, as in `create table event`. */
const OTHER_OBJECTS = new Set(['table', 'view', 'index', 'sequence', 'type', 'policy']);
/** In MySQL, `end if` and its like close blocks whose start is not counted. */
const OTHER_BLOCKS = new Set(['if', 'loop', 'while', 'repeat', 'for']);

/** Cuts a text at the semicolons that end a statement. */
export function splitStatements(sql: string, dialect: Dialect): Span[] {
  // A comment may be one that MySQL executes.
  if (!sql.includes(';') && !sql.includes('/*')) return [{ start: 0, end: sql.length }];
  const scanner = new Scanner(sql, dialect);
  const spans: Span[] = [];
  while (scanner.next()) if (sql[scanner.start] !== ';') spans.push(readSpan(sql, scanner));
  return spans;
}

function readSpan(sql: string, scanner: Scanner): Span {
  const { start } = scanner;
  const verb = scanner.kind === 'word' ? scanner.text : '';
  let mayHaveBody = verb === 'create' || verb === 'alter' || verb === 'begin';
  let isUnreadable = false;
  let hasBody = false;
  let parentheses = 0;
  let blocks = 0;
  let previous = '';
  do {
    const { kind } = scanner;
    const text = kind === 'symbol' || (kind === 'word' && mayHaveBody) ? scanner.text : '';
    isUnreadable ||= kind === 'unreadable';
    if (text === ';' && parentheses <= 0 && blocks <= 0) return { start, end: scanner.start, isUnreadable, hasBody };
    if (text === '(' || text === ')') parentheses += text === '(' ? 1 : -1;
    else if (!hasBody) {
      // MariaDB runs `begin not atomic … end` at once.
      if (verb === 'begin' && text === 'atomic') blocks++;
      if (OTHER_OBJECTS.has(text) && previous !== '=' && previous !== '@') mayHaveBody = false;
      hasBody = blocks > 0 || (parentheses === 0 && ROUTINES.has(text));
    } else if (previous === 'end') blocks += Number(OTHER_BLOCKS.has(text)) - Number(text === 'end');
    else if (previous !== '.') blocks += Number(text === 'begin' || text === 'case') - Number(text === 'end');
    previous = text;
  } while (scanner.next());
  return { start, end: sql.length, isUnreadable: isUnreadable || parentheses > 0 || blocks > 0, hasBody };
}
