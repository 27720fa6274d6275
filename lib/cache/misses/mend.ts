import { isDeepStrictEqual } from 'node:util';
import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { writePacked } from '../../core/formats/packed-writer';
import { read } from '../../core/formats/read-graph';
import type { DataNode } from '../../core/model/graph';
import { idText } from '../../core/model/ids';
import { entityOfRow, propertiesHolding } from '../orm/result-rows';
import type { RawRow } from '../../database/orm/client';
import type { TableAccesses } from '../tags/table-accesses';
import type { ReadHost } from '../reads/host';

/** One row of a table, by its columns in lower case, as a statement gave it then and gives it now. */
export interface ChangedRow {
  readonly table: string;
  readonly columns: readonly string[];
  readonly before: RawRow;
  readonly after: RawRow;
}

type Edit = readonly [node: DataNode, fieldIndex: number, value: unknown];

/** Each changed row is hydrated twice, so past this many the ORM's own query is quicker. */
const MOST_ROWS = 8;

/** How two results of one statement differ. `undefined` if they do in more than plain columns. */
export function changedRowsOf(earlier: unknown, later: unknown, uses: TableAccesses): ChangedRow[] | undefined {
  const [before, after] = [earlier, later].map((result) => [result ?? []].flat() as RawRow[]);
  if (before.length !== after.length) return undefined;
  const changed: ChangedRow[] = [];
  for (const [index, row] of after.entries()) {
    const names = Object.keys(row).filter(
      (name) => row[name] !== before[index][name] && !isDeepStrictEqual(row[name], before[index][name]),
    );
    const cells = names.map((name) => uses.columnShownAs(name));
    if (cells.includes(undefined)) return undefined;
    for (const use of new Set(cells.map((cell) => cell!.access))) {
      const columns = cells.flatMap((cell) => (cell!.access === use ? cell!.column : []));
      const one = {
        table: use.table.name,
        columns,
        before: uses.partOf(before[index], use),
        after: uses.partOf(row, use),
      };
      // A join repeats an author in the row of each book.
      if (!changed.some((other) => isDeepStrictEqual(other, one)) && changed.push(one) > MOST_ROWS) return undefined;
    }
  }
  return changed;
}

/**
 * A packed result with the new values of some of its rows, or `undefined` if only the ORM can tell what it would be.
 * The ORM hydrates each row as it was and as it is. The first must equal what the result has, which proves the method.
 */
export function mended(
  packed: string,
  rows: readonly ChangedRow[],
  em: EntityManager,
  host: ReadHost,
): string | undefined {
  try {
    const { graph, issues } = read(packed, host.settingsFor(em));
    issues.throwIfAny();
    const edits = rows.map((row) =>
      editsFor(row, graph.nodes, (meta, cells) => host.graphOf(entityOfRow(em, meta, cells)).roots[0]),
    );
    if (edits.includes(undefined)) return undefined;
    for (const [node, index, value] of (edits as Edit[][]).flat()) node.values[index] = value;
    return writePacked(graph);
  } catch {
    // A constructor or a custom type has refused the row on its own. The ORM's query reports that if it is an error.
    return undefined;
  }
}

function editsFor(
  { table, columns, before, after }: ChangedRow,
  all: readonly DataNode[],
  hydrate: (meta: EntityMetadata, row: RawRow) => DataNode,
): Edit[] | undefined {
  const nodes = all.filter(({ plan, state }) => state === 'loaded' && plan.meta.tableName.toLowerCase() === table);
  if (nodes.length === 0 || nodes.some(({ plan }) => plan.rootClass !== nodes[0].plan.rootClass)) return undefined;
  const { root } = nodes[0].plan.meta;
  const names = propertiesHolding(root, columns);
  if (!names) return undefined;

  const [was, is] = [hydrate(root, before), hydrate(root, after)];
  const [node, twin] = nodes.filter(({ id }) => idText(id!) === idText(was.id!));
  if (!node || twin || node.plan !== was.plan || node.plan !== is.plan) return undefined;
  const changed = node.plan.fields.filter(
    ({ hasLinks, index }) => !hasLinks && !isDeepStrictEqual(was.values[index], is.values[index]),
  );
  // A change that doesn't show in the hydrated row, as one inside an embeddable with a relation, would be lost.
  const showsAll = names.every((name) => changed.some((field) => field.name === name));
  const isProved = showsAll && changed.every(({ index }) => isDeepStrictEqual(node.values[index], was.values[index]));
  return isProved ? changed.map(({ index }) => [node, index, is.values[index]]) : undefined;
}
