import type { Plan } from '../core/model/plan';
import type { ForeignKey } from '../database/catalog/description';
import { columnIn, comparableText } from './foreign-keys';
import type { EntityTables } from './orm/entity-tables';

interface EntityRow {
  readonly plan: Plan;
  readonly entity: object | undefined;
}

/** Finds the rows that a foreign key of the database points at, by the values of its columns. */
export class KeyTargets<Target extends EntityRow> {
  readonly #byText = new Map<string | undefined, Target>();
  readonly #byFoldedText = new Map<string | undefined, Target>();

  /** `tables` has the key's own columns. */
  constructor(
    private readonly key: ForeignKey,
    tables: EntityTables,
    targets: readonly Target[],
  ) {
    // SQLite's catalog doesn't tell a column's collation.
    const mayFold =
      tables.sql.dialect === 'sqlite' || key.columns.some((name) => tables.column(name)?.equality === 'text');
    for (const target of targets) {
      const text = textOf(target, key.parentColumns);
      this.#byText.set(text, target);
      if (mayFold) this.#byFoldedText.set(text?.toLowerCase(), target);
    }
  }

  /** `null` if the row points at none, and `undefined` if it points at a row that is not among the targets. */
  of(row: EntityRow): Target | null | undefined {
    const text = textOf(row, this.key.columns);
    if (text === undefined) return null;
    return this.#byText.get(text) ?? this.#byFoldedText.get(text.toLowerCase());
  }
}

/** The values of these columns as one text. `undefined` if any is null, or the entity lacks it. */
function textOf({ plan, entity }: EntityRow, columns: readonly string[]): string | undefined {
  const values = columns.map((column) => columnIn(plan, entity!, column)?.value);
  return values.some((value) => value == null) ? undefined : JSON.stringify(values.map(comparableText));
}
