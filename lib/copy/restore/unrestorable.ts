import { DumpError, invalidOptions } from '../../core/errors';
import type { CheckedGraph } from '../../core/model/graph';
import { Paths } from '../../core/model/paths';
import { jsonTextsIn } from '../orm/json-text';
import { touches } from '../../core/orm/entity/snapshots';
import { pivotTablesOf } from './many-to-many';
import type { RestoreRows } from './restore-rows';

/** Refuses a dump that doesn't hold the values of its rows, or holds what is no row. */
export function checkRestorable(graph: CheckedGraph): void {
  for (const node of graph.nodes) {
    const path = (): string => new Paths(graph).to(node);
    if (node.state !== 'loaded' && node.state !== 'bare') {
      const message =
        'This entity is not in the dump, which is not self-contained. Make it with extract(), pack() or selfRef.';
      throw invalidOptions(message, path());
    }
    const refuse = (message: string): DumpError => new DumpError('UNSUPPORTED_VALUE', message, { path: path() });
    if (node.plan.virtual || node.plan.meta.view) throw refuse('A virtual entity or a view has no table to write to.');
    if (node.state === 'bare' && node.was) {
      throw refuse('The dump has edits to this entity, but not its row. Use load() and flush.');
    }
  }
}

/** Names a table among those to be written that can't roll back, such as one of MyISAM. */
export function describeFixedTable(rows: RestoreRows): string | undefined {
  const written = new Set(rows.all.flatMap(({ isWritten, tables }) => (isWritten ? tables : [])));
  const pivots = rows.sql.dialect === 'mysql' ? pivotTablesOf(rows).map((place) => rows.tables.catalog.get(place)) : [];
  const table = [...[...written].flatMap(({ described }) => described), ...pivots].find(
    (own) => own?.engine && !own.isTransactional,
  );
  return table && `The table ${table.name} has the engine ${table.engine}, which can't roll back`;
}

/**
 * Refuses a saved JSON value that may be its column's unparsed text. If the driver returns JSON as text, `dump` and
 * `pack` keep that text, and `'[1]'` could then mean either an array or a string.
 */
export async function refuseJsonText(rows: RestoreRows): Promise<void> {
  const { all, sql } = rows;
  const saved = new Map(all.filter(({ isWritten, node }) => isWritten && !node.isNew).map((row) => [row.entity, row]));
  for (const { entity, field } of await jsonTextsIn(sql, saved.keys(), (entity) => saved.get(entity)!.plan)) {
    const row = saved.get(entity)!;
    if (touches(row.node.was, field) || row.exact?.has(field.loadedKeys[0])) continue;
    const message =
      'This driver gives JSON columns as text, so this string may be such a text. Make the dump with extract(), which parses them, or use @mikro-orm/mariadb.';
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: rows.pathToColumn(row, field.loadedKeys[0]) });
  }
}
