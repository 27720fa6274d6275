import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { DumpError } from '../../errors';
import { entityNameOf } from '../metadata/classes';
import { isIdentity } from './key-sources';
import { type Cell, type Payload, Payloads } from './payloads';
import { hasSequence, moveSequence } from './sequences';
import type { RawRow, Sql } from './sql';

interface Inserter {
  nativeInsertMany(
    name: unknown,
    data: Payload[],
    options: object,
    edit?: (sql: string) => string,
  ): Promise<{ rows?: RawRow[] }>;
}

/** Where one class keeps its rows in one schema: a table, or one for each level of table-per-type inheritance. */
export class EntityTables {
  readonly payloads: Payloads;
  /** One entry for each table, starting with that of the base class. */
  readonly #levels: EntityMetadata[] = [];

  constructor(
    private readonly sql: Sql,
    readonly meta: EntityMetadata,
    readonly schema: string | undefined,
  ) {
    this.payloads = new Payloads(sql.em, meta);
    if (meta.inheritanceType !== 'tpt') this.#levels.push(meta.root);
    else for (let level: EntityMetadata | undefined = meta; level; level = level.tptParent) this.#levels.unshift(level);
  }

  keyCells(payload: Payload): Cell[] {
    return this.payloads.cells(payload, this.meta.primaryKeys);
  }

  async isEmpty(): Promise<boolean> {
    const table = this.sql.tableName(this.#levels[0], this.schema);
    return (await this.sql.select(`select 1 as found from ${table} limit 1`)).length === 0;
  }

  /** For each key, the rows whose `by` properties have those values. Only the `wanted` properties are selected. */
  find(
    keys: readonly (readonly Cell[])[],
    by: readonly string[],
    wanted: readonly EntityProperty[],
  ): Promise<RawRow[][]> {
    const { sql, meta } = this;
    const levels = by.every((name) => meta.primaryKeys.includes(name)) ? this.#levels.slice(0, 1) : this.#levels;
    const using = meta.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames.map((column) => sql.name(column)));
    const from = levels
      .map((level) => sql.tableName(level, this.schema))
      .reduce((joined, table) => `${joined} join ${table} using (${using.join(', ')})`);
    const columns = wanted.flatMap((prop) => sql.columnsOf(prop));
    return sql.find(from, [...new Set(columns)], keys);
  }

  /** Inserts payloads that have the same properties, and gives each the parts of its key that the database made. */
  async insert(payloads: Payload[]): Promise<void> {
    const { sql, meta } = this;
    const awaited = meta.root.getPrimaryProps().filter(({ name }) => payloads[0][name] === undefined);
    if (!sql.returnsRows) await this.#prepareForMySql(payloads, awaited);
    for (const level of this.#levels) {
      const data = payloads.map((payload) => this.#partFor(level, payload));
      const overrides = sql.isPostgres && level.props.some((prop) => isIdentity(prop) && prop.name in data[0]);
      const target = meta.inheritanceType === 'tpt' ? level : meta;
      const options = { ctx: sql.context, schema: this.schema ?? sql.em.schema };
      const { rows } = await (sql.em.getDriver() as unknown as Inserter).nativeInsertMany(
        entityNameOf(target),
        data,
        { ...options, convertCustomTypes: false, processCollections: false },
        overrides ? (query) => query.replace(') values (', ') overriding system value values (') : undefined,
      );
      for (const { name, fieldNames } of awaited) {
        payloads.forEach((payload, index) => (payload[name] ??= rows?.[index]?.[fieldNames[0]]));
        if (payloads.some((payload) => payload[name] == null)) {
          this.#refuse(name, 'The driver did not tell the new key.');
        }
      }
    }
  }

  /** Sets these properties, and tells whether each row was there. The ORM's own update would raise the version. */
  async update(payloads: readonly Payload[], names: readonly string[]): Promise<boolean> {
    const { sql, meta } = this;
    const keys = payloads.map((payload) => this.keyCells(payload));
    // MySQL overwrites an `on update current_timestamp` column unless the statement sets it, so always set it.
    const selfUpdating = meta.props.filter(({ extra, name }) => /on update/i.test(extra ?? '') && name in payloads[0]);
    const all = new Set([...names, ...selfUpdating.map(({ name }) => name)]);
    for (const level of this.#levels) {
      const own = [...all].filter((name) => !meta.primaryKeys.includes(name) && this.#isIn(level, name));
      const rows = payloads.map((payload) => this.payloads.cells(payload, own, true));
      const params: unknown[] = [];
      const sets = rows[0].map(({ column }, at) => {
        const cases = rows.map((cells, index) => {
          const condition = sql.is(keys[index], params);
          params.push(cells[at].value);
          return `when ${condition} then ${cells[at].sql}`;
        });
        return `${sql.name(column)} = case ${cases.join(' ')} else ${sql.name(column)} end`;
      });
      if (sets.length === 0) continue;
      const query = `update ${sql.tableName(level, this.schema)} set ${sets.join(', ')} where ${sql.isAnyOf(keys, params)}`;
      if ((await sql.run(query, params)) < payloads.length) return false;
    }
    return true;
  }

  async highest({ fieldNames: [column] }: EntityProperty): Promise<bigint> {
    const table = this.sql.tableName(this.#levels[0], this.schema);
    const [{ top }] = await this.sql.select(`select max(${this.sql.name(column)}) as top from ${table}`);
    return BigInt((top as string | null) ?? 0);
  }

  /** Moves sequences past the inserted values. The other databases move their counters by themselves. */
  async moveSequences(given: ReadonlySet<string>): Promise<void> {
    const { sql } = this;
    for (const level of sql.isPostgres ? this.#levels : []) {
      for (const prop of level.props) {
        if (!hasSequence(prop) || !given.has(prop.name) || !this.#isIn(level, prop.name)) continue;
        await moveSequence(sql, sql.tableName(level, this.schema), prop.fieldNames[0]);
      }
    }
  }

  /** MySQL returns only auto-increment keys, so compute other defaults first. It would renumber a key of 0. */
  async #prepareForMySql(payloads: Payload[], awaited: readonly EntityProperty[]): Promise<void> {
    for (const { name, autoincrement, defaultRaw } of awaited) {
      if (autoincrement) continue;
      for (const payload of payloads) payload[name] = (await this.sql.select(`select ${defaultRaw} as made`))[0].made;
    }
    for (const { name, autoincrement } of this.meta.root.getPrimaryProps()) {
      if (autoincrement && payloads.some((payload) => Number(payload[name]) === 0)) {
        this.#refuse(name, "This database would replace a key of 0 with its next one. Pass keys: 'new'.");
      }
    }
  }

  #partFor(level: EntityMetadata, payload: Payload): Payload {
    const part: Payload = {};
    for (const name in payload) {
      // Leave out a null relation that shares a column, such as a tenant id, or the driver would null that column.
      const { ownColumns, fieldNames } = this.meta.properties[name] ?? {};
      const shares = payload[name] === null && ownColumns && ownColumns.length < fieldNames.length;
      if (!shares && this.#isIn(level, name)) part[name] = payload[name];
    }
    return part;
  }

  #isIn(level: EntityMetadata, name: string): boolean {
    if (this.meta.inheritanceType !== 'tpt' || this.meta.primaryKeys.includes(name)) return true;
    return (level.ownProps ?? level.props).some((prop) => prop.name === name);
  }

  #refuse(name: string, message: string): never {
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${this.meta.className}.${name}` });
  }
}
