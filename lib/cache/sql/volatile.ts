import { type Token, wordOf } from './tokens';

/** The databases' own functions that give another value each time, or that do something besides. */
const FUNCTION =
  /^(now|sysdate|cur(date|time)|utc_\w+|(clock|statement|transaction)_timestamp|timeofday|rand(om\w*)?|(gen_random_)?uuid(_short|_generate_v[14]|v[47])?|(next|curr|last|set)val|(pg_)?sleep|pg_(try_)?advisory_\w+|(get|release)_lock)$/;
const KEYWORD = /^(current_(timestamp|date|time)|localtime(stamp)?)$/;
/** These read the clock without an argument, and SQLite's also with `'now'`. */
const TIME_FUNCTION = /^(date|time|datetime|julianday|strftime|unixepoch|unix_timestamp|timediff)$/;

/** Whether a query can give another result without any write, as one with `now()` or `order by random()` does. */
export function isVolatile(tokens: readonly Token[]): boolean {
  return tokens.some((token, at) => {
    if (token.items) return isVolatile(token.items);
    const word = token.kind === 'word' ? token.text : '';
    const args = tokens[at + 1]?.items;
    if (!args) return word !== '' && KEYWORD.test(word) && wordOf(tokens[at - 1]) !== '.';
    const readsClock = args.length === 0 || args.some(({ value }) => value === 'now');
    // PostgreSQL's `age(born)` counts up to today.
    const isAge = word === 'age' && args.every((arg) => wordOf(arg) !== ',');
    return FUNCTION.test(word) || KEYWORD.test(word) || isAge || (readsClock && TIME_FUNCTION.test(word));
  });
}
