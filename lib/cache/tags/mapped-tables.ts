import { type Configuration, type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { settleOptions } from '../../../decorators/inheritance';
import { dumpableUses } from '../../../decorators/metadata';
import { invalidOptions, quote } from '../../core/errors';
import { classOf } from '../../core/model/keys';
import { countClasses, metadataOf } from '../../core/orm/metadata/classes';
import type { Table } from '../../database/catalog/table';
import type { TableName } from '../../database/catalog/table-name';
import { type CacheOptions, DEFAULT_TTL } from '../options';
import { excludedColumnsOf, excludedPivotsOf } from './excluded-columns';

const nameOf = (meta: EntityMetadata): string => meta.tableName.toLowerCase();

/** The tables that an ORM maps, and those of them that the cache is for. Names are in lower case. */
export class MappedTables {
  readonly cached: ReadonlySet<string>;
  readonly formulas: readonly EntityProperty[];
  readonly #metas: readonly EntityMetadata[];
  readonly #names: ReadonlySet<string>;
  readonly #excluded = new Map<string, string[]>();
  readonly #marked = new WeakMap<Table, Table>();
  readonly #ttls = new Map<string, number>();
  readonly #usualTtl: number;
  readonly #strayTtl: string | undefined;
  readonly #classCount: number;
  readonly #dumpableUses = dumpableUses.count;
  readonly #listsNoEntity: boolean;

  constructor(
    private readonly config: Configuration,
    { entities, ttl }: CacheOptions,
  ) {
    this.#classCount = countClasses(config);
    // Until then, the metadata lacks what `Dumpable` has said of a base, or of the class behind a schema.
    settleOptions(config);
    this.#metas = metadataOf(config).filter((meta) => !meta.embeddable && !meta.virtual && meta.tableName);
    this.formulas = this.#metas.flatMap(({ props }) => props.filter(({ formula }) => formula));
    this.#names = new Set(this.#metas.map(nameOf));
    for (const meta of this.#metas) {
      const columns = excludedColumnsOf(meta);
      // A subclass may exclude a column that lies in the table of its base.
      for (const name of new Set([nameOf(meta), ...basesOf(meta).map(nameOf)])) {
        this.#exclude(name, columns);
      }
      for (const pivot of excludedPivotsOf(meta)) this.#exclude(pivot.table, pivot.columns);
    }
    const { default: usual = DEFAULT_TTL, ...byClass } = typeof ttl === 'object' ? ttl : { default: ttl };
    this.#usualTtl = usual;
    this.#strayTtl = Object.keys(byClass).find((name) => !this.#metas.some((meta) => meta.className === name));
    for (const meta of this.#metas) {
      const own = (byClass as Record<string, number | undefined>)[meta.className];
      if (own) this.#ttls.set(nameOf(meta), Math.min(own, this.#ttls.get(nameOf(meta)) ?? Infinity));
    }
    // The ORM's own pivot tables can't be named or listed, so each goes by the classes that it links.
    const pivots = this.#metas.filter(({ pivotTable }) => pivotTable);
    for (const meta of pivots) {
      if (!this.#ttls.has(nameOf(meta))) this.#ttls.set(nameOf(meta), this.ttlOf(parentsOf(meta)));
    }
    const trees = entities?.map((type) => this.#treeOf(type));
    this.#listsNoEntity = trees?.some((tree) => tree.length === 0) ?? false;
    const roots = new Set(trees?.flat().map(({ root }) => nameOf(root)));
    const linking = pivots.filter((meta) => parentsOf(meta).some((name) => roots.has(name)));
    this.cached = trees ? new Set([...trees.flat(), ...linking].map(nameOf)) : this.#names;
  }

  /** Classes can be discovered at any time, also after the service is made, and `Dumpable` can be applied as late. */
  get isOutdated(): boolean {
    return countClasses(this.config) !== this.#classCount || dumpableUses.count !== this.#dumpableUses;
  }

  /** Why the cache is not for a table, or `undefined` if it is. */
  refusalOf(name: string): 'unknown tables' | 'not listed' | undefined {
    if (this.cached.has(name)) return undefined;
    return this.#names.has(name) ? 'not listed' : 'unknown tables';
  }

  /** Whether a table has an excluded column, so that nothing which was read from it may go to the store. */
  isPrivate(name: string): boolean {
    return this.#excluded.has(name);
  }

  /** The table with its excluded columns marked, so that no tag tells their values. */
  withSecrets(table: Table): Table {
    const excluded = this.#excluded.get(table.name);
    if (!excluded) return table;
    if (!this.#marked.has(table)) {
      const columns = new Map(table.columns);
      for (const [name, column] of columns) {
        if (excluded.includes(name)) columns.set(name, { ...column, isSecret: true });
      }
      this.#marked.set(table, { ...table, columns });
    }
    return this.#marked.get(table)!;
  }

  /** The shortest ttl of these tables. */
  ttlOf(names: readonly string[]): number {
    return Math.min(...names.map((name) => this.#ttls.get(name) ?? this.#usualTtl));
  }

  classesOn(names: readonly string[]): EntityMetadata[] {
    return this.#metas.filter((meta) => names.includes(nameOf(meta)));
  }

  /** The tables as the ORM's statements name them, but for those that lie in each tenant's schema. */
  get spellings(): TableName[] {
    const usual = this.config.getDriver().getPlatform().getDefaultSchemaName();
    return this.#metas.flatMap(({ tableName: name, schema = this.config.get('schema') ?? usual }) =>
      schema === '*' ? [] : { name, schema: schema === usual ? undefined : schema },
    );
  }

  /** Classes are discovered after the options were checked. */
  checkOptions(): void {
    if (this.#listsNoEntity) throw notAnEntity('The option "entities" of cache');
    if (this.#strayTtl) {
      throw invalidOptions(
        `The option "ttl" of cache names ${quote(this.#strayTtl)}, which is no entity class with a table.`,
      );
    }
  }

  /** The tables of these classes, and of all classes that refer to them. */
  withReferrers(types: readonly unknown[]): Set<string> {
    const trees = types.map((type) => this.#treeOf(type));
    if (trees.some((tree) => tree.length === 0)) throw notAnEntity('invalidate()');
    const reached = new Set(trees.flat().map(nameOf));
    for (const name of reached) {
      for (const meta of this.#metas) if (parentsOf(meta).includes(name)) reached.add(nameOf(meta));
    }
    return reached;
  }

  #exclude(table: string, columns: readonly string[]): void {
    if (columns.length > 0) this.#excluded.set(table, [...(this.#excluded.get(table) ?? []), ...columns]);
  }

  /** The classes that share an inheritance tree with a class or a schema. */
  #treeOf(type: unknown): EntityMetadata[] {
    const own = type && (typeof type === 'function' || typeof type === 'object') ? classOf(type) : undefined;
    const root = own && this.#metas.find((meta) => meta.class === own || meta.className === own)?.root;
    return root ? this.#metas.filter((meta) => nameOf(meta.root) === nameOf(root)) : [];
  }
}

function basesOf({ tptParent }: EntityMetadata): EntityMetadata[] {
  return tptParent ? [tptParent, ...basesOf(tptParent)] : [];
}

/** The tables that a class's foreign keys point at. */
function parentsOf({ relations }: EntityMetadata): string[] {
  return relations
    .filter(({ kind, owner }) => kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner))
    .flatMap((prop) => prop.polymorphTargets ?? prop.targetMeta ?? [])
    .flatMap(({ root }) => (root.tableName ? nameOf(root) : []));
}

function notAnEntity(subject: string): Error {
  return invalidOptions(`${subject} takes classes or schemas of this ORM's entities that have a table.`);
}
