import { groupsOf } from '../../core/model/groups';
import type { ForeignKeyInfo } from '../orm/table-info';
import { readField } from '../../core/orm/entity/properties';
import { columnIn, comparableText, relationIn } from '../foreign-keys';
import type { Row } from './row';

/** Links rows by the foreign keys that only the database knows of, since their columns are mapped as plain values. */
export function addPlainLinks(rows: readonly Row[]): void {
  const groups = groupsOf(rows, ({ tables }) => tables);
  for (const group of groups) {
    const [{ tables, plan }] = group;
    const mapped = plan.fields.flatMap((field) => relationIn(plan, field)?.fieldNames.join().toLowerCase() ?? []);
    for (const key of tables.described.flatMap(({ foreignKeys }) => foreignKeys)) {
      // In table-per-type inheritance, a row's own tables refer to each other by its key.
      const isInherited = tables.described.length > 1 && key.columns.join() === tables.keyColumns.join().toLowerCase();
      if (isInherited || mapped.includes(key.columns.join())) continue;
      const targets = groups.filter(([other]) => other.tables.described.some(({ id }) => id === key.target)).flat();
      if (targets.length > 0) link(group, key, new Map(targets.map((row) => [textOf(row, key.targetColumns), row])));
    }
  }
}

function link(rows: readonly Row[], key: ForeignKeyInfo, targets: ReadonlyMap<string | undefined, Row>): void {
  for (const row of rows) {
    const text = textOf(row, key.columns);
    const target = text === undefined ? undefined : targets.get(text);
    for (const [index, column] of target ? key.columns.entries() : []) {
      const { holder, field, top, shape } = columnIn(row.plan, row.entity, column)!;
      if (relationIn(shape, field)) continue;
      const value = readField(holder, field);
      row.links.push({
        holder,
        field,
        top,
        value,
        insideJson: false,
        target: target!,
        column: key.targetColumns[index],
      });
    }
  }
}

/** The values of these columns as one text. `undefined` if any is null or not in the dump. */
function textOf({ plan, entity }: Row, columns: readonly string[]): string | undefined {
  const values = columns.map((column) => columnIn(plan, entity, column)?.value);
  return values.some((value) => value == null) ? undefined : JSON.stringify(values.map(comparableText));
}
