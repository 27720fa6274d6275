import { groupsOf } from '../../core/model/groups';
import type { Row } from '../orm/client';
import type { Column, Describe } from './description';

const TRANSACTIONAL = ['innodb', 'rocksdb', 'tokudb', 'ndbcluster'];
/** Other engines, such as MERGE and FEDERATED, show the rows of other tables. */
const PLAIN = [...TRANSACTIONAL, 'myisam', 'aria', 'memory'];

const textOf = (value: unknown): string => String(value).toLowerCase();

export const describeMySql: Describe = async ({ name, schema }, ask) => {
  // The names of databases and tables may have capitals, which count on Linux, so this first finds their spelling.
  const tables = await ask(
    `select table_schema as db, table_name as name, engine as engine from information_schema.tables
     where ${schema ? 'lower(table_schema) = ?' : 'table_schema = database()'} and lower(table_name) = ?`,
    schema ? [schema, name] : [name],
  );
  const descriptions = [];
  for (const table of tables) {
    const about = (sql: string): Promise<Row[]> => ask(sql, [String(table.db), String(table.name)]);
    const columns = await about(
      `select column_name as name, data_type as type, collation_name as sorting, character_maximum_length as length,
       column_default as fallback, extra as extra
       from information_schema.columns where table_schema = ? and table_name = ?`,
    );
    const uniques = await about(
      `select index_name as id, column_name as name from information_schema.statistics
       where table_schema = ? and table_name = ? and non_unique = 0 order by index_name, seq_in_index`,
    );
    const triggers = await about(
      `select action_statement as body from information_schema.triggers
       where event_object_schema = ? and event_object_table = ?`,
    );
    const rules = await ask(
      `select constraint_name as id, table_name as child, delete_rule as on_delete, update_rule as on_update,
       referenced_table_name as parent, unique_constraint_schema as parent_db
       from information_schema.referential_constraints
       where constraint_schema = ? and ? in (table_name, referenced_table_name)`,
      [String(table.db), String(table.name)],
    );
    const foreignKeys = [];
    for (const rule of rules) {
      const parts = await ask(
        `select column_name as name, referenced_column_name as target from information_schema.key_column_usage
         where table_schema = ? and table_name = ? and constraint_name = ? and referenced_column_name is not null
         order by ordinal_position`,
        [table.db, rule.child, rule.id].map(String),
      );
      foreignKeys.push({
        table: textOf(rule.child),
        columns: parts.map((part) => textOf(part.name)),
        parent: textOf(rule.parent),
        parentSchema: textOf(rule.parent_db) === textOf(table.db) ? schema : textOf(rule.parent_db),
        parentColumns: parts.map((part) => textOf(part.target)),
        onDelete: textOf(rule.on_delete),
        onUpdate: textOf(rule.on_update),
        isEnforced: true,
      });
    }
    descriptions.push({
      isPlain: PLAIN.includes(textOf(table.engine)),
      isTransactional: TRANSACTIONAL.includes(textOf(table.engine)),
      isOpaque: false,
      columns: columns.map(columnOf),
      uniques: groupsOf(uniques, ({ id }) => textOf(id)).map((parts) => ({
        isPrimary: textOf(parts[0].id) === 'primary',
        columns: parts.map((part) => (part.name === null ? null : textOf(part.name))),
      })),
      foreignKeys,
      triggers: triggers.map(({ body }) => textOf(body)),
      relatives: [],
    });
  }
  return descriptions;
};

function columnOf({ name, type, sorting, length, fallback, extra }: Row): Column {
  const isText = /^((var)?char|(tiny|medium|long)?text|uuid)$/.test(textOf(type));
  const textEquality =
    textOf(sorting).startsWith('utf8mb4') && textOf(sorting).endsWith('_bin') ? 'exact text' : 'text';
  // `default_generated` only says that the default is an expression.
  const changesByItself = /on update|(?<!default_)generated|row (start|end)/.test(textOf(extra));
  return {
    name: textOf(name),
    equality: /^(tiny|small|medium|big)?int$/.test(textOf(type)) ? 'integer' : isText ? textEquality : 'unknown',
    length: length === null ? undefined : Number(length),
    // MariaDB writes the lack of a default as the text NULL.
    isFilled: (fallback !== null && fallback !== 'NULL') || textOf(extra).includes('auto_increment'),
    changesByItself,
  };
}
