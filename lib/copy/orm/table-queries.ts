import type { Dialect } from '../../database/dialect';

/**
 * The queries for what a database's catalog says of some tables. Each gets a list with the columns `label`, `space` and
 * `name`: the table's quoted name, its schema and its bare name. The ORM's schema reader has the same facts, but it
 * reads a whole database, and outside the running transaction.
 */
interface TableQueries {
  /** A row for each column, with the facts of its table. */
  columns(wanted: string): string;
  /** A row for each column of a foreign key or of a plain unique index, in order. Only a foreign key has a `target`. */
  keys(wanted: string): string;
}

const postgresql: TableQueries = {
  columns: (wanted) => `
    select wanted.label, col.attrelid::text as id, col.attname as name, not col.attnotnull as nullable,
      case when type.typtype = 'd' then format_type(type.typbasetype, type.typtypmod)
        else format_type(col.atttypid, col.atttypmod) end as type,
      col.attidentity = 'a' as always, col.attgenerated <> '' as computed,
      col.attidentity <> '' or pg_get_expr(def.adbin, def.adrelid) like 'nextval(%' as counts,
      exists (select 1 from pg_trigger where not tgisinternal and tgtype & 16 > 0 and tgrelid = col.attrelid) as triggers
    from (${wanted}) as wanted
    join pg_attribute as col on col.attrelid = to_regclass(wanted.label) and col.attnum > 0 and not col.attisdropped
    join pg_type as type on type.oid = col.atttypid
    left join pg_attrdef as def on def.adrelid = col.attrelid and def.adnum = col.attnum`,
  // A partitioned table may have its foreign keys on its partitions only.
  keys: (wanted) => `
    with wanted as (select label, to_regclass(label)::oid as id from (${wanted}) as listed)
    select label, 'f' || con.oid as name, part.place, own.attname as own, con.confrelid::text as target,
      con.confrelid::regclass::text as target_table, other.attname as other, con.condeferred as later
    from wanted
    join pg_constraint as con on con.contype = 'f'
      and (con.conrelid = id or con.conrelid in (select inhrelid from pg_inherits where inhparent = id))
    cross join unnest(con.conkey, con.confkey) with ordinality as part(own, other, place)
    join pg_attribute as own on own.attrelid = con.conrelid and own.attnum = part.own
    join pg_attribute as other on other.attrelid = con.confrelid and other.attnum = part.other
    union all
    select label, 'u' || indexrelid, part.place, own.attname, null, null, null, false
    from wanted
    join pg_index on indrelid = id and indisunique and indpred is null and indexprs is null
    cross join unnest(indkey) with ordinality as part(own, place)
    join pg_attribute as own on own.attrelid = id and own.attnum = part.own and part.place <= indnkeyatts
    order by place`,
};

/** MariaDB opens every table of the server unless a condition on the view itself names the schema. */
const inMySql = (view: string, wanted: string, schema = 'table_schema', table = 'table_name'): string =>
  `(select wanted.label, facts.* from (${wanted}) as wanted join information_schema.${view} as facts
    on facts.${schema} = wanted.space and facts.${table} = wanted.name and facts.${schema} = :space)`;

const mysql: TableQueries = {
  columns: (wanted) => `
    select col.label as label, concat(col.table_schema, '.', col.table_name) as id, col.column_name as name,
      col.is_nullable = 'YES' as nullable, col.column_type as type, col.collation_name like '%\\_ci' as folds,
      col.generation_expression <> '' as computed, col.extra like '%auto_increment%' as counts,
      col.extra like '%on update%' as touched,
      case when kind.transactions = 'NO' then kind.engine end as fixed_engine,
      col.label in (select label from ${inMySql('triggers', wanted, 'event_object_schema', 'event_object_table')} as fired
        where event_manipulation = 'UPDATE') as triggers
    from ${inMySql('columns', wanted)} as col
    join ${inMySql('tables', wanted)} as tab on tab.label = col.label
    left join information_schema.engines as kind on kind.engine = tab.engine`,
  keys: (wanted) => `
    select label, concat(if(referenced_table_name is null, 'u', 'f'), constraint_name) as name, column_name as own,
      concat(referenced_table_schema, '.', referenced_table_name) as target, referenced_column_name as other,
      concat('\`', referenced_table_schema, '\`.\`', referenced_table_name, '\`') as target_table
    from ${inMySql('key_column_usage', wanted)} as used order by ordinal_position`,
};

const sqlite: TableQueries = {
  columns: (wanted) => `
    select wanted.label, lower(wanted.name) as id, col.name, not col."notnull" as nullable, col.type,
      col.hidden > 1 as computed,
      exists (select 1 from sqlite_master where type = 'trigger' and lower(tbl_name) = lower(wanted.name)) as triggers
    from (${wanted}) as wanted join pragma_table_xinfo(wanted.name) as col`,
  keys: (wanted) => `
    select wanted.label, 'f' || link.id as name, link.seq as place, link."from" as own, lower(link."table") as target,
      '"' || link."table" || '"' as target_table,
      coalesce(link."to", (select name from pragma_table_info(link."table") where pk = link.seq + 1)) as other
    from (${wanted}) as wanted join pragma_foreign_key_list(wanted.name) as link
    union all
    select wanted.label, 'u' || list.name, part.seqno, part.name, null, null, null
    from (${wanted}) as wanted join pragma_index_list(wanted.name) as list join pragma_index_info(list.name) as part
    where list."unique" and not list.partial
    order by place`,
};

export const TABLE_QUERIES: Record<Dialect, TableQueries> = { postgresql, mysql, sqlite };
