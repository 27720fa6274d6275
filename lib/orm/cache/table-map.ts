import { type Configuration, type EntityMetadata, type EntityProperty, ReferenceKind, types } from '@mikro-orm/core';
import { metadataOf } from '../metadata/classes';

/** How far the database's equality on a column can be followed in JavaScript. */
export type Equality = 'integer' | 'text' | 'unknown';

export interface Column {
  readonly name: string;
  readonly equality: Equality;
  /** A primary or foreign key, by which rows are looked up. */
  isKey: boolean;
  /** Whether the database gives it a value in an insert that has none, and in any update. */
  filledOnInsert: boolean;
  filledOnUpdate: boolean;
  /** Other tables point at it. */
  isReferenced: boolean;
}

/** The rows of one inheritance tree, in whichever database schema. Names are in lower case. */
export interface Table {
  readonly name: string;
  readonly metas: EntityMetadata[];
  readonly columns: Map<string, Column>;
  /** The first column of its primary key. `undefined` where a row is spread over several tables. */
  key: Column | undefined;
  isView: boolean;
  /** It links a many-to-many relation, and is the ORM's own or has an entity. */
  pivot: 'plain' | 'entity' | undefined;
  /** The tables that point at it, and whether a delete here may change them. */
  readonly dependents: Map<Table, boolean>;
}

const BUILT_IN = new Set<unknown>(Object.values(types));

/** The mapped tables of one ORM. */
export class TableMap {
  readonly #byName = new Map<string, Table>();
  readonly #byClass = new Map<unknown, Table>();
  readonly metas: readonly EntityMetadata[];

  constructor(config: Configuration) {
    this.metas = metadataOf(config).filter((meta) => !meta.embeddable && !meta.virtual && meta.tableName);
    for (const meta of this.metas) this.#add(meta);
    const { defaultDeleteRule } = config.get('schemaGenerator') as { defaultDeleteRule?: string };
    for (const meta of this.metas) for (const prop of meta.relations) this.#link(meta, prop, defaultDeleteRule);
  }

  named(name: string): Table | undefined {
    return this.#byName.get(name.toLowerCase());
  }

  /** Takes a class, its metadata or its name. */
  of(type: unknown): Table | undefined {
    return this.#byClass.get(type && typeof type === 'object' ? identityOf(type as EntityMetadata) : type);
  }

  #add(meta: EntityMetadata): void {
    const name = (meta.root.tableName ?? meta.tableName).toLowerCase();
    const table: Table = this.#byName.get(name) ?? {
      name,
      metas: [],
      columns: new Map(),
      key: undefined,
      isView: false,
      pivot: undefined,
      dependents: new Map(),
    };
    table.metas.push(meta);
    table.isView ||= Boolean(meta.view);
    this.#byName.set(name, table).set(meta.tableName.toLowerCase(), table);
    this.#byClass.set(identityOf(meta), table).set(meta.className, table);
    for (const prop of meta.props) addColumns(table, prop);
    const [first] = columnNamesOf(meta.properties[meta.primaryKeys[0]] ?? meta.props.find(({ primary }) => primary));
    const isSpread = table.metas.some(({ root }) => root.inheritanceType === 'tpt' || root.class !== meta.root.class);
    table.key = isSpread ? undefined : table.columns.get(first);
  }

  #link(meta: EntityMetadata, prop: EntityProperty, defaultRule: string | undefined): void {
    const pivot = prop.kind === ReferenceKind.MANY_TO_MANY ? this.of(prop.pivotEntity) : undefined;
    if (pivot) pivot.pivot = pivot.metas.every(({ className }) => className === prop.pivotTable) ? 'plain' : 'entity';
    if (!isForeignKey(prop)) return;
    const rule = prop.deleteRule ?? defaultRule;
    const implied = prop.nullable || prop.primary || prop.cascade?.some((kind) => /remove|all/.test(kind));
    const follows = rule ? !/restrict|no action/i.test(rule) : Boolean(implied || meta.pivotTable);
    for (const target of prop.polymorphTargets ?? [prop.targetMeta]) {
      const [parent, child] = [this.of(target), this.of(meta)!];
      parent?.dependents.set(child, follows || parent.dependents.get(child) === true);
      for (const name of prop.referencedColumnNames ?? []) {
        const column = parent?.columns.get(name.toLowerCase());
        if (column) column.isReferenced = true;
      }
    }
  }
}

/** MikroORM 6.4 gives its own pivot tables neither a class nor a list of primary keys. */
function identityOf(meta: EntityMetadata): unknown {
  return meta.class ?? meta.className;
}

export function isForeignKey({ kind, owner }: EntityProperty): boolean {
  return kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner);
}

/** None for a property that has no column of its own. */
export function columnNamesOf(prop: EntityProperty | undefined): string[] {
  const inline = prop?.kind === ReferenceKind.EMBEDDED && !prop.object && !prop.array;
  const isColumn =
    prop && !inline && !prop.formula && (isForeignKey(prop) || !prop.targetMeta || prop.targetMeta.embeddable);
  return isColumn ? (prop.stiFieldNames ?? prop.fieldNames ?? []).map((name) => name.toLowerCase()) : [];
}

function addColumns({ columns }: Table, prop: EntityProperty): void {
  const parts = prop.targetMeta && isForeignKey(prop) ? prop.targetMeta.getPrimaryProps(true) : [];
  const converted = [prop, ...parts].some(({ customType }) => customType && !BUILT_IN.has(customType.constructor));
  columnNamesOf(prop).forEach((name, index) => {
    const type = converted || prop.targetKey || prop.polymorphic ? '' : (prop.columnTypes?.[index] ?? '');
    const equality = /^(tiny|small|medium|big)?(int(eger|\d)?|serial)\b(?!.*\[)/i.test(type)
      ? 'integer'
      : /^(varchar|char(acter)?|(ci)?text|uuid)\b(?!.*\[)/i.test(type)
        ? 'text'
        : 'unknown';
    const known = columns.get(name);
    const column = { isKey: false, filledOnInsert: false, filledOnUpdate: false, isReferenced: false, ...known, name };
    column.isKey ||= Boolean(prop.primary) || isForeignKey(prop);
    column.filledOnUpdate ||= Boolean((prop.generated && !prop.primary) || prop.version || prop.extra);
    column.filledOnInsert ||= Boolean(
      prop.primary || prop.autoincrement || prop.default != null || prop.defaultRaw || column.filledOnUpdate,
    );
    columns.set(
      name,
      Object.assign(known ?? {}, column, {
        equality: known && known.equality !== equality ? 'unknown' : equality,
      } as const),
    );
  });
}
