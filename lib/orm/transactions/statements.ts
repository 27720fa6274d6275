import type { Dialect } from '../dialect';

/** A statement that may change rows. */
export interface Write {
  readonly kind: 'write';
  /** Its first word, in lower case. */
  readonly verb: string;
  /** Its text without comments, and with each string emptied. */
  readonly code: string;
  /** All the text that it was sent in. */
  readonly sql: string;
}

export type Statement =
  | Write
  | { readonly kind: 'begin' }
  | { readonly kind: 'commit' | 'rollback'; readonly chains: boolean }
  | { readonly kind: 'savepoint' | 'release' | 'rollback to'; readonly name: string };

const NAMES = /"[^"]*"|`[^`]*`/.source;
const ESCAPED = /'[^'\\]*(?:(?:\\[^]|'')[^'\\]*)*'/.source;
const COMMENT = /\/\*(?!M?!)[^]*?\*\//.source;

/** Quoted names, strings and comments, which are where a semicolon or a keyword means nothing. */
const QUOTED: Record<Dialect, RegExp> = {
  postgresql: new RegExp(
    `${NAMES}|\\b[eE]${ESCAPED}|'[^']*'|(?<![\\w$])(\\$(?:[a-zA-Z_]\\w*)?\\$)[^]*?\\1|--.*|${COMMENT}`,
    'g',
  ),
  mysql: new RegExp(`"[^"\\\\]*(?:\\\\[^][^"\\\\]*)*"|${NAMES}|${ESCAPED}|(?:-- |#).*|${COMMENT}`, 'g'),
  sqlite: new RegExp(`${NAMES}|'[^']*'|--.*|${COMMENT}`, 'g'),
};

const READS = new Set([
  '',
  'select',
  'show',
  'values',
  'table',
  'describe',
  'set',
  'reset',
  'pragma',
  'analyze',
  'vacuum',
  'listen',
  'unlisten',
  'notify',
]);
const NONE: readonly Statement[] = [];

/** The statements of an SQL text that write or that steer a transaction. One that is not understood is a write. */
export function statementsIn(sql: string, dialect: Dialect): readonly Statement[] {
  if (sql.startsWith('select ') && !sql.includes(';')) return NONE;
  const code = sql.replace(QUOTED[dialect], (text) => {
    if (text[0] === '"' || text[0] === '`') return text.replaceAll(';', ' ');
    return text.endsWith("'") && !/^[-#]/.test(text) ? "''" : ' ';
  });
  const parts = code.split(';').filter((part) => /\S/.test(part));
  // The body of a trigger or a procedure has semicolons of its own, and `begin` and `end`.
  const hasBody = parts.length > 1 && /\b(trigger|procedure|function|atomic)\b/i.test(code);
  if (hasBody) return [{ kind: 'write', verb: 'create', code, sql }];
  return parts.flatMap((part) => statementOf(part.trim(), sql) ?? []);
}

function statementOf(code: string, sql: string): Statement | undefined {
  const verb = /^[\s(]*(\w*)/.exec(code)![1].toLowerCase() || '?';
  const name = (): string => /([^\s"`]+)["`]?$/.exec(code)![1].toLowerCase();
  const chains = (): boolean => /\band\s+chain\b/i.test(code);
  if (verb === 'begin' || /^start\s+transaction/i.test(code)) return { kind: 'begin' };
  if (verb === 'savepoint' || verb === 'release') return { kind: verb, name: name() };
  if (verb === 'commit' || verb === 'end') return { kind: 'commit', chains: chains() };
  if (verb === 'rollback' || verb === 'abort') {
    return /\sto\s/i.test(code) ? { kind: 'rollback to', name: name() } : { kind: 'rollback', chains: chains() };
  }
  const mayRead = verb === 'with' || verb === 'explain' || /^set\s+statement/i.test(code);
  const reads = mayRead
    ? !/(?<!["`\w])(insert|(?<!for\s)update|delete|merge|replace\s+into)\b/i.test(code)
    : READS.has(verb);
  return reads ? undefined : { kind: 'write', verb, code, sql };
}

const TARGET =
  /^(?:insert\s+(?:ignore\s+)?into|update|delete\s+from)\s+(?:(?:"[^"]+"|`[^`]+`|\w+)\.)?("[^"]+"|`[^`]+`|\w+)(?:\s+(?:\(|set\b|default\b|where\b)|$)/i;

/** The table that a plain insert, update or delete names as its one target, in lower case. */
export function targetTableOf({ code }: Write): string | undefined {
  return TARGET.exec(code)?.[1]
    .replace(/^["`]|["`]$/g, '')
    .toLowerCase();
}
