import type { Dialect } from '../../database/dialect';
import { type Token, wordOf } from './tokens';

/** The databases' own functions that give another value each time, or that do something besides. */
const FUNCTION =
  /^(now|sysdate|cur(date|time)|(clock|statement|transaction)_timestamp|timeofday|rand(om\w*)?|(gen_random_)?uuid(_short|_generate_v[14]|v[47])?|(next|curr|last|set)val|(pg_)?sleep|pg_(try_)?advisory_\w+|(get|release)_lock|sys_guid|last_insert_(row)?id|(total_)?changes|found_rows|row_count|connection_id|pg_backend_pid|txid_current|pg_current_xact_id)$/;
const KEYWORD = /^((current|utc)_(timestamp|date|time)|localtime(stamp)?)$/;
/** These read the clock if they have no argument. */
const TIME_FUNCTION = /^(date|time|datetime|julianday|unixepoch|unix_timestamp)$/;
/** The texts that a database takes for a time of its clock, as PostgreSQL does `'today 10:00'` and `'[now,)'`. */
const CLOCK_TEXTS: Record<Dialect, RegExp | undefined> = {
  postgresql: /^(?=.{3,80}$).*(?<![a-z])(now|today|tomorrow|yesterday)(?![a-z])/is,
  sqlite: /^(now|subsec(ond)?)$/i,
  mysql: undefined,
};

/** Whether a query can give another result without any write, as one with `now()` or `order by random()` does. */
export function isVolatile(tokens: readonly Token[], dialect: Dialect): boolean {
  return tokens.some((token, at) => {
    if (token.items) return isVolatile(token.items, dialect);
    if (token.kind === 'string' || token.kind === 'other') return CLOCK_TEXTS[dialect]?.test(token.text);
    if (token.kind !== 'word') return false;
    const word = token.text;
    const args = tokens[at + 1]?.items;
    if (!args) return KEYWORD.test(word) && wordOf(tokens[at - 1]) !== '.';
    // PostgreSQL's `age(born)` counts up to today, and SQLite's `strftime('%Y')` tells this year.
    const lacksTime = (word === 'age' || word === 'strftime') && args.every((arg) => wordOf(arg) !== ',');
    return FUNCTION.test(word) || KEYWORD.test(word) || lacksTime || (args.length === 0 && TIME_FUNCTION.test(word));
  });
}
