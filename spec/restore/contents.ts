import { metadataOf } from '../support/orm';

/** The raw rows of every table, in an order that doesn't depend on how they were inserted. */
export async function contentsOf({ orm, execute }) {
  const tables = {};
  for (const { tableName, embeddable, virtual, root } of metadataOf(orm)) {
    if (embeddable || virtual || !tableName || (root.discriminatorColumn && root.tableName !== tableName)) continue;
    const rows = await execute(`select * from ${orm.em.getPlatform().quoteIdentifier(tableName)}`);
    tables[tableName] = rows.sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
  }
  return tables;
}
