import { DumpError } from '../../errors';
import { touches } from '../../orm/entity/snapshots';
import { jsonTextsIn } from '../../orm/copy/json-text';
import type { Rows } from './rows';

/** Where JSON columns come as text, so they do in a `dump` or a `pack`, and nothing tells that from a real string. */
export async function refuseJsonText(rows: Rows): Promise<void> {
  const { all, sql } = rows;
  const saved = new Map(all.filter(({ isWritten, node }) => isWritten && !node.isNew).map((row) => [row.entity, row]));
  for (const { entity, field } of await jsonTextsIn(sql, saved.keys(), (entity) => saved.get(entity)!.plan)) {
    const row = saved.get(entity)!;
    if (touches(row.node.was, field)) continue;
    const message =
      'This driver gives JSON columns as text, so this string may be such a text. Make the dump with extract(), which parses them, or use @mikro-orm/mariadb.';
    const path = rows.pathTo(row, ...row.tables.payloads.pathOf(field.loadedKeys[0]));
    throw new DumpError('UNSUPPORTED_VALUE', message, { path });
  }
}
