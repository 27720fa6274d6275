import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { type DataGraph, type DataNode, type Members, Node } from '../../model/graph';
import { linksIn } from '../../model/links';
import { flatKeyOf } from '../../orm/manager/identity-map';
import type { Field } from '../../orm/metadata/fields';
import { type Column, columnNamesOf, isForeignKey, type Table, type TableMap } from '../../orm/cache/table-map';
import { sessionContextOf } from '../../orm/cache/fork-state';
import type { Read } from '../../orm/cache/read';
import { isKeyScalar } from '../../values/kinds';
import { columnsIn, valuesPinned } from '../facts/conditions';
import { Fact, foldValues } from '../facts/fact-names';

/** Past this many rows and lookups in one table, the table's own fact is cheaper to check. */
const MOST_VALUES = 200;
const PAGING = ['offset', 'first', 'last', 'before', 'after', 'overfetch', 'includeCount'];
/** The options that are known to make a query read nothing but what its result shows. */
const PLAIN_OPTIONS = new Set([
  ...PAGING,
  'populate',
  'fields',
  'exclude',
  'strategy',
  'schema',
  'filters',
  'orderBy',
  'limit',
  'strict',
  'where',
]);

/** What a query was seen to do. */
export interface Observed {
  readonly tables: ReadonlySet<Table>;
  readonly filters: readonly (readonly [EntityMetadata, unknown[]])[];
  /** The options that shape its result. */
  readonly optionNames: readonly string[];
}

/** The facts that a result rests on: those of its tables, or finer ones where they can be proved to be enough. */
export function factsOf(read: Read, observed: Observed, graph: DataGraph, tables: TableMap): string[] {
  const proof = new Proof(
    tables,
    observed,
    read.em.config.get('schemaGenerator').createForeignKeyConstraints !== false,
  );
  const fine = proof.coversConditions(read);
  if (fine) proof.addRows(read, graph);
  return [
    Fact.everything,
    ...[...observed.tables].flatMap((table) => (fine && proof.factsOn(table)) || Fact.table(table)),
  ];
}

class Proof {
  /** `undefined` for a table of which nothing finer can be said. */
  readonly #facts = new Map<Table | undefined, Set<string> | undefined>();

  constructor(
    private readonly tables: TableMap,
    private readonly observed: Observed,
    private readonly hasConstraints: boolean,
  ) {
    for (const table of observed.tables) this.#facts.set(table, table.key && new Set([Fact.rows(table)]));
  }

  factsOn(table: Table): string[] | undefined {
    const facts = [...(this.#facts.get(table) ?? [])];
    const values = facts.filter((fact) => fact.startsWith(`${table.name} =`));
    return facts.length > 0 && values.length <= MOST_VALUES ? facts : undefined;
  }

  /** Whether each condition and order reads its own class's row alone, so that all joins come from relations. */
  coversConditions({ em, meta, where, options }: Read): boolean {
    const { optionNames, filters, tables } = this.observed;
    // A policy of the database may read anything.
    if (sessionContextOf(em) || optionNames.some((name) => !PLAIN_OPTIONS.has(name))) return false;
    if (!columnsIn(meta, where) || !columnsIn(meta, options.orderBy)) return false;
    if (!filters.every(([filtered, conditions]) => this.#watch(filtered, conditions))) return false;

    const filtered = new Set(
      filters.flatMap(([owner, conditions]) => (conditions.length > 0 ? this.tables.of(owner) : [])),
    );
    return [...tables]
      .flatMap(({ metas }) => metas)
      .every((owner) => {
        const { discriminatorColumn } = owner.root;
        if (discriminatorColumn) this.#watchColumns(owner, columnNamesOf(owner.root.properties[discriminatorColumn]));
        return (
          columnsIn(owner, owner.orderBy) && owner.props.every((prop) => this.#coversProperty(owner, prop, filtered))
        );
      });
  }

  #coversProperty(owner: EntityMetadata, prop: EntityProperty, filtered: ReadonlySet<Table | undefined>): boolean {
    if (prop.formula || prop.polymorphic || prop.through) return false;
    const target = this.tables.of(prop.targetMeta);
    if (!target || !this.observed.tables.has(target)) return true;
    // Without a constraint, a key may point at a row that is yet to come.
    if (isForeignKey(prop) && !(this.hasConstraints && prop.createForeignKeyConstraint !== false)) {
      this.#facts.get(target)?.add(Fact.inserts(target));
    }
    // With `mapToPk`, an inverse side holds a key that no node stands for.
    if (prop.mapToPk && !isForeignKey(prop)) this.#facts.set(target, undefined);
    // A filter on its target can hide a row, which then comes back by pointing elsewhere.
    if (isForeignKey(prop) && filtered.has(target)) this.#watchColumns(owner, columnNamesOf(prop));
    return this.#watch(prop.targetMeta!, prop.where) && columnsIn(prop.targetMeta!, prop.orderBy) !== undefined;
  }

  addRows(read: Read, { nodes, roots }: DataGraph): void {
    this.#findRoots(read, roots);
    for (const node of nodes) {
      if (node.state === 'loaded') this.#hold(node);
      for (const field of node.plan.fields) {
        const value = node.values[field.index];
        if (value !== undefined && field.relation && !field.inRow) this.#findRelated(node, field, value);
      }
    }
  }

  #findRoots({ method, meta, where, options }: Read, roots: readonly DataNode[]): void {
    const table = this.tables.of(meta)!;
    const counts = method === 'count' || method === 'findAndCount' || PAGING.some((name) => options[name] != null);
    const pinned = (name: string): unknown[] | undefined => valuesPinned(meta, where, name);
    const keys = [...table.columns.values()].filter(({ isKey, name }) => isKey && pinned(name));
    const unique = uniqueColumnsOf(meta).find((name) => pinned(name)?.length === 1 && isKeyScalar(pinned(name)![0]));
    if (counts || (keys.length === 0 && !unique)) return void this.#facts.set(table, undefined);
    // No other row can take its place, unless it changes first.
    if (unique && roots.length === 1) return;
    const isWholeKey = meta.primaryKeys.length === 1 && keys.includes(table.key!);
    if (keys.length > 0) {
      this.#lookUp(table, isWholeKey ? table.key! : keys[0], pinned((isWholeKey ? table.key! : keys[0]).name));
    } else this.#facts.get(table)?.add(Fact.inserts(table));
    if (isWholeKey) return;
    this.#watch(meta, where, keys[0]?.name);
    if (method === 'findOne' || options.limit != null) this.#watch(meta, [options.orderBy, meta.orderBy]);
  }

  #findRelated({ entity }: DataNode, field: Field, value: unknown): void {
    const { prop, relation } = field;
    const [key] = flatKeyOf(entity!);
    const table = this.tables.of(relation === 'm:n' ? prop.pivotEntity : prop.targetMeta);
    const owning = prop.targetMeta?.properties[prop.mappedBy];
    const name = relation === 'm:n' ? prop.joinColumns[0].toLowerCase() : columnNamesOf(owning)[0];
    const column = table?.columns.get(name);
    // A delete at the far end of a pair is told by that end, but `:ref` reads the pivot table alone.
    const holdsFarEnd = this.observed.tables.has(this.tables.of(prop.targetMeta)!);
    if (table && column?.isKey && holdsFarEnd) this.#lookUp(table, column, [key]);
    else this.#facts.set(table, undefined);
    // Even a bare reference is there because its row is.
    const targets = value instanceof Node || value === null ? linksIn(field, value) : (value as Members).items;
    for (const target of targets) this.#hold(target);
  }

  #hold({ plan, entity }: DataNode): void {
    const table = this.tables.of(plan.meta);
    const [value] = (table?.key && foldValues(table.key, flatKeyOf(entity!).slice(0, 1))) ?? [];
    if (value === undefined || table!.pivot === 'plain') this.#facts.set(table, undefined);
    else this.#facts.get(table)?.add(Fact.value(table!, table!.key!, value));
  }

  #lookUp(table: Table, column: Column, values: unknown[] | undefined): void {
    const folded = foldValues(column, values);
    if (!folded) this.#facts.set(table, undefined);
    const facts = this.#facts.get(table)?.add(Fact.anyValue(table, column));
    for (const value of folded ?? []) facts?.add(Fact.value(table, column, value));
  }

  #watch(meta: EntityMetadata, condition: unknown, except?: string): boolean {
    const columns = columnsIn(meta, condition);
    this.#watchColumns(meta, columns?.filter((name) => name !== except) ?? []);
    return columns !== undefined;
  }

  #watchColumns(meta: EntityMetadata, names: readonly string[]): void {
    const table = this.tables.of(meta);
    for (const name of names) this.#facts.get(table)?.add(Fact.column(table!, name));
  }
}

function uniqueColumnsOf({ props, primaryKeys, uniques }: EntityMetadata): string[] {
  const isWhole = (index: object): boolean => Object.keys(index).every((name) => ['name', 'properties'].includes(name));
  const listed = uniques.filter(isWhole).map(({ properties }) => [properties].flat());
  const names = [primaryKeys, ...listed].flatMap((list) => (list.length === 1 ? list : []));
  const columns = props.filter(({ unique, name }) => unique || names.includes(name)).map(columnNamesOf);
  return columns.flatMap((list) => (list.length === 1 ? list : []));
}
