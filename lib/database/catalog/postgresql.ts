import type { Describe, Description } from './description';

const namesOf = (table: string, numbers: string): string => `array(
  select lower(attname) from unnest(${numbers}) with ordinality as k (number, place)
  left join pg_catalog.pg_attribute on attrelid = ${table} and attnum = k.number order by place)`;
const tableNamed = (oid: string): string => `(select lower(relname) from pg_catalog.pg_class where oid = ${oid})`;
const ruleOf = (code: string): string =>
  `case ${code} when 'c' then 'cascade' when 'n' then 'set null' when 'd' then 'set default' else 'no action' end`;
const relativesBy = (from: string, to: string): string => `(with recursive r as (
  select ${to} as id from pg_catalog.pg_inherits where ${from} = c.oid
  union select ${to} from pg_catalog.pg_inherits join r on ${from} = r.id) select ${tableNamed('r.id')} from r)`;

const DESCRIBE = `select distinct jsonb_build_object(
  'isPlain', c.relkind in ('r', 'p') and not c.relhasrules,
  'isTransactional', true,
  'isOpaque', c.relrowsecurity,
  'columns', array(
    select jsonb_build_object(
      'name', lower(attname),
      'equality', case
        when typname in ('int2', 'int4', 'int8') then 'integer'
        when typname in ('text', 'varchar', 'bpchar') and collisdeterministic then 'exact text'
        when typname in ('text', 'varchar', 'bpchar', 'citext', 'uuid') then 'text'
        else 'unknown' end,
      'isFilled', atthasdef or attidentity <> '',
      'changesByItself', attgenerated <> '')
    from pg_catalog.pg_attribute join pg_catalog.pg_type t on t.oid = atttypid
    left join pg_catalog.pg_collation l on l.oid = attcollation
    where attrelid = c.oid and attnum > 0 and not attisdropped order by attname),
  'uniques', array(
    select jsonb_build_object('isPrimary', indisprimary, 'columns', ${namesOf('c.oid', '(indkey::int2[])[0:indnkeyatts - 1]')})
    from pg_catalog.pg_index where indrelid = c.oid and indisunique and indisvalid and indpred is null order by 1),
  'foreignKeys', array(
    select distinct jsonb_build_object(
      'table', ${tableNamed('conrelid')}, 'columns', ${namesOf('conrelid', 'conkey')},
      'parent', ${tableNamed('confrelid')}, 'parentColumns', ${namesOf('confrelid', 'confkey')},
      'onDelete', ${ruleOf('confdeltype')}, 'onUpdate', ${ruleOf('confupdtype')},
      'isEnforced', convalidated and not condeferrable)
    from pg_catalog.pg_constraint where contype = 'f' and c.oid in (conrelid, confrelid) order by 1),
  'triggers', array(
    select prosrc || ' ' || replace(encode(tgargs, 'escape'), chr(92) || '000', ' ')
    from pg_catalog.pg_trigger join pg_catalog.pg_proc p on p.oid = tgfoid
    where tgrelid = c.oid and not tgisinternal order by 1),
  'relatives', array(${relativesBy('inhrelid', 'inhparent')} union ${relativesBy('inhparent', 'inhrelid')} order by 1)
)::text as description
from pg_catalog.pg_class c where lower(c.relname) = $1 and c.relkind in ('r', 'p', 'v', 'm', 'f')`;

/** Looks in all schemas, since each connection's `search_path` decides which of them a name means. */
export const describePostgreSql: Describe = async ({ name }, ask) => {
  const rows = await ask(DESCRIBE, [name]);
  return rows.map(({ description }) => JSON.parse(description as string) as Description);
};
