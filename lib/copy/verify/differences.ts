import type { Trigger } from '../../database/catalog/description';
import type { DescribedTable } from '../orm/described-tables';
import { activeTriggersOf, mentions } from '../orm/triggers';
import type { RestoreRow } from '../restore/restore-row';

/** The rows in which one column has changed for one reason. */
export interface Difference {
  /** Such as `payment.paid_at`, or only the table if whole rows differ. */
  readonly place: string;
  readonly cause: string;
  /** Whether the column or the connection is known not to hold the value. */
  readonly isByLimit: boolean;
  /** Whether a trigger may have done it, and nothing else is known to. */
  readonly isByTrigger: boolean;
  readonly first: RestoreRow;
  count: number;
}

/** Gathers what the database has changed, by table, column and likely cause. It keeps no value. */
export class Differences {
  readonly #byCause = new Map<string, Difference>();
  readonly #suspects = new Map<string, Trigger | undefined>();

  /** `firing` has the tables whose triggers were on while the restore wrote to them. */
  constructor(private readonly firing: readonly DescribedTable[]) {}

  get all(): Difference[] {
    return [...this.#byCause.values()];
  }

  /** `limit` says why the column can't hold the value, and `effect` what became of it otherwise. */
  addValue(row: RestoreRow, column: string, limit: string | undefined, effect: string): void {
    const { described } = row.tables;
    const table = described.find(({ columnsByName }) => columnsByName.has(column.toLowerCase())) ?? described[0];
    const event = row.fate === 'insert' ? 'insert' : 'update';
    const trigger = limit ? undefined : this.#suspectFor(table, event, column);
    this.#add(`${table.spelling.name}.${column}`, limit ?? effect, trigger, row, Boolean(limit));
  }

  addRepeatedRow(row: RestoreRow): void {
    const [table] = row.tables.described;
    this.#add(table.spelling.name, 'has the row twice', this.#suspectFor(table, 'insert', ''), row);
  }

  addLink(table: DescribedTable, holder: RestoreRow, effect: string): void {
    this.#add(table.spelling.name, effect, this.#suspectFor(table, 'insert', ''), holder);
  }

  #add(place: string, effect: string, trigger: Trigger | undefined, first: RestoreRow, isByLimit = false): void {
    const cause = trigger ? `${effect}, probably by the trigger ${trigger.spelling.name}` : effect;
    const key = `${place}\0${cause}`;
    const difference = this.#byCause.get(key) ?? {
      place,
      cause,
      isByLimit,
      isByTrigger: Boolean(trigger),
      first,
      count: 0,
    };
    difference.count++;
    this.#byCause.set(key, difference);
  }

  /** A trigger of the table for this event, or one of any written table that names it. One that names the column is likeliest. */
  #suspectFor(table: DescribedTable, event: string, column: string): Trigger | undefined {
    const key = `${table.name}\0${event}\0${column}`;
    if (!this.#suspects.has(key)) {
      const own = activeTriggersOf(this.firing.filter((other) => other === table));
      const all = [
        ...own.filter(({ events }) => events.includes(event)),
        ...activeTriggersOf(this.firing.filter((other) => other !== table)).filter((trigger) =>
          mentions(trigger, table.spelling.name),
        ),
      ];
      this.#suspects.set(key, all.find((trigger) => column !== '' && mentions(trigger, column)) ?? all[0]);
    }
    return this.#suspects.get(key);
  }
}
