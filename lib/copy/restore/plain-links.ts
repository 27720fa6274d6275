import { groupsOf } from '../../core/model/groups';
import type { ForeignKey, Spelling } from '../../database/catalog/description';
import { readField } from '../../core/orm/entity/properties';
import { columnIn, comparableText, relationIn } from '../foreign-keys';
import type { Sql } from '../orm/sql';
import type { RestoreRow } from './restore-row';

/** Links rows by the foreign keys that only the database knows of, since their columns are mapped as plain values. */
export function addPlainLinks(rows: readonly RestoreRow[]): void {
  const groups = groupsOf(rows, ({ tables }) => tables);
  for (const group of groups) {
    const [{ tables, plan }] = group;
    const mapped = plan.fields.flatMap((field) => relationIn(plan, field)?.fieldNames.join().toLowerCase() ?? []);
    for (const key of tables.described.flatMap(({ foreignKeys }) => foreignKeys)) {
      // In table-per-type inheritance, a row's own tables refer to each other by its key.
      const isInherited = tables.described.length > 1 && key.columns.join() === tables.keyColumns.join().toLowerCase();
      if (isInherited || mapped.includes(key.columns.join())) continue;
      const targets = groups
        .filter(([other]) =>
          other.tables.described.some(({ spelling }) => isSameTable(spelling, key.spelling.parent, tables.sql)),
        )
        .flat();
      if (targets.length > 0) link(group, key, new Map(targets.map((row) => [textOf(row, key.parentColumns), row])));
    }
  }
}

/** SQLite keeps a parent's name as the foreign key's definition spells it. */
function isSameTable(a: Spelling, b: Spelling, { dialect }: Sql): boolean {
  return (
    a.schema === b.schema && (dialect === 'sqlite' ? a.name.toLowerCase() === b.name.toLowerCase() : a.name === b.name)
  );
}

function link(
  rows: readonly RestoreRow[],
  key: ForeignKey,
  targets: ReadonlyMap<string | undefined, RestoreRow>,
): void {
  for (const row of rows) {
    const text = textOf(row, key.columns);
    const target = text === undefined ? undefined : targets.get(text);
    if (target) {
      for (const [index, column] of key.columns.entries()) {
        const { holder, field, top, shape } = columnIn(row.plan, row.entity, column)!;
        if (relationIn(shape, field)) continue;
        const value = readField(holder, field);
        row.links.push({
          holder,
          field,
          top,
          value,
          insideJson: false,
          target,
          column: key.parentColumns[index],
        });
      }
    }
  }
}

/** The values of these columns as one text. `undefined` if any is null or not in the dump. */
function textOf({ plan, entity }: RestoreRow, columns: readonly string[]): string | undefined {
  const values = columns.map((column) => columnIn(plan, entity, column)?.value);
  return values.some((value) => value == null) ? undefined : JSON.stringify(values.map(comparableText));
}
