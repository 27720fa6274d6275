import type { EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { statementChunksOf } from '../../chunks';
import { invalidOptions } from '../../errors';
import { dialectOf } from '../dialect';
import { runningContextOf } from '../manager/side-fork';
import type { Cell } from './payloads';

export type RawRow = Record<string, unknown>;

/** Version 7.2 and later. */
type SessionHolder = Partial<Pick<EntityManager, 'getTransactionSessionContext'>>;

/** Runs raw SQL in one transaction. Every statement goes through the ORM's connection, and so into its log. */
export class Sql {
  private constructor(
    readonly em: EntityManager,
    readonly context: object | undefined,
  ) {}

  /** For reading, in the fork's transaction if it has one. */
  static of(em: EntityManager): Sql {
    return new Sql(em, runningContextOf(em));
  }

  /** Opens a transaction, or a savepoint in the running one. Unlike `em.transactional`, it flushes nothing. */
  static transact<T>(em: EntityManager, work: (sql: Sql) => Promise<T>): Promise<T> {
    if (!em.getPlatform().usesPivotTable()) throw invalidOptions('restore() works with SQL drivers only.');
    const ctx = runningContextOf(em);
    // Pass on the role and variables for row-level security. A running transaction has set them already.
    const sessionContext = ctx ? undefined : (em as SessionHolder).getTransactionSessionContext?.();
    const options = { ctx, sessionContext };
    return em.getConnection('write').transactional((context: object) => work(new Sql(em, context)), options);
  }

  get isPostgres(): boolean {
    return dialectOf(this.em.config) === 'postgresql';
  }

  get returnsRows(): boolean {
    return this.em.getPlatform().usesReturningStatement() || this.em.getPlatform().usesOutputStatement();
  }

  name(identifier: string): string {
    return this.em.getPlatform().quoteIdentifier(identifier);
  }

  /** A property's columns as a query selects them. */
  columnsOf({ fieldNames, customType }: EntityProperty): string[] {
    return fieldNames.map((column) => {
      const name = this.name(column);
      return `${customType?.convertToJSValueSQL?.(name, this.em.getPlatform()) ?? name} as ${name}`;
    });
  }

  tableName(meta: EntityMetadata, schema: string | undefined): string {
    const driver = this.em.getDriver() as unknown as { getTableName(meta: object, options: object): string };
    return driver.getTableName(meta, { schema: schema ?? this.em.schema });
  }

  select(query: string, params: unknown[] = []): Promise<RawRow[]> {
    return this.#execute(query, params, 'all') as Promise<RawRow[]>;
  }

  /** Runs a write, and returns the number of rows that it matched. */
  async run(query: string, params: unknown[]): Promise<number> {
    return ((await this.#execute(query, params, 'run')) as { affectedRows: number }).affectedRows;
  }

  /** The condition for one key. Adds its values to `params`. */
  is(key: readonly Cell[], params: unknown[]): string {
    return key.map(({ column, sql, value }) => (params.push(value), `${this.name(column)} = ${sql}`)).join(' and ');
  }

  isAnyOf(keys: readonly (readonly Cell[])[], params: unknown[]): string {
    if (keys[0].length > 1) return keys.map((key) => `(${this.is(key, params)})`).join(' or ');
    return `${this.name(keys[0][0].column)} in (${keys.map(([{ sql, value }]) => (params.push(value), sql)).join(', ')})`;
  }

  /** Finds the rows for each key. A `case` pairs them in SQL, as only the database knows if 'a' equals 'A'. */
  async find(from: string, columns: readonly string[], keys: readonly (readonly Cell[])[]): Promise<RawRow[][]> {
    const found = keys.map((): RawRow[] => []);
    let offset = 0;
    for (const batch of statementChunksOf(keys)) {
      const params: unknown[] = [];
      const cases = batch.map((key, index) => `when ${this.is(key, params)} then ${offset + index}`);
      const list = [`case ${cases.join(' ')} end as dump_position`, ...columns].join(', ');
      const rows = await this.select(`select ${list} from ${from} where ${this.isAnyOf(batch, params)}`, params);
      for (const row of rows) found[Number(row.dump_position)].push(row);
      offset += batch.length;
    }
    return found;
  }

  #execute(query: string, params: unknown[], method: 'all' | 'run'): Promise<unknown> {
    const driver = this.em.getDriver() as unknown as { execute(...args: unknown[]): Promise<unknown> };
    return driver.execute(query, params, method, this.context);
  }
}
