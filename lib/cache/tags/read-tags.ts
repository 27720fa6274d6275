import type { Table } from '../../database/catalog/table';
import type { Cascade } from './cascades';
import { Tag, valueTags } from './tag-names';
import type { TableAccess, TableAccesses } from './table-accesses';
import { type KnownRows, knownRowsOf, MOST_VALUES } from './lookups';
import { tagsOfAccess, pointsAt } from './access-tags';

/** What the rows of one statement rest on. */
export interface StatementTags {
  /** All that it rests on but the deletes that cascade to its tables. */
  readonly own: readonly string[];
  /** The tags of the rows that it shows, whose deletion is therefore seen. */
  readonly held: readonly string[];
  /** Deletes that cascade, each with sets of parent rows. An entry that holds one whole set sees all that matter. */
  readonly cascades: readonly {
    readonly tags: readonly string[];
    readonly parents: (readonly string[] | undefined)[];
  }[];
}

export function statementTagsOf(
  accesses: TableAccesses,
  cascadesOf: ReadonlyMap<Table, readonly Cascade[]>,
): StatementTags {
  const own = new Set([Tag.everything]);
  const held: string[] = [];
  const cascades: StatementTags['cascades'][number][] = [];
  const known = new Map(accesses.all.map((access) => [access, knownRowsOf(accesses, access)]));
  for (const [access, rows] of known) {
    for (const tag of tagsOfAccess(accesses, access, rows) ?? [Tag.table(access.table.name)]) own.add(tag);
    held.push(...(rows.held ?? []));
    for (const cascade of cascadesOf.get(access.table)!) {
      for (const tag of cascade.ofUpdates) own.add(tag);
      if (cascade.ofDeletes.length > 0) {
        cascades.push({ tags: cascade.ofDeletes, parents: parentsThatMatter(accesses, access, cascade, known) });
      }
    }
  }
  return { own: [...own], held: held.filter((row) => own.has(row)), cascades };
}

/** The tags of a result that was read by these statements. */
export function tagsOfResult(statements: readonly StatementTags[]): string[] {
  const tags = new Set(statements.flatMap(({ own }) => own));
  const held = new Set(statements.flatMap(({ held }) => held));
  for (const { tags: ofDeletes, parents } of statements.flatMap(({ cascades }) => cascades)) {
    if (!parents.some((rows) => rows?.every((row) => held.has(row)))) for (const tag of ofDeletes) tags.add(tag);
  }
  return [...tags];
}

/** Sets of parent rows, each of which has all those whose deletion would change this access's part in the result. */
function parentsThatMatter(
  accesses: TableAccesses,
  access: TableAccess,
  { key, parentKey }: Cascade,
  known: ReadonlyMap<TableAccess, KnownRows>,
): (readonly string[] | undefined)[] {
  if (!parentKey || access.isWhole || !['cascade', 'set null'].includes(key.onDelete)) return [];
  const [column] = key.columns;
  const lists = known
    .get(access)!
    .lookups.filter((lookup) => lookup.column === column)
    .map(({ values }) => values);
  // With `set null`, a row that the result doesn't show may come to meet a condition on that column.
  const onlyShownMatter =
    accesses.isMonotone && accesses.isTop(access) && (key.onDelete === 'cascade' || !access.deciding.has(column));
  const shown = onlyShownMatter ? accesses.valuesOf(access, column) : undefined;
  const parents: (readonly string[] | undefined)[] = [...lists, ...(shown ? [shown] : [])].map((values) =>
    valueTags(key.parent, parentKey, values, MOST_VALUES),
  );
  // A pivot table that only leads to its far end matters as far as the result shows that end.
  const onlyLeadsOn = access.source.isOptional && !access.source.isNested && access.shown.size === 0;
  if (!onlyShownMatter || !onlyLeadsOn) return parents;
  for (const other of accesses.all) {
    const links = other.links.filter(({ condition }) => other.source.joins.includes(condition));
    if (
      links.some((link) => link.other === access && pointsAt(key, link.otherColumn, other, link.column)) &&
      leadsOnlyTo(access, other)
    ) {
      parents.push(known.get(other)!.held);
    }
  }
  return parents;
}

/** Whether no later source of the query is joined to this access, apart from that one. */
function leadsOnlyTo(access: TableAccess, end: TableAccess): boolean {
  const isOwn = (source: unknown): boolean => source === access.source || source === end.source;
  return access.source.select.mentions.every(({ column, place }) => {
    const isAboutAccess = column.qualifier === undefined || column.qualifier === access.source.alias;
    return !isAboutAccess || typeof place === 'string' || place.some(isOwn);
  });
}
