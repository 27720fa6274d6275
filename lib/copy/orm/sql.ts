import { type EntityManager, type EntityMetadata, type EntityProperty, IsolationLevel } from '@mikro-orm/core';
import { invalidOptions } from '../../core/errors';
import type { Spelling } from '../../database/catalog/description';
import type { TableName } from '../../database/catalog/table-name';
import type { Ask, RawRow } from '../../database/orm/client';
import { type Dialect, dialectOf } from '../../database/dialect';
import { IS_VERSION_6 } from '../../core/orm/entity/state';
import { runningContextOf, sideForkOf } from '../../core/orm/manager/side-fork';
import { transactionBehind } from '../../core/orm/transactions/contexts';

/** Version 7.2 and later. */
type SessionHolder = Partial<Pick<EntityManager, 'getTransactionSessionContext'>>;

/** Runs raw SQL in one transaction. Every statement goes through the ORM's connection, and so into its log. */
export class Sql {
  readonly dialect: Dialect | undefined;
  /** The most bytes that the server takes in one statement, once {@link learnPacketSize} has asked. */
  packetSize = Infinity;

  private constructor(
    readonly em: EntityManager,
    readonly context: object | undefined,
  ) {
    this.dialect = dialectOf(em.config);
  }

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

  /**
   * Gives the work a fork that reads one snapshot, in a read-only transaction. It gets `em` itself if that is in a
   * transaction already, or on MongoDB, where only a replica set has transactions.
   */
  static snapshot<T>(em: EntityManager, work: (em: EntityManager) => Promise<T>): Promise<T> {
    if (runningContextOf(em) || !em.getPlatform().usesPivotTable()) return work(em);
    // SQLite has no such modes, and each of its transactions reads a snapshot.
    const dialect = dialectOf(em.config);
    const hasModes = dialect === 'postgresql' || dialect === 'mysql';
    // Knex joins the two modes without the comma that MySQL needs.
    const readOnly = dialect === 'postgresql' || !IS_VERSION_6;
    const options = {
      sessionContext: (em as SessionHolder).getTransactionSessionContext?.(),
      ...(hasModes && { isolationLevel: IsolationLevel.REPEATABLE_READ, readOnly }),
    };
    const inFork = (transaction: object): Promise<T> => {
      // One whose statements nobody watches is taken to have written, and each row that it reads would be marked.
      const known = transactionBehind(transaction);
      if (!known.seesStatements) known.hasWritten = false;
      return work(sideForkOf(em, { transaction }));
    };
    return em.getConnection('write').transactional(inFork, options);
  }

  /** Whether the fork has a role or variables for row-level security, which raw SQL gets only in a transaction. */
  static hasSession(em: EntityManager): boolean {
    return (em as SessionHolder).getTransactionSessionContext?.() !== undefined;
  }

  get isPostgres(): boolean {
    return this.dialect === 'postgresql';
  }

  get returnsRows(): boolean {
    return this.em.getPlatform().usesReturningStatement() || this.em.getPlatform().usesOutputStatement();
  }

  async learnPacketSize(): Promise<void> {
    if (this.dialect !== 'mysql') return;
    this.packetSize = Number((await this.select('select @@max_allowed_packet as size'))[0].size);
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

  /** The same name in parts, for the catalog. It has a schema only where the ORM's statements have one. */
  unquotedTableName(meta: EntityMetadata, schema: string | undefined): TableName {
    const name = meta.tableName;
    if (this.tableName(meta, schema) === this.name(name)) return { name };
    return { name, schema: this.em.getDriver().getSchemaName(meta, { schema: schema ?? this.em.schema }) };
  }

  /** A table of the catalog as a statement names it. */
  spell({ schema, name }: Spelling): string {
    return `${this.name(schema)}.${this.name(name)}`;
  }

  /** Sends the catalog's queries, which number their parameters on PostgreSQL. */
  readonly ask: Ask = (query, params = []) => {
    if (!this.isPostgres) return this.select(query, [...params]);
    const inOrder = [...query.matchAll(/\$(\d+)/g)].map(([, number]) => params[Number(number) - 1]);
    return this.select(query.replace(/\$\d+/g, '?'), inOrder);
  };

  select(query: string, params: unknown[] = []): Promise<RawRow[]> {
    return this.#execute(query, params, 'all') as Promise<RawRow[]>;
  }

  /** Runs a write, and returns the number of rows that it matched. */
  async run(query: string, params: unknown[]): Promise<number> {
    return ((await this.#execute(query, params, 'run')) as { affectedRows: number }).affectedRows;
  }

  #execute(query: string, params: unknown[], method: 'all' | 'run'): Promise<unknown> {
    const driver = this.em.getDriver() as unknown as { execute(...args: unknown[]): Promise<unknown> };
    return driver.execute(query, params, method, this.context);
  }
}
