import { groupsOf } from '../../core/model/groups';
import type { Ask, RawRow } from '../orm/client';
import { indexedColumnIn, lowerCased, spellingIn } from './catalog-rows';
import type { CatalogReader, CatalogColumn, Description, Equality, ForeignKey } from './description';
import type { TableName } from './table-name';

const TRANSACTIONAL = ['innodb', 'rocksdb', 'tokudb', 'ndbcluster'];
/** Other engines, such as MERGE and FEDERATED, show the rows of other tables. */
const PLAIN = [...TRANSACTIONAL, 'myisam', 'aria', 'memory'];

const TABLES = 'select table_schema as db, table_name as name, engine as engine from information_schema.tables';

export const mySqlCatalog: CatalogReader = {
  async describe(tables, ask) {
    const found = new Map<TableName, Description | undefined>();
    for (const group of groupsOf(tables, ({ schema }) => schema)) {
      const all = await describeIn(group[0].schema, [...new Set(group.map(({ name }) => name))], ask);
      for (const table of group) {
        const alike = all.filter(({ spelling }) => lowerCased(spelling.name) === lowerCased(table.name));
        found.set(table, alike.find(({ spelling }) => spelling.name === table.name) ?? alike[0]);
      }
    }
    return tables.map((table) => found.get(table));
  },

  async list(schema, ask) {
    const query = `${TABLES} where table_schema = coalesce(?, database()) and table_type not in ('VIEW', 'SEQUENCE')`;
    return (await ask(query, [schema ?? null])).map(spellingIn);
  },
};

/** MariaDB opens every table of the server unless a plain condition names the schema, so no query here has a join. */
async function describeIn(schema: string | undefined, names: readonly string[], ask: Ask): Promise<Description[]> {
  const wanted = `(${names.map(() => '?').join(', ')})`;
  const tables = schema
    ? await ask(`${TABLES} where table_schema = ? and table_name in ${wanted}`, [schema, ...names])
    : await ask(`${TABLES} where table_schema = database() and table_name in ${wanted}`, names);
  if (tables.length === 0) return [];
  const params = [String(tables[0].db), ...names];
  const columns = await ask(
    `select table_name as owner, column_name as name, data_type as kind, column_type as type, collation_name as sorting,
     character_maximum_length as length, column_default as fallback, extra as extra, is_nullable as nullable,
     generation_expression as expression
     from information_schema.columns where table_schema = ? and table_name in ${wanted} order by ordinal_position`,
    params,
  );
  const uniques = await ask(
    `select table_name as owner, index_name as id, column_name as name from information_schema.statistics
     where table_schema = ? and table_name in ${wanted} and non_unique = 0 order by index_name, seq_in_index`,
    params,
  );
  const triggers = await ask(
    `select event_object_table as owner, trigger_name as name, event_manipulation as event, action_statement as body
     from information_schema.triggers where event_object_schema = ? and event_object_table in ${wanted}`,
    params,
  );
  const atEitherEnd = `(table_name in ${wanted} or referenced_table_name in ${wanted})`;
  const keyParts = await ask(
    `select constraint_name as id, table_schema as db, table_name as name, column_name as own,
     referenced_table_schema as parent_db, referenced_table_name as parent, referenced_column_name as target
     from information_schema.key_column_usage
     where table_schema = ? and ${atEitherEnd} and referenced_column_name is not null order by ordinal_position`,
    [...params, ...names],
  );
  const rules = await ask(
    `select constraint_name as id, table_name as name, delete_rule as on_delete, update_rule as on_update
     from information_schema.referential_constraints where constraint_schema = ? and ${atEitherEnd}`,
    [...params, ...names],
  );
  const keys = groupsOf(keyParts, ({ name, id }) => JSON.stringify([name, id])).map((parts) =>
    foreignKeyOf(parts, rules),
  );

  return tables.map((table) => {
    const spelling = spellingIn(table);
    const isOwn = ({ owner }: RawRow): boolean => owner === table.name;
    return {
      spelling,
      isPlain: PLAIN.includes(lowerCased(table.engine)),
      isTransactional: TRANSACTIONAL.includes(lowerCased(table.engine)),
      engine: (table.engine as string | null) ?? undefined,
      isOpaque: false,
      expressions: columns
        .filter((row) => isOwn(row) && row.expression)
        .map(({ expression }) => lowerCased(expression)),
      columns: columns.filter(isOwn).map(columnOf),
      uniques: groupsOf(uniques.filter(isOwn), ({ id }) => id).map((parts) => ({
        isPrimary: lowerCased(parts[0].id) === 'primary',
        columns: parts.map(indexedColumnIn),
      })),
      foreignKeys: keys.filter((key) => key.spelling.table.name === spelling.name),
      referrers: keys.filter((key) => key.parent === lowerCased(spelling.name)),
      triggers: triggers.filter(isOwn).map(({ name, event, body }) => ({
        spelling: { name: String(name), table: spelling },
        events: lowerCased(event).split(','),
        mode: 'on',
        body: lowerCased(body),
      })),
      relatives: [],
      isInherited: false,
    };
  });
}

function foreignKeyOf(parts: readonly RawRow[], rules: readonly RawRow[]): ForeignKey {
  const [first] = parts;
  const rule = rules.find(({ id, name }) => id === first.id && name === first.name);
  return {
    table: lowerCased(first.name),
    columns: parts.map(({ own }) => lowerCased(own)),
    parent: lowerCased(first.parent),
    parentSchema: lowerCased(first.parent_db),
    parentColumns: parts.map(({ target }) => lowerCased(target)),
    spelling: { table: spellingIn(first), parent: spellingIn({ db: first.parent_db, name: first.parent }) },
    onDelete: lowerCased(rule?.on_delete ?? 'unknown'),
    onUpdate: lowerCased(rule?.on_update ?? 'unknown'),
    isEnforced: true,
    isDeferred: false,
  };
}

function columnOf({ name, kind, type, sorting, length, fallback, extra, nullable, expression }: RawRow): CatalogColumn {
  // MariaDB writes the lack of a default as the text NULL.
  const hasDefault = fallback !== null && fallback !== 'NULL';
  const isCounted = lowerCased(extra).includes('auto_increment');
  return {
    name: lowerCased(name),
    spelling: String(name),
    type: lowerCased(type),
    equality: equalityOf(lowerCased(kind), lowerCased(sorting)),
    length: length === null ? undefined : Number(length),
    isNullable: nullable === 'YES',
    ignoresCase: lowerCased(sorting).endsWith('_ci'),
    defaultSql: hasDefault ? `${fallback as string}` : undefined,
    isFilled: hasDefault || isCounted,
    isCounted,
    isAlwaysIdentity: false,
    isGenerated: Boolean(expression),
    // `default_generated` only says that the default is an expression.
    changesByItself: /on update|(?<!default_)generated|row (start|end)/.test(lowerCased(extra)),
  };
}

function equalityOf(kind: string, collation: string): Equality {
  if (/^(tiny|small|medium|big)?int$/.test(kind)) return 'integer';
  if (!/^((var)?char|(tiny|medium|long)?text|uuid)$/.test(kind)) return 'unknown';
  return collation.startsWith('utf8mb4') && collation.endsWith('_bin') ? 'exact text' : 'text';
}
