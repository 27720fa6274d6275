import { invalidDump } from '../../core/errors';
import { Builder } from '../../core/load/build';
import { Catalog } from '../../core/model/catalog';
import { type CheckedGraph, type CheckedNode, type Members, Node } from '../../core/model/graph';
import { groupsOf } from '../../core/model/groups';
import { Paths } from '../../core/model/paths';
import type { Plan } from '../../core/model/plan';
import type { Exclusions } from '../class-names';
import type { DateNote } from '../dates';
import type { EntityTables } from '../orm/entity-tables';
import { TablesByClass } from '../orm/tables-by-class';
import { markAsReference } from '../orm/payloads';
import type { Sql } from '../orm/sql';
import { type DescribedTable, tablesOfClass } from '../orm/described-tables';
import { stateOf } from '../../core/orm/entity/state';
import { setSchema } from '../../core/orm/manager/identity-map';
import { type Address, addressesOf, addressOf, addressText, targetAddressOf } from '../addresses';
import { type HeldKey, foreignKeysOf } from '../foreign-keys';
import { respell } from '../row-notes';
import { pivotTablesOf } from './collections';
import type { RestoreInput } from './read-input';
import { undoSetters } from './undo-setters';
import { RestoreRow } from './restore-row';

/** The rows of one restore, linked to each other. */
export class RestoreRows {
  readonly all: RestoreRow[] = [];
  readonly graph: CheckedGraph;
  readonly dates: readonly DateNote[];
  readonly exclusions: Exclusions;
  readonly #catalog: Catalog;
  readonly #builder: Builder;
  readonly #byEntity = new Map<unknown, RestoreRow>();
  readonly tables: TablesByClass;
  #byAddress: Map<string, RestoreRow> | undefined;

  constructor(
    { graph, exact, notes, dates, exclusions }: RestoreInput,
    readonly sql: Sql,
  ) {
    this.graph = graph;
    this.dates = dates;
    this.exclusions = exclusions;
    this.#catalog = Catalog.of(sql.em.config);
    this.tables = new TablesByClass(sql);
    // Ignore `forceUndefined`: an undefined value is left out of the insert, and would get the column's default.
    this.#builder = new Builder(false);
    for (const node of graph.nodes) pointChildrenAt(node);
    this.#add(graph.nodes);
    for (const row of this.all.filter(({ isWritten }) => isWritten)) {
      row.exact = exact.get(row.node);
      row.notes = notes.get(row.node);
      row.links = foreignKeysOf(row.plan, row.entity).map((key) => ({ ...key, target: this.#targetOf(key, row) }));
    }
  }

  /** Asks the database about the tables of the rows and their links. */
  async describe(): Promise<void> {
    const written = this.all.filter(({ isWritten }) => isWritten);
    const own = groupsOf(written, ({ tables }) => tables).flatMap(([{ plan, node }]) =>
      tablesOfClass(plan.meta, node.schema),
    );
    await this.tables.catalog.load([...own, ...pivotTablesOf(this)]);
  }

  /** The tables that the restore writes rows or links to, as far as it has decided. */
  writtenTables(): DescribedTable[] {
    const ofRows = new Set<EntityTables>();
    for (const { isWritten, tables } of this.all) if (isWritten) ofRows.add(tables);
    const pivots = pivotTablesOf(this).flatMap((pivot) => this.tables.catalog.get(pivot) ?? []);
    return [...new Set([...[...ofRows].flatMap(({ described }) => described), ...pivots])];
  }

  of(node: CheckedNode): RestoreRow {
    return this.#byEntity.get(node.entity)!;
  }

  pathTo({ node }: RestoreRow, ...trail: string[]): string {
    return new Paths(this.graph).to(node, trail);
  }

  /** The path to a flattened property of a row, such as `Author.address.city` for `address_city`. */
  pathToColumn(row: RestoreRow, name: string): string {
    return this.pathTo(row, ...row.tables.payloads.pathOf(name));
  }

  addressOf({ entity }: RestoreRow): Address {
    return addressOf(entity, this.#catalog);
  }

  /** Adds a row that has only a primary key. `next` is called for each part of that key, in order. */
  reference(plan: Plan, schema: string | undefined, next: (type: Plan['primary'][0]['type']) => unknown): RestoreRow {
    const node: CheckedNode = new Node(plan, 'bare');
    node.schema = plan.fixedSchema ?? schema;
    for (const { index, role, targets, type } of plan.primary) {
      node.values[index] = role === 'one' ? this.reference(plan.planOf(targets[0]), schema, next).node : next(type);
    }
    return this.#add([node])[0];
  }

  #add(nodes: readonly CheckedNode[]): RestoreRow[] {
    let node: CheckedNode | undefined;
    try {
      for (node of nodes) setSchema(stateOf(this.#builder.create(node)!), node.schema);
      for (node of nodes) this.#builder.fill(node);
      for (node of nodes) undoSetters(node.entity!, node.plan, node.values);
    } catch (cause) {
      const message = 'is refused by its constructor or a setter (see error.cause)';
      throw invalidDump([{ path: new Paths(this.graph).to(node), message }], cause);
    }
    return nodes.map((node) => {
      const row = new RestoreRow(node, this.tables.of(node.plan.meta, node.schema));
      row.isExcluded = this.exclusions.has(node.plan);
      if (!row.isWritten) markAsReference(row.entity);
      this.#byEntity.set(row.entity, row);
      this.all.push(row);
      return row;
    });
  }

  #targetOf(key: HeldKey, owner: RestoreRow): RestoreRow {
    const direct = this.#byEntity.get(key.value);
    if (direct?.isWritten) return direct;
    let address = targetAddressOf(key, owner.entity, this.#catalog)!;
    const spelled = owner.notes?.spelled?.[key.field.loadedKeys[0]];
    if (spelled) address = { ...address, parts: respell(address.parts, spelled.is, spelled.of) };
    // A reference by target key and the row that it means can be two entities in one dump.
    if (direct && !address?.by) return direct;
    this.#byAddress ??= new Map(
      this.all
        .filter(({ isWritten }) => isWritten)
        .flatMap((row) => addressesOf(row.entity, this.#catalog).map((own) => [addressText(own), row] as const)),
    );
    const text = addressText(address);
    if (!this.#byAddress.has(text)) this.#byAddress.set(text, direct ?? this.#referenceTo(address));
    return this.#byAddress.get(text)!;
  }

  #referenceTo({ plan, schema, by, parts }: Address): RestoreRow {
    const rest = [...parts];
    if (!by) return this.reference(plan, schema, () => rest.shift());
    const node: CheckedNode = Object.assign(new Node(plan, 'bare'), { schema });
    node.values[by.index] = parts[0];
    return this.#add([node])[0];
  }
}

/** Sets `book.author` from `author.books`, for a child that was loaded without that relation. */
function pointChildrenAt(parent: CheckedNode): void {
  for (const field of parent.plan.withToOneInverse) {
    const value = parent.values[field.index] as Members | Node | null | undefined;
    const children = value instanceof Node ? [value] : (value?.items ?? []);
    for (const child of children) {
      const back = child.plan.inverseOf(field);
      if (back?.role === 'one' && back.inRow && child.state === 'loaded' && child.values[back.index] === undefined) {
        child.values[back.index] = parent;
      }
    }
  }
}
