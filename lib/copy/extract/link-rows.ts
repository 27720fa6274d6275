import { DumpError } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import type { Field } from '../../core/orm/metadata/fields';
import type { ValueType } from '../../core/values/kinds';
import { describeAddress } from '../addresses';
import { comparableText } from '../foreign-keys';
import type { Cell } from '../orm/payloads';
import { holderCells, pivotEntityOf, pivotMetaOf, PivotTable } from '../orm/pivots';
import type { TablesByClass } from '../orm/tables-by-class';
import type { Picked } from './picked';

const COMPARABLE = ['string', 'number', 'bigint'];

/**
 * Compares the collections that the ORM has loaded with the rows of their pivot table. A collection holds an item once,
 * however often it is linked, and has the item's key however the link spells it.
 */
export async function readLinkRows(holders: readonly Picked[], field: Field, tables: TablesByClass): Promise<void> {
  const { sql, catalog } = tables;
  const { prop } = field;
  const { config } = sql.em;
  if (!sql.dialect || field.relation !== 'm:n' || prop.polymorphic || pivotEntityOf(prop, config)) return;
  const meta = pivotMetaOf(prop, config)!;
  const keyOf = ({ plan, address }: Picked): Cell[] =>
    tables.of(plan.meta, address.schema).payloads.keyCellsOf(address.parts);
  const columns = [...prop.joinColumns, ...prop.inverseJoinColumns];
  const types = [...holders[0].plan.idTypes, ...holders[0].plan.planOf(field.targets[0]).idTypes];

  for (const group of groupsOf(holders, ({ address }) => address.schema)) {
    const pivot = { meta, schema: meta.schema === '*' ? group[0].address.schema : undefined };
    await catalog.load([pivot]);
    const described = catalog.get(pivot);
    if (!described) continue;
    const names = columns.map((column) => column.toLowerCase());
    const isUnique = described.uniques.some(
      (key) => key.columns.length > 0 && key.columns.every((name) => names.includes(name!)),
    );
    const hasText = names.some(
      (name, at) => types[at]?.kind === 'string' && described.columnsByName.get(name)?.type !== 'uuid',
    );
    if (isUnique && !hasText) continue;
    const keys = group.map((holder) => holderCells(prop, keyOf(holder)));
    const found = await new PivotTable(sql, described.name).linksOf(
      keys,
      columns,
      prop.fixedOrder ? prop.fixedOrderColumn : undefined,
    );
    for (const [index, holder] of group.entries()) {
      const valuesOf = (item: Picked): unknown[] => [...keys[index], ...keyOf(item)].map(({ value }) => value);
      pairLinks(holder, field, found[index], valuesOf, types);
    }
  }
}

function pairLinks(
  holder: Picked,
  field: Field,
  links: readonly unknown[][],
  valuesOf: (item: Picked) => unknown[],
  types: readonly ValueType[],
): void {
  const refuse = (problem: string): never => {
    const message = `A link of ${describeAddress(holder.address)} in ${field.prop.pivotTable} ${problem}, or map a pivot entity.`;
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${holder.plan.name}.${field.name}` });
  };
  const textOf = (values: readonly unknown[]): string =>
    JSON.stringify(values.map((value, at) => (COMPARABLE.includes(types[at]?.kind) ? comparableText(value) : '')));
  const items = holder.members!.get(field)!;
  const byText = new Map(items.map((item) => [textOf(valuesOf(item)), item]));
  const texts = links.map(textOf);
  const linked = new Set(texts);
  const ownEnd = (values: readonly unknown[]): string => textOf(values.slice(0, field.prop.joinColumns.length));
  const holderText = ownEnd(valuesOf(holder));
  const folded = new Set([...byText.keys()].map((text) => text.toLowerCase()));
  const isRespelt =
    [...byText.keys()].some((text) => !linked.has(text)) ||
    texts.some((text) => !byText.has(text) && folded.has(text.toLowerCase())) ||
    links.some((link) => ownEnd(link) !== holderText);
  if (isRespelt) refuse("spells a key otherwise than the row that it leads to, as 'no' for 'NO'. Spell both alike");

  if (new Set(links.map((link) => JSON.stringify(link.map(comparableText)))).size === links.length) return;
  if (byText.size < items.length) refuse("is there twice, and a key of this type can't be told apart. Delete one");
  holder.linkLists ??= new Map();
  holder.linkLists.set(
    field,
    texts.flatMap((text) => byText.get(text) ?? []),
  );
}

/** Notes the links of each collection that has more of them than items. */
export function noteRepeatedLinks(row: Picked): void {
  for (const [field, list] of row.linkLists ?? []) {
    const indexes = new Map(row.membersIn(field)!.map((item, index) => [item, index]));
    const links = list.flatMap(({ real }) => indexes.get(real) ?? []);
    // Another root of a plan may have brought more items, under other filters.
    const listed = new Set(links);
    for (const index of indexes.values()) if (!listed.has(index)) links.push(index);
    if (links.length === indexes.size) continue;
    row.notes ??= {};
    row.notes.links = { ...row.notes.links, [field.name]: links };
  }
}
