import { invalidOptions } from '../../core/errors';
import type { Plan } from '../../core/model/plan';
import { initField } from '../../core/orm/entity/properties';
import { stateOf } from '../../core/orm/entity/state';
import type { Picked, PickedLink } from '../extract/picked';
import { columnIn } from '../foreign-keys';
import type { EntityTables } from '../orm/entity-tables';
import { columnsOf } from './columns';
import type { MaskedColumns } from './masked-columns';
import type { RuleBook } from './rules';

/** The rows of one class under a mask. `changed` has the paths of the columns in which it has changed a value. */
export interface MaskedClass {
  readonly plan: Plan;
  readonly tables: EntityTables;
  readonly rows: readonly Picked[];
  readonly changed: ReadonlySet<string>;
  /** These two are `undefined` for a mask function. */
  readonly rules: RuleBook | undefined;
  readonly columns: MaskedColumns | undefined;
}

function hasMaskedColumn({ plan, rows, changed, rules, columns }: MaskedClass): boolean {
  if (changed.size > 0 || columnsOf(plan).some(({ path }) => rules?.replaces(plan, path))) return true;
  return rows.some(({ links }) => links.some((link) => mayFollowMask(link, columns)));
}

/** A relation holds the same entity as before, but its column changes with the key of that entity. */
function mayFollowMask(link: PickedLink, columns: MaskedColumns | undefined): boolean {
  // A function may change any target key, and no primary key.
  return columns ? columns.hasTargetOf(link) : link.relation.targetKey !== undefined;
}

/** Leaves out the columns that the database computes, perhaps from a masked one. Returns their paths. */
export function dropGeneratedColumns(masked: MaskedClass): string[] {
  const { plan, tables, rows, changed, rules } = masked;
  if (!hasMaskedColumn(masked)) return [];
  const all = columnsOf(plan);
  const dropped: string[] = [];
  for (const { path, field } of all) {
    const isOwnColumn = field.role === 'value' || (field.role === 'embedded' && !field.inline);
    const column = isOwnColumn && !field.primary ? tables.columnOf(field.loadedKeys[0]) : undefined;
    if (!column?.isGenerated) continue;
    // An embeddable in a JSON column goes with all its properties.
    const paths = all.map((other) => other.path).filter((other) => other === path || other.startsWith(`${path}.`));
    if (paths.some((own) => changed.has(own) || rules?.hasOwnRule(plan, own))) continue;
    dropped.push(...paths);
    for (const row of rows) {
      const cell = columnIn(plan, row.entity!, column.name);
      if (cell) initField(cell.holder, stateOf(cell.holder), cell.field, undefined);
      row.exact?.delete(field.loadedKeys[0]);
    }
  }
  return dropped;
}

/** Refuses a search vector that has no rule of its own. A mask function has no rules, and gets a warning instead. */
export function checkSearchVectors(masked: MaskedClass, dropped: readonly string[]): string[] {
  const { plan, tables, changed, rules } = masked;
  if (!hasMaskedColumn(masked)) return [];
  const warnings: string[] = [];
  for (const { path, field } of columnsOf(plan)) {
    const type = tables.columnOf(field.loadedKeys[0])?.type ?? field.prop.columnTypes?.[0];
    if (!type?.startsWith('tsvector') || dropped.includes(path) || changed.has(path) || rules?.hasOwnRule(plan, path)) {
      continue;
    }
    const problem = 'search vector may hold the words of a masked column';
    if (rules) {
      const message = `This ${problem}, so it needs a rule of its own: null, a function such as () => '', or 'keep'.`;
      throw invalidOptions(message, `${plan.name}.${path}`);
    }
    warnings.push(`The mask has left ${plan.name}.${path} as it is, and that ${problem}.`);
  }
  return warnings;
}
