import type { EntityMetadata } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import type { Field } from '../../core/orm/metadata/fields';
import { levelsOf } from '../orm/described-tables';
import { pivotEntityOf, pivotMetaOf } from '../orm/pivots';
import type { Sql } from '../orm/sql';
import { counted } from '../wording';
import type { ExtractReader } from './extract-reader';

/** No entity and no link takes fewer bytes of a dump. */
const LEAST_BYTES = 39;

/** The many-to-many collections whose links a whole copy takes from this class. */
export function ownedLinksOf({ collections }: Plan): Field[] {
  return collections.filter(({ relation, prop }) => relation === 'm:n' && prop.owner && prop.persist !== false);
}

/** Holds an extract of every row to that promise. */
export class WholeDatabase {
  /** The rows of each inheritance tree's first table, and of each pivot table that has no entity. */
  readonly #counts = new Map<EntityMetadata, number>();
  readonly #sql: Sql;
  readonly #pivots: EntityMetadata[];

  constructor(
    private readonly reader: ExtractReader,
    private readonly plans: readonly Plan[],
  ) {
    this.#sql = reader.tables.sql;
    const { config } = this.#sql.em;
    const plain = plans.flatMap(ownedLinksOf).filter(({ prop }) => !pivotEntityOf(prop, config));
    this.#pivots = [...new Set(plain.flatMap(({ prop }) => pivotMetaOf(prop, config) ?? []))];
  }

  /** Refuses what can be known before any row is read: hidden rows, rows of no class, and too many rows. */
  async survey(): Promise<void> {
    const sql = this.#sql;
    if (!sql.dialect) return;
    const { budget, exclusions } = this.reader.rows;
    const tables = [...new Set([...this.plans.flatMap(({ meta }) => levelsOf(meta)), ...this.#pivots])];
    await this.reader.tables.catalog.load(tables.map((meta) => ({ meta, schema: undefined })));
    await this.#refuseHiddenRows(tables);
    let entities = 0;
    let all = 0;
    for (const meta of new Set([...this.plans.map(({ meta }) => meta.root), ...this.#pivots])) {
      const count = await this.#count(meta);
      this.#counts.set(meta, count);
      // A table may also hold the rows of an excluded subclass.
      if (meta.discriminatorColumn && !exclusions.isEmpty) continue;
      all += count;
      if (!this.#pivots.includes(meta)) entities += count;
      budget.checkEntities(entities);
      budget.checkSize(all * LEAST_BYTES);
    }
    for (const root of this.#counts.keys()) await this.#refuseUnknownClasses(root);
  }

  /** Refuses an extract that has fewer rows than a table, and warns of the links that it lacks. */
  prove(): string[] {
    const { rows } = this.reader;
    const taken = new Map<object, number>();
    const add = (key: object, count: number): unknown => taken.set(key, (taken.get(key) ?? 0) + count);
    for (const [{ plan }, ...more] of groupsOf(rows.loaded(), ({ plan }) => plan)) add(plan.rootClass, more.length + 1);
    for (const row of rows.loaded()) {
      for (const [field, items] of row.members ?? []) {
        const pivot = pivotMetaOf(field.prop, row.plan.config);
        if (pivot) add(pivot.class, (row.linkLists?.get(field) ?? items).length);
      }
    }
    const warnings: string[] = [];
    for (const [meta, count] of this.#counts) {
      const lacking = count - (taken.get(meta.class) ?? 0);
      if (lacking <= 0 || ((meta.inheritanceType ?? meta.discriminatorColumn) && !rows.exclusions.isEmpty)) continue;
      if (this.#pivots.includes(meta)) {
        warnings.push(
          `Left out ${counted(lacking, 'link')} of ${meta.tableName}, which no collection shows. A link may lead to no row, or fail a relation's where.`,
        );
      } else if (!this.#described(meta)?.isInherited) {
        const message = `The table ${meta.tableName} has ${counted(lacking, 'row')} that the ORM doesn't give, as when two rows have one key. Mend the mapping, or leave the class out with exclude: [${meta.className}].`;
        throw new DumpError('UNSUPPORTED_VALUE', message, { path: meta.className });
      }
    }
    return warnings;
  }

  #described(meta: EntityMetadata): ReturnType<ExtractReader['tables']['catalog']['get']> {
    return this.reader.tables.catalog.get({ meta, schema: undefined });
  }

  /** It stops counting where the limits would refuse the extract anyway. */
  async #count(meta: EntityMetadata): Promise<number> {
    const { maxBytes, maxEntities } = this.reader.rows.budget.limits;
    const most = Math.min(this.#pivots.includes(meta) ? Infinity : maxEntities, Math.ceil(maxBytes / LEAST_BYTES));
    const only = this.#described(meta)?.isInherited ? 'only ' : '';
    const rows = `select 1 as one from ${only}${this.#sql.tableName(meta, undefined)}`;
    const limit = Number.isFinite(most) ? ` limit ${most + 1}` : '';
    return Number((await this.#sql.select(`select count(*) as count from (${rows}${limit}) as some_rows`))[0].count);
  }

  async #refuseHiddenRows(tables: readonly EntityMetadata[]): Promise<void> {
    if (!this.#sql.isPostgres) return;
    for (const meta of tables.filter((table) => this.#described(table)?.isOpaque)) {
      const [{ active }] = await this.#sql.select('select row_security_active(?::text) as active', [
        this.#described(meta)!.name,
      ]);
      if (!active) continue;
      const message = `Row-level security may hide rows of the table ${meta.tableName} from this user, and --all promises every row. Use a role with BYPASSRLS, choose the rows with a plan, or leave the class out with exclude: [${meta.className}].`;
      throw new DumpError('UNSUPPORTED_VALUE', message, { path: meta.className });
    }
  }

  async #refuseUnknownClasses(root: EntityMetadata): Promise<void> {
    const sql = this.#sql;
    const column = root.properties[root.discriminatorColumn ?? '']?.fieldNames?.[0];
    if (!column || !root.discriminatorMap || root.inheritanceType === 'tpt') return;
    // A collation may take 'CAT' for 'cat', which the ORM doesn't.
    const name = sql.name(column);
    const spelled = sql.isPostgres ? `${name}::text` : `hex(${name})`;
    const query = `select min(${sql.isPostgres ? spelled : name}) as kind, count(*) as count from ${sql.tableName(root, undefined)} group by ${spelled}`;
    const unknown = (await sql.select(query)).filter(
      ({ kind }) => !Object.hasOwn(root.discriminatorMap!, String(kind)),
    );
    if (unknown.length === 0) return;
    const count = unknown.reduce((sum, row) => sum + Number(row.count), 0);
    const message = `The table ${root.tableName} has ${counted(count, 'row')} whose discriminator in ${column} names no class, and --all promises every row. Map a class for each value, or choose the rows with a plan.`;
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: root.className });
  }
}
