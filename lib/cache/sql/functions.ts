import type { Dialect } from '../../database/dialect';
import { setOf } from '../../database/sql/words';
import { isName, type Token, wordOf } from './tokens';

/** Keywords and types that a parenthesis may follow. */
const SYNTAX =
  'select distinct from join lateral on using where having by and or not in is exists any all some as case when then else between like union intersect except over filter group values row limit offset cast varchar char character varying decimal numeric';
const EVERYWHERE = `${SYNTAX} count sum avg min max row_number rank dense_rank ntile lag lead first_value last_value coalesce nullif abs ceil ceiling floor round mod power pow sqrt exp ln log sign lower upper length concat concat_ws substr substring trim ltrim rtrim replace date time json_object`;

/** Each database's own functions whose value follows from their arguments. Elsewhere, such a name is the application's. */
const PURE: Record<Dialect, ReadonlySet<string>> = {
  postgresql: setOf(
    `${EVERYWHERE} ilike array every bool_and bool_or string_agg array_agg convert greatest least trunc char_length left right position strpos lpad rpad split_part md5 unaccent similarity regexp_replace extract date_trunc date_part to_char unnest array_length cardinality array_to_string to_tsvector to_tsquery plainto_tsquery websearch_to_tsquery ts_rank to_json to_jsonb ${inBothJsons('agg object_agg build_object build_array array_length array_elements array_elements_text each each_text object_keys typeof extract_path extract_path_text')} jsonb_path_exists jsonb_path_query_first jsonb_exists`,
  ),
  mysql: setOf(
    `${EVERYWHERE} index key group_concat convert ifnull if greatest least truncate char_length left right position instr locate lpad rpad md5 hex regexp_replace extract date_format datetime year month day hour datediff match against json_array json_arrayagg json_objectagg json_extract json_value json_unquote json_contains json_contains_path json_length json_keys json_type json_search json_overlaps json_table`,
  ),
  sqlite: setOf(
    `${EVERYWHERE} total group_concat string_agg ifnull if iif trunc instr hex datetime strftime julianday unixepoch json_array json_array_length json_extract json_type json_each json_tree json_group_array json_group_object`,
  ),
};

function inBothJsons(names: string): string {
  return names.replace(/\w+/g, 'json_$& jsonb_$&');
}

/** Whether a query calls a function that may be the application's own, and so may read or write any table. */
export function callsUnknownFunction(tokens: readonly Token[], dialect: Dialect): boolean {
  return tokens.some((token, at) => {
    if (token.items) return callsUnknownFunction(token.items, dialect);
    if (!isName(token) || !tokens[at + 1]?.items) return false;
    return wordOf(tokens[at - 1]) === '.' || !PURE[dialect].has(wordOf(token));
  });
}
