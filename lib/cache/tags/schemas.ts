import type { Table } from '../../database/catalog/table';
import type { Dialect } from '../../database/dialect';
import { inSchema, Tag, tableNameIn } from './tag-names';

// A write that names a schema invalidates tags of that schema, such as `north.book t`. One that names none invalidates
// the plain `book t`, since a setting of its connection may lead it anywhere. A query rests on the fine tags of the
// way in which it names a table itself, and on the whole table's tag of the other way.

/** These have the plain tags either way. In MySQL, each connection has a default of its own. */
const DEFAULT_SCHEMAS: Record<Dialect, string | undefined> = { postgresql: 'public', sqlite: 'main', mysql: undefined };

const schemaOf = ({ schema }: Table, dialect: Dialect): string => (schema === DEFAULT_SCHEMAS[dialect] ? '' : schema);

/** The schema in the tags of a statement that names the table in this way. */
export function namedSchemaOf(table: Table, dialect: Dialect): string {
  return table.isQualified ? schemaOf(table, dialect) : '';
}

/** The tags of the writes that name these tables in the other way. */
export function otherWayTags(tables: readonly Table[], dialect: Dialect): string[] {
  return tables
    .filter((table) => schemaOf(table, dialect) !== '')
    .map((table) => inSchema(table.isQualified ? '' : table.schema, Tag.table(table.name)));
}

/** Gives plain tags the schemas of a query's tables. Where it reads one name in two schemas, a tag gets both. */
export function withSchemas(tags: readonly string[], tables: readonly Table[], dialect: Dialect): readonly string[] {
  if (!tables.some(({ isQualified }) => isQualified)) return tags;
  return tags.flatMap((tag) => {
    if (tag === Tag.everything) return tag;
    const own = tables.filter(({ name }) => name === tableNameIn(tag));
    return [...new Set(own.map((table) => inSchema(namedSchemaOf(table, dialect), tag)))];
  });
}
