import type { Table, TableMap } from '../../orm/cache/table-map';

const NAME = /"((?:[^"]|"")+)"|`([^`]+)`|\[([^\]]+)\]|([\p{L}_][\p{L}\p{N}_$]*)/gu;
const PART = /(?:"[^"]+"|`[^`]+`|[\w$]+)/.source;
/** What is read from, unless it is a function. `from` also stands in `extract(year from x)` and `is distinct from x`. */
const SOURCE = new RegExp(
  `(?<!distinct\\s+|(?:extract|substring|trim|overlay)\\s*\\([^()]{0,80})\\b(?:from|join)\\s+(?:only\\s+)?(?:${PART}\\.)*(${PART})(?![\\w$.]|\\s*\\()`,
  'gi',
);

/** Every mapped table whose name stands in a statement, in whatever role. */
export function tablesNamedIn(code: string, tables: TableMap): Set<Table> {
  const found = new Set<Table>();
  // In PostgreSQL, brackets are a subscript that may hold further names.
  for (const text of code.includes('[') ? [code, code.replace(/[[\]]/g, ' ')] : [code]) {
    for (const match of text.matchAll(NAME)) {
      const table = tables.named(match[1] ?? match[2] ?? match[3] ?? match[4]);
      if (table) found.add(table);
    }
  }
  return found;
}

/** Whether a query reads from something that is no mapped table, and so may stand for any. */
export function readsUnmapped(sql: string, tables: TableMap): boolean {
  for (const [, source] of sql.matchAll(SOURCE)) {
    const name = source.replace(/^["`]|["`]$/g, '');
    if (name.toLowerCase() !== 'lateral' && tables.named(name)?.isView !== false) return true;
  }
  return false;
}
