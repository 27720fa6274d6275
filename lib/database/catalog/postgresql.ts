import { spellingIn } from './catalog-rows';
import type { CatalogReader, Description } from './description';

const namesOf = (table: string, numbers: string): string => `array(
  select lower(attname) from unnest(${numbers}) with ordinality as k (number, place)
  left join pg_catalog.pg_attribute on attrelid = ${table} and attnum = k.number order by place)`;
const tableNamed = (oid: string): string => `(select lower(relname) from pg_catalog.pg_class where oid = ${oid})`;
const spellingOf = (oid: string): string => `(select jsonb_build_object('schema', nspname, 'name', relname)
  from pg_catalog.pg_class s join pg_catalog.pg_namespace n on n.oid = s.relnamespace where s.oid = ${oid})`;
const ruleOf = (code: string): string =>
  `case ${code} when 'c' then 'cascade' when 'n' then 'set null' when 'd' then 'set default' else 'no action' end`;
const relativesBy = (from: string, to: string): string => `(with recursive r as (
  select ${to} as id from pg_catalog.pg_inherits where ${from} = c.oid
  union select ${to} from pg_catalog.pg_inherits join r on ${from} = r.id) select ${tableNamed('r.id')} from r)`;

// No part of a description may wait for a table that a migration has locked. `pg_partition_tree` would, and so would
// `pg_get_expr` if it is given the table. A default needs none, since it names no column.
const WITH_PARTITIONS = `any (array(with recursive r as (select c.oid as id
  union select inhrelid from pg_catalog.pg_inherits join r on inhparent = r.id where c.relkind = 'p') select id from r))`;
const DEFAULT = `case when attgenerated = '' then pg_get_expr(adbin, 0) end`;
/** It is left out if it reads other tables, which `pg_get_expr` would lock too, or if its own table is locked. */
const POLICY = `case when polqual::text not like '%:rtable (%' and not exists (
  select from pg_catalog.pg_locks where relation = c.oid and mode = 'AccessExclusiveLock'
) then pg_get_expr(polqual, polrelid) end`;

const COLUMNS = `
  select jsonb_strip_nulls(jsonb_build_object(
    'name', lower(attname),
    'spelling', attname,
    'type', lower(case typtype when 'd' then format_type(typbasetype, typtypmod) else format_type(atttypid, atttypmod) end),
    'equality', case
      when typname in ('int2', 'int4', 'int8') then 'integer'
      when typname in ('text', 'varchar', 'bpchar') and collisdeterministic then 'exact text'
      when typname in ('text', 'varchar', 'bpchar', 'citext', 'uuid') then 'text'
      else 'unknown' end,
    'isNullable', not attnotnull,
    'ignoresCase', typname = 'citext',
    'defaultSql', case when atthasdef then ${DEFAULT} else pg_get_expr(typdefaultbin, 0) end,
    'isFilled', atthasdef or attidentity <> '',
    'isCounted', attidentity <> '' or coalesce(${DEFAULT} like 'nextval(%', false),
    'isAlwaysIdentity', attidentity = 'a',
    'isGenerated', attgenerated <> '',
    'changesByItself', attgenerated <> ''))
  from pg_catalog.pg_attribute join pg_catalog.pg_type t on t.oid = atttypid
  left join pg_catalog.pg_collation l on l.oid = attcollation
  left join pg_catalog.pg_attrdef on adrelid = attrelid and adnum = attnum
  where attrelid = c.oid and attnum > 0 and not attisdropped order by attname`;

const UNIQUES = `
  select jsonb_build_object('isPrimary', indisprimary, 'columns', ${namesOf('c.oid', '(indkey::int2[])[0:indnkeyatts - 1]')})
  from pg_catalog.pg_index where indrelid = c.oid and indisunique and indisvalid and indpred is null order by 1`;

const foreignKeysWhere = (condition: string): string => `
  select distinct jsonb_build_object(
    'table', ${tableNamed('conrelid')}, 'columns', ${namesOf('conrelid', 'conkey')},
    'parent', ${tableNamed('confrelid')}, 'parentColumns', ${namesOf('confrelid', 'confkey')},
    'spelling', jsonb_build_object('table', ${spellingOf('conrelid')}, 'parent', ${spellingOf('confrelid')}),
    'onDelete', ${ruleOf('confdeltype')}, 'onUpdate', ${ruleOf('confupdtype')},
    'isEnforced', convalidated and not condeferrable,
    'isDeferred', condeferred)
  from pg_catalog.pg_constraint where contype = 'f' and ${condition} order by 1`;

const TRIGGERS = `
  select jsonb_build_object(
    'spelling', jsonb_build_object('name', tgname, 'table', ${spellingOf('tgrelid')}),
    'events', array_remove(array[
      case when tgtype & 4 > 0 then 'insert' end,
      case when tgtype & 16 > 0 then 'update' end,
      case when tgtype & 8 > 0 then 'delete' end], null),
    'mode', case tgenabled when 'D' then 'off' when 'R' then 'replica' when 'A' then 'always' else 'on' end,
    'body', prosrc || ' ' || replace(encode(tgargs, 'escape'), chr(92) || '000', ' '))
  from pg_catalog.pg_trigger join pg_catalog.pg_proc p on p.oid = tgfoid
  where tgrelid = ${WITH_PARTITIONS} and not tgisinternal order by tgname, tgrelid`;

const HAS_ROWS = `c.relkind in ('r', 'p', 'v', 'm', 'f')`;

/** `to_regclass` follows the connection's `search_path`, but it throws for a schema that the user may not use. */
const DESCRIBE = `select wanted.place, jsonb_build_object(
  'spelling', ${spellingOf('c.oid')},
  'isPlain', c.relkind in ('r', 'p') and not c.relhasrules,
  'isTransactional', true,
  'isOpaque', c.relrowsecurity,
  'expressions', array(select ${POLICY} from pg_catalog.pg_policy
    where polrelid = c.oid and c.relrowsecurity and polcmd in ('r', '*') and polqual is not null),
  'columns', array(${COLUMNS}),
  'uniques', array(${UNIQUES}),
  'foreignKeys', array(${foreignKeysWhere(`conrelid = ${WITH_PARTITIONS}`)}),
  'referrers', array(${foreignKeysWhere('confrelid = c.oid')}),
  'triggers', array(${TRIGGERS}),
  'relatives', array(${relativesBy('inhrelid', 'inhparent')} union ${relativesBy('inhparent', 'inhrelid')} order by 1),
  'isInherited', c.relkind = 'r' and exists (select from pg_catalog.pg_inherits where inhparent = c.oid)
)::text as description
from unnest(array(select jsonb_array_elements($1::text::jsonb))) with ordinality as wanted (names, place)
join pg_catalog.pg_class c on ${HAS_ROWS} and c.oid = case
  when names->>'schema' is null then to_regclass(quote_ident(names->>'name'))::oid
  else (select s.oid from pg_catalog.pg_class s join pg_catalog.pg_namespace n on n.oid = s.relnamespace
    where s.relname = (names->>'name')::name and nspname = (names->>'schema')::name) end`;

const TABLES = `select nspname as db, relname as name
  from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace`;

export const postgreSqlCatalog: CatalogReader = {
  async describe(tables, ask) {
    const descriptions = tables.map((): Description | undefined => undefined);
    for (const { place, description } of await ask(DESCRIBE, [JSON.stringify(tables)])) {
      descriptions[Number(place) - 1] = JSON.parse(description as string) as Description;
    }
    return descriptions;
  },

  async list(schema, ask) {
    const rows = await ask(
      `${TABLES} where nspname = coalesce($1, current_schema()) and relkind in ('r', 'p') and not relispartition`,
      [schema ?? null],
    );
    return rows.map(spellingIn);
  },
};
