import type { Write } from '../../database/sql/write';
import type { Ask, Client, Effect, Query } from '../../database/orm/client';
import type { FactStore } from '../facts/fact-store';
import { type RowChange, rowChangesOf } from '../sql/row-changes';
import { sketchOf, Template } from '../sql/template';
import { tokensOf } from '../sql/tokens';
import type { DatabaseTables } from '../../database/catalog/database-tables';
import type { MappedTables } from '../facts/mapped-tables';
import type { Table } from '../../database/catalog/table';
import { BrokenFacts } from './broken-facts';
import { WriteFacts } from './write-facts';

const MOST_TEMPLATES = 500;
/** A longer statement is a batch of rows, which rarely comes again in the same size. */
const LONGEST_TEMPLATE = 4000;

/** Turns each write that passes the database client into the facts that it breaks. */
export class WriteWatcher {
  /** An application sends the same few statements with other values, so each template is read only once. */
  readonly #bySketch = new Map<number, { readonly template: Template; readonly facts: WriteFacts }>();
  readonly #newParticipant = (): BrokenFacts => new BrokenFacts(this.store, this.tables);

  constructor(
    private readonly client: Client,
    private readonly store: FactStore,
    private readonly tables: DatabaseTables,
    private readonly mapped: () => MappedTables,
  ) {}

  readonly onWrite = (write: Write, query: Query, ask: Ask): Effect | Promise<Effect> => {
    const { sql, params } = query;
    const isWhole = write.changes === 'rows' && write.start === 0 && write.end === sql.length;
    const sketch = isWhole && params.length === 0 && sql.length <= LONGEST_TEMPLATE ? sketchOf(sql) : undefined;
    const known = sketch === undefined ? undefined : this.#bySketch.get(sketch);
    const values = known?.facts.isCurrent(this.tables, this.mapped()) ? known.template.valuesIn(sql) : undefined;
    return values ? this.#effectOf(known!.facts, values) : this.#read(write, query, ask, sketch);
  };

  /** With a `sketch`, it keeps what it has read for the next statement of the same template. */
  #read(write: Write, query: Query, ask: Ask, sketch: number | undefined): Effect | Promise<Effect> {
    const { dialect } = this.client;
    const mayNameTables = write.changes === 'rows' || write.verb === 'truncate';
    const tokens = mayNameTables ? tokensOf(query, dialect, write, sketch !== undefined) : undefined;
    const changes = tokens && rowChangesOf(tokens);
    if (!changes?.length) return this.#breakingEverything(write.changes === 'schema');

    const effectOn = (tables: readonly Table[]): Effect => {
      // A view may stand for any table.
      if (tables.some(({ isPlain }) => !isPlain)) return this.#breakingEverything(false);
      const facts = new WriteFacts(changes, tables, this.mapped());
      if (sketch === undefined) return this.#effectOf(facts, []);
      const template = new Template(query.sql, dialect);
      if (this.#bySketch.size >= MOST_TEMPLATES) this.#bySketch.clear();
      this.#bySketch.set(sketch, { template, facts });
      return this.#effectOf(facts, template.valuesIn(query.sql)!);
    };
    const known = changes.map(({ table }) => this.tables.known(table));
    return known.includes(undefined) ? this.#describe(changes, ask).then(effectOn) : effectOn(known as Table[]);
  }

  async #describe(changes: readonly RowChange[], ask: Ask): Promise<Table[]> {
    const tables: Table[] = [];
    for (const { table } of changes) tables.push(await this.tables.describe(table, ask));
    return tables;
  }

  #effectOf(facts: WriteFacts, values: readonly unknown[]): Effect {
    const keys = facts.keysFor(values);
    return {
      // Only MySQL has tables that no transaction holds back.
      isImmediate: facts.mayBeImmediate && this.client.dialect === 'mysql',
      addTo: (transaction) => {
        if (keys.length > 0) transaction.join(this, this.#newParticipant).add(keys);
      },
    };
  }

  #breakingEverything(changesSchema: boolean): Effect {
    if (changesSchema) this.tables.forget();
    return {
      isImmediate: this.client.dialect === 'mysql',
      addTo: (transaction) => transaction.join(this, this.#newParticipant).addEverything(changesSchema),
    };
  }
}
