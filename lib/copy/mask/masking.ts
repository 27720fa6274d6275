import type { GraphSettings } from '../../core/dump/to-graph';
import { DumpError, invalidOptions } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import { numbersIn, roundedNumbersIn } from '../orm/stored-values';
import { tablesOfClass } from '../orm/described-tables';
import { setField } from '../orm/set-field';
import type { Entity } from '../../core/orm/entity/state';
import type { Budget } from '../../core/values/budget';
import { type Address, addressesOf, addressText, kindOf, targetAddressOf } from '../addresses';
import type { Mask, MaskRules } from '../call-options';
import { captureEntities } from '../extract/capture-rows';
import type { Picked } from '../extract/picked';
import type { ExtractReader } from '../extract/extract-reader';
import { foreignKeysOf } from '../foreign-keys';
import { type MaskCell, cellsOf, columnsOf, isUnchanged, saveCell, type SavedCell } from './columns';
import { checkFit, checkUnique, type MaskedRow } from './fitness';
import { runFunctionMask } from './function-mask';
import { type Replacement, RuleBook } from './rules';

/** Applies the mask of one extract, in either form, and checks what it has made. */
export class Masking {
  /** For each class and column, whether the mask changed any of its values. */
  readonly report = new Map<string, Map<string, boolean>>();
  readonly #mask: Mask | RuleBook;

  constructor(
    mask: Mask | MaskRules,
    private readonly settings: GraphSettings,
    private readonly budget: Budget,
  ) {
    this.#mask = typeof mask === 'function' ? mask : new RuleBook(mask, settings.naming.catalog);
  }

  /** Asks the database about the tables, so that `apply` needs no query and can run after the transaction. */
  async prepare({ rows, tables }: ExtractReader): Promise<void> {
    const kinds = groupsOf(rows.loaded(), ({ address }) => kindOf(address)).map(([{ address }]) => address);
    await tables.catalog.load(kinds.flatMap(({ plan, schema }) => tablesOfClass(plan.meta, schema)));
  }

  /** Masks all rows, and returns those that the roots still lead to, with their values. No query may come after it. */
  async apply(reader: ExtractReader, reach: () => Iterable<Picked>): Promise<Picked[]> {
    const all = [...reach()];
    const before = new Map(all.map((row) => [row, cellsOf(row.plan, row.entity!).map(saveCell)]));
    await this.#run(all);

    const rowAt = this.#locator(all, reader);
    const { catalog } = this.settings.naming;
    const rows: Picked[] = [];
    for (const row of reach()) {
      rows.push(row);
      row.links = foreignKeysOf(row.plan, row.entity!).map((key) => {
        const { field, top, relation } = key;
        const address = targetAddressOf(key, row.entity!, catalog);
        return { field, top, relation, target: rowAt(address, field.role === 'one', `${row.plan.name}.${top.name}`) };
      });
    }
    const plans = [...new Set(rows.map(({ plan }) => plan))];
    if (this.#mask instanceof RuleBook) this.#mask.checkComplete(plans);
    for (const plan of plans) {
      const columns = columnsOf(plan).filter(({ needsRule }) => needsRule);
      this.report.set(plan.name, new Map(columns.map(({ path }) => [path, false])));
    }
    checkUnique(rows.map((row) => this.#review(row, before.get(row)!, reader)));
    before.clear();

    const rowOf = (related: Entity): Picked => rowAt(addressesOf(related, catalog)[0], true, related.constructor.name);
    captureEntities(
      rows,
      rows.map(({ entity }) => entity!),
      rowOf,
      this.settings,
      this.budget,
    );
    return rows;
  }

  async #run(rows: readonly Picked[]): Promise<void> {
    const mask = this.#mask;
    if (!(mask instanceof RuleBook)) {
      return runFunctionMask(
        mask,
        rows.map(({ plan, entity }) => ({ plan, entity: entity! })),
      );
    }
    const made: Replacement[] = [];
    for (const { plan, entity } of rows) await mask.run(plan, entity!, made);
    for (const { holder, field, value } of made) setField(holder, field, value);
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
          "The mask changed a primary key. Leave keys as they are, and restore with keys: 'new' for others.";
        throw invalidOptions(message, row.plan.name);
      }
      for (const address of addresses.slice(1)) byTargetKey.set(addressText(address), row);
    }
    return (address, isEntity, path) => {
      const [read, masked] = address ? [rows.find(address), address.by && byTargetKey.get(addressText(address))] : [];
      const row = address?.by && !isEntity ? masked : (read ?? masked);
      if (row) return row;
      if (read) throw invalidOptions('This holds a target key that the mask has changed. Mask both alike.', path);
      throw invalidOptions('The mask pointed this at a row that is not in the extract.', path);
    };
  }

  /** Checks each value that the mask has changed, and forgets what the database had in its column. */
  #review(row: Picked, before: readonly SavedCell[], reader: ExtractReader): MaskedRow {
    const { name, meta } = row.plan;
    const tables = reader.tables.of(meta, row.address.schema);
    const cells = cellsOf(row.plan, row.entity!);
    const real = new Map(before.map((cell) => [cell.place, cell]));
    const changed = cells.filter((cell) => !real.has(cell.place) || !isUnchanged(real.get(cell.place)!, cell));
    const places = new Set(cells.map(({ place }) => place));
    for (const cell of changed) checkFit(cell, real.get(cell.place)?.value, tables, name);
    // A stored form may hold more than the value that the mask saw, as when a Type reads only a part of it.
    const isUnseen = ({ path, field }: MaskCell): boolean =>
      this.#mask instanceof RuleBook ? this.#mask.replaces(row.plan, path) : field.type.kind === 'custom';
    const gone = before.filter(({ place }) => !places.has(place));
    if (row.exact) {
      for (const cell of cells.filter((own) => changed.includes(own) || isUnseen(own))) {
        refuseRounding(cell, real.get(cell.place)?.copy, row);
        row.exact.delete(cell.stored.loadedKeys[0]);
      }
    }
    for (const { stored } of gone) row.exact?.delete(stored.loadedKeys[0]);
    for (const { path } of [...changed, ...gone]) this.report.get(name)!.set(path, true);
    return { name, tables, cells, changed };
  }
}

/** A JSON value that is masked in part is written from the property, which has rounded its large numbers. */
function refuseRounding({ field, value, path }: MaskCell, real: unknown, { exact, plan }: Picked): void {
  const stored = exact?.get(field.loadedKeys[0]);
  if (typeof stored !== 'string' || field.type.kind !== 'any' || typeof value !== 'object') return;
  const textOf = (data: unknown): string =>
    JSON.stringify(data ?? null, (_, item: unknown) => (typeof item === 'bigint' ? '' : item));
  const masked = textOf(value);
  const read = textOf(real);
  const left = new Set(numbersIn(masked));
  // One driver reads such a number as a string.
  const isLeft = (digits: string): boolean =>
    left.has(String(Number(digits))) || [masked, read].every((text) => text.includes(`"${digits}"`));
  if (!roundedNumbersIn(stored).some(isLeft)) return;
  const message =
    'The mask changed this JSON, which also has a number with more digits than JavaScript keeps. Replace that number too.';
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${plan.name}.${path}` });
}
