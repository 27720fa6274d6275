import type { GraphSettings } from '../../core/dump/to-graph';
import { invalidOptions } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import type { Entity } from '../../core/orm/entity/state';
import { type Address, addressesOf, addressOf, addressText, targetAddressOf } from '../addresses';
import type { Mask, MaskRules } from '../call-options';
import { captureEntities } from '../extract/capture-rows';
import type { ExtractReader } from '../extract/extract-reader';
import type { Picked } from '../extract/picked';
import { foreignKeysOf } from '../foreign-keys';
import { settleBypassed, withSetters } from '../orm/accessors';
import { setField } from '../orm/set-field';
import { cellsOf, columnsOf, saveCell, type SavedCell } from './columns';
import { checkUnique } from './fitness';
import { runFunctionMask } from './function-mask';
import { KeyGraph } from './key-graph';
import { checkSearchVectors, dropGeneratedColumns } from './leftovers';
import { MaskedColumns } from './masked-columns';
import { MaskedKeys } from './masked-keys';
import { withoutJsonKeys } from './private-errors';
import { review } from './review';
import { type Replacement, RuleBook } from './rules';
import { textKeyWarningsOf } from './text-keys';

type CellsByRow = ReadonlyMap<Picked, readonly SavedCell[]>;

/** Applies the mask of one extract, in either form, and checks what it has made. */
export class Masking {
  /** For each class and column, whether the mask changed any of its values. */
  readonly report = new Map<string, Map<string, boolean>>();
  readonly warnings = new Set<string>();
  readonly #rules: RuleBook | undefined;
  /** A mask function has none. */
  #masked: MaskedColumns | undefined;

  constructor(
    private readonly mask: Mask | MaskRules,
    private readonly settings: GraphSettings,
  ) {
    this.#rules = typeof mask === 'function' ? undefined : new RuleBook(mask, settings.naming.catalog);
  }

  /** Asks the database for its foreign keys, so that `apply` needs no query and can run after the transaction. */
  async prepare({ rows, tables }: ExtractReader): Promise<void> {
    if (!this.#rules) return;
    const graph = new KeyGraph(tables, this.settings.naming.catalog);
    for (const group of groupsOf(rows.loaded(), ({ address }) => address.schema)) {
      await graph.load([...new Set(group.map(({ plan }) => plan))], group[0].address.schema);
    }
    this.#masked = new MaskedColumns(this.#rules, graph);
  }

  /** Masks all rows, and returns those that the roots still lead to, with their values. No query may come after it. */
  async apply(reader: ExtractReader, reach: () => Iterable<Picked>): Promise<Picked[]> {
    const { catalog } = this.settings.naming;
    const all = [...reach()].filter(isLoaded);
    const before = new Map(all.map((row) => [row, cellsOf(row.plan, row.entity!).map(saveCell)]));
    const newKeys = await this.#run(all, before);

    const rowAt = this.#locator(all, reader);
    const reached: Picked[] = [];
    for (const row of reach()) {
      reached.push(row);
      if (!isLoaded(row)) continue;
      row.links = foreignKeysOf(row.plan, row.entity!).map((key) => {
        const address = targetAddressOf(key, row.entity!, catalog);
        return { ...key, target: rowAt(address, key.field.role === 'one', `${row.plan.name}.${key.top.name}`) };
      });
    }
    const rows = reached.filter(isLoaded);
    const keys = this.#masked && new MaskedKeys(rows, this.#masked);
    keys?.apply(newKeys, catalog);
    this.#check(rows, before, reader);
    keys?.checkDistinct();
    for (const warning of textKeyWarningsOf(reached, this.#masked)) this.warnings.add(warning);
    before.clear();
    for (const { entity, plan } of rows) settleBypassed(entity!, plan);

    const byEntity = new Map(rows.map((row) => [row.entity!, row]));
    const rowOf = (related: Entity): Picked =>
      byEntity.get(related) ?? rowAt(addressOf(related, catalog), true, related.constructor.name);
    try {
      captureEntities(rows, [...byEntity.keys()], rowOf, reader);
    } catch (error) {
      throw withoutJsonKeys(
        error,
        rows.map(({ plan }) => plan),
      );
    }
    return reached;
  }

  /** Changes all but the primary keys, by which the rows must first be found, and returns those. */
  async #run(rows: readonly Picked[], before: CellsByRow): Promise<Replacement[]> {
    if (!this.#rules) {
      const holders = [...before.values()].flatMap((cells) => cells.map(({ holder }) => holder));
      const entities = rows.map(({ plan, entity }) => ({ plan, entity: entity! }));
      await withSetters(holders, () => runFunctionMask(this.mask as Mask, entities));
      return [];
    }
    const made: Replacement[] = [];
    for (const { plan, entity } of rows) await this.#rules.run(plan, entity!, made);
    for (const { holder, field, value } of made) if (!field.primary) setField(holder, field, value);
    return made.filter(({ field }) => field.primary);
  }

  /** Refuses changed primary keys, and returns a way to the row at an address, whose target key may have been masked. */
  #locator(
    all: readonly Picked[],
    { rows }: ExtractReader,
  ): (address: Address | undefined, isEntity: boolean, path: string) => Picked {
    const byTargetKey = new Map<string, Picked>();
    for (const row of all) {
      const addresses = addressesOf(row.entity!, this.settings.naming.catalog);
      if (!addresses[0] || addresses[0].by || rows.find(addresses[0]) !== row) {
        const message =
          "The mask changed a primary key. Only a rule may do that: give the mask as rules, or restore with keys: 'new'.";
        throw invalidOptions(message, row.plan.name);
      }
      for (const address of addresses.slice(1)) byTargetKey.set(addressText(address), row);
    }
    return (address, isEntity, path) => {
      const read = address && rows.find(address);
      const masked = address?.by && byTargetKey.get(addressText(address));
      const row = address?.by && !isEntity && read?.state !== 'bare' ? masked : (read ?? masked);
      if (row) return row;
      if (read) throw invalidOptions('This holds a target key that the mask has changed. Mask both alike.', path);
      throw invalidOptions('The mask pointed this at a row that is not in the extract.', path);
    };
  }

  #check(rows: readonly Picked[], before: CellsByRow, reader: ExtractReader): void {
    const rules = this.#rules;
    const classes = groupsOf(rows, ({ plan }) => plan).map((group) => {
      const [{ plan, address }] = group;
      const reviewed = group.map((row) =>
        review(row, before.get(row)!, reader.tables.of(plan.meta, row.address.schema), rules),
      );
      const changed = new Set(reviewed.flatMap((row) => [...row.changed, ...row.gone].map(({ path }) => path)));
      const tables = reader.tables.of(plan.meta, address.schema);
      const masked = { plan, tables, rows: group, changed, rules, columns: this.#masked };
      return { ...masked, reviewed, dropped: dropGeneratedColumns(masked) };
    });
    rules?.checkComplete(classes);
    checkUnique(classes.flatMap(({ reviewed }) => reviewed));
    for (const masked of classes) {
      const { plan, changed, dropped } = masked;
      for (const warning of checkSearchVectors(masked, dropped)) this.warnings.add(warning);
      const listed = columnsOf(plan).filter(
        ({ path, needsRule }) => changed.has(path) || (needsRule && !dropped.includes(path)),
      );
      this.report.set(plan.name, new Map(listed.map(({ path }) => [path, changed.has(path)])));
    }
  }
}

/** A row of an excluded class is only a key. */
function isLoaded({ state }: Picked): boolean {
  return state === 'loaded';
}
