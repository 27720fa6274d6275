import { groupsOf } from '../../core/model/groups';
import type { ForeignKey } from '../../database/catalog/description';
import { columnIn, relationIn } from '../foreign-keys';
import { isSameTable } from '../orm/described-tables';
import { KeyTargets } from '../key-targets';
import type { RestoreRow } from './restore-row';

/** Links rows by the foreign keys that only the database knows of, since their columns are mapped as plain values. */
export function addPlainLinks(rows: readonly RestoreRow[]): void {
  const groups = groupsOf(rows, ({ tables }) => tables);
  for (const group of groups) {
    const [{ tables, plan }] = group;
    const mapped = plan.fields.flatMap((field) => relationIn(plan, field)?.fieldNames.join().toLowerCase() ?? []);
    for (const key of tables.foreignKeys) {
      // In table-per-type inheritance, a row's own tables refer to each other by its key.
      const isInherited = tables.described.length > 1 && key.columns.join() === tables.keyColumns.join().toLowerCase();
      if (isInherited || mapped.includes(key.columns.join())) continue;
      const targets = groups
        .filter(([other]) =>
          other.tables.described.some(({ spelling }) => isSameTable(spelling, key.spelling.parent, tables.sql)),
        )
        .flat();
      if (targets.length > 0) link(group, key, targets);
    }
  }
}

function link(rows: readonly RestoreRow[], key: ForeignKey, targets: readonly RestoreRow[]): void {
  const known = new KeyTargets(key, rows[0].tables, targets);
  for (const row of rows) {
    const target = known.of(row);
    if (!target) continue;
    for (const [index, own] of key.columns.entries()) {
      const { holder, field, top, shape } = columnIn(row.plan, row.entity, own)!;
      if (relationIn(shape, field)) continue;
      const column = key.parentColumns[index];
      const { value } = columnIn(target.plan, target.entity, column)!;
      row.links.push({ holder, field, top, value, insideJson: false, target, column });
    }
  }
}
