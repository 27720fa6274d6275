import { queryChunksOf } from '../../core/chunks';
import { addTo } from '../../core/model/groups';
import { statementChunksOf } from '../statement-chunks';
import type { Cell } from './payloads';
import type { RawRow } from '../../database/orm/client';
import type { Sql } from './sql';

export type Key = readonly Cell[];

/** The condition for one key. Adds its values to `params`. */
export function isKey(sql: Sql, key: Key, params: unknown[]): string {
  const conditionOf = ({ column, sql: placeholder, value, below }: Cell): string => {
    const name = sql.name(column);
    params.push(value, ...(below === undefined ? [] : [below]));
    return below === undefined ? `${name} = ${placeholder}` : `${name} >= ? and ${name} < ?`;
  };
  return key.map(conditionOf).join(' and ');
}

export function isAnyKey(sql: Sql, keys: readonly Key[], params: unknown[]): string {
  if (keys[0].length > 1 || keys.some(([{ below }]) => below !== undefined)) {
    return keys.map((key) => `(${isKey(sql, key, params)})`).join(' or ');
  }
  for (const [{ value }] of keys) params.push(value);
  return `${sql.name(keys[0][0].column)} in (${keys.map(([cell]) => cell.sql).join(', ')})`;
}

export interface Lookup {
  readonly from: string;
  readonly columns: readonly string[];
  /** What follows the condition, such as an order or a lock. */
  readonly end?: string;
}

/** Finds the rows for each key. They are paired in SQL, as only the database knows if 'a' equals 'A'. */
export async function findEach(sql: Sql, lookup: Lookup, keys: readonly Key[]): Promise<RawRow[][]> {
  const found = keys.map((): RawRow[] => []);
  let offset = 0;
  for (const batch of statementChunksOf(keys)) {
    const params: unknown[] = [];
    const query = sql.isPostgres ? joinedQuery(sql, lookup, batch, params) : caseQuery(sql, lookup, batch, params);
    for (const row of await sql.select(query + (lookup.end ?? ''), params)) {
      found[offset + Number(row.dump_position)].push(row);
    }
    offset += batch.length;
  }
  return found;
}

function caseQuery(sql: Sql, { from, columns }: Lookup, keys: readonly Key[], params: unknown[]): string {
  const cases = keys.map((key, index) => `when ${isKey(sql, key, params)} then ${index}`);
  const list = [`case ${cases.join(' ')} end as dump_position`, ...columns].join(', ');
  return `select ${list} from ${from} where ${isAnyKey(sql, keys, params)}`;
}

/** PostgreSQL takes ten times as long for hundreds of conditions joined by `or` as for a join with a list of values. */
function joinedQuery(sql: Sql, { from, columns }: Lookup, keys: readonly Key[], params: unknown[]): string {
  const names = keys[0].map(({ column }) => sql.name(column));
  const isRange = names.map((_, at) => keys.some((key) => key[at].below !== undefined));
  const aliases = names.flatMap((_, at) => (isRange[at] ? [`dump_k${at}`, `dump_b${at}`] : `dump_k${at}`));
  // The first row matches nothing, and gives the texts in the others the types of their columns.
  const types = names.flatMap((name, at) =>
    Array<string>(isRange[at] ? 2 : 1).fill(`(select ${name} from ${from} limit 0)`),
  );
  const rows = keys.map((key, index) => {
    const cells = key.map(({ sql: placeholder, value, below = null }, at) => {
      params.push(...(isRange[at] ? [value, below] : [value]));
      return isRange[at] ? `${placeholder}, ?` : placeholder;
    });
    return `(${index}, ${cells.join(', ')})`;
  });
  const conditions = names.map((name, at) =>
    isRange[at]
      ? `${name} between dump_k${at} and coalesce(dump_b${at}, dump_k${at}) and ${name} is distinct from dump_b${at}`
      : `${name} = dump_k${at}`,
  );
  const list = `(values (-1, ${types.join(', ')}), ${rows.join(', ')}) as dump_keys (dump_position, ${aliases.join(', ')})`;
  return `select ${['dump_position', ...columns].join(', ')} from ${from} join ${list} on ${conditions.join(' and ')}`;
}

/** The same for keys as the database spells them. Those of one plain column are paired much faster here. */
export async function findSpelled(sql: Sql, lookup: Lookup, keys: readonly Key[]): Promise<RawRow[][]> {
  const { from, columns, end = '' } = lookup;
  const isPlain = ([first, more]: Key): boolean =>
    !more && first.below === undefined && first.sql === '?' && typeof first.value !== 'object';
  const found = new Map<string, RawRow[]>();
  for (const some of queryChunksOf(keys.filter(isPlain), 'simple')) {
    const key = sql.name(some[0][0].column);
    const query = `select ${[`${key} as dump_key`, ...columns].join(', ')} from ${from} where ${key} in (?)${end}`;
    for (const row of await sql.select(query, [some.map(([{ value }]) => value)])) {
      addTo(found, String(row.dump_key), row);
    }
  }
  const paired = keys.map((key) => (isPlain(key) ? found.get(String(key[0].value)) : undefined));
  const others = await findEach(
    sql,
    lookup,
    keys.filter((_, index) => !paired[index]),
  );
  let next = 0;
  return paired.map((rows) => rows ?? others[next++]);
}
