import { setOf } from '../../database/sql/words';
import { isName, type Token, wordOf } from './tokens';

/** Keywords and types that a parenthesis may follow. */
const SYNTAX = setOf(
  'select distinct from join lateral on using where having by and or not in is exists any all some as case when then else between like ilike union intersect except over filter group values row array index key limit offset varchar char character varying decimal numeric',
);
/** The databases' own functions whose value follows from their arguments. */
const PURE = setOf(
  'count sum avg min max total every bool_and bool_or group_concat string_agg array_agg row_number rank dense_rank ntile lag lead first_value last_value cast convert coalesce nullif ifnull if iif greatest least abs ceil ceiling floor round trunc truncate mod power pow sqrt exp ln log sign lower upper length char_length concat concat_ws substr substring left right trim ltrim rtrim replace position strpos instr locate lpad rpad split_part md5 hex unaccent similarity regexp_replace extract date_trunc date_part to_char date_format date time datetime strftime julianday unixepoch year month day hour datediff unnest array_length cardinality array_to_string to_json to_jsonb match against to_tsvector to_tsquery plainto_tsquery websearch_to_tsquery ts_rank',
);

/** Whether a query calls a function that may be the application's own, and so may read or write any table. */
export function callsUnknownFunction(tokens: readonly Token[]): boolean {
  return tokens.some((token, at) => {
    if (token.items) return callsUnknownFunction(token.items);
    if (!isName(token) || !tokens[at + 1]?.items) return false;
    const word = wordOf(tokens[at - 1]) === '.' ? '' : wordOf(token);
    return !SYNTAX.has(word) && !PURE.has(word) && !/^jsonb?_/.test(word);
  });
}
