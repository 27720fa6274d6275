import { graphOf, type GraphSettings } from '../../core/dump/to-graph';
import type { DataNode } from '../../core/model/graph';
import { embeddedIn, replaceLinks } from '../../core/model/links';
import { isDerived } from '../orm/key-sources';
import type { Entity } from '../../core/orm/entity/state';
import { type Field, type Shape } from '../../core/orm/metadata/fields';
import { completeDates } from '../dates';
import type { TablesByClass } from '../orm/tables-by-class';
import type { Picked, PickedRows } from './picked';

interface CaptureHost {
  readonly settings: GraphSettings;
  readonly tables: TablesByClass;
  readonly rows: PickedRows;
}

/**
 * Copies the columns of entities into their rows, and nothing else that the ORM has loaded. The document then depends
 * neither on that, nor on the order of the queries. `rowOf` gives the row of a related entity.
 */
export function captureEntities(
  rows: readonly Picked[],
  entities: readonly Entity[],
  rowOf: (related: Entity) => Picked,
  { settings, tables, rows: { budget } }: CaptureHost,
): void {
  const graph = graphOf(entities, settings);
  budget.spend(graph.budget.spent - BYTES_OF_ROOT * rows.length);
  const nodes = new Map(graph.roots.map((node) => [node.entity, node]));
  rows.forEach((row, index) => {
    const { plan, values, id, schema } = nodes.get(entities[index])!;
    dropAllButColumns(plan, values);
    for (const field of plan.singleValued) {
      values[field.index] = replaceLinks(field, values[field.index], ({ entity }: DataNode) => rowOf(entity!));
    }
    completeDates(plan, values, entities[index], tables.of(plan.meta, row.address.schema), plan.name);
    row.values = values;
    row.id = id;
    row.schema = schema;
  });
}

/** What the walk counts for an entity in the dumped value, which these rows are not. */
const BYTES_OF_ROOT = 28;

/** Drops formulas and generated columns too: they could reveal a masked value, and the database recomputes them. */
function dropAllButColumns({ fields }: Shape, values: unknown[], insideJson = false): void {
  for (const field of fields) {
    if (!isColumn(field, insideJson)) values[field.index] = undefined;
    else if (field.role === 'embedded') {
      for (const item of embeddedIn(values[field.index])) {
        dropAllButColumns(item.shape, item.values, insideJson || !field.inline);
      }
    }
  }
}

/** Whether an extract holds this field's value. */
export function isColumn({ role, primary, inRow, prop }: Field, insideJson: boolean): boolean {
  return role !== 'many' && (insideJson || primary || (inRow && !isDerived(prop)));
}
