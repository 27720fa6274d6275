import type { Table } from '../../database/catalog/table';
import type { Cascade } from './cascades';
import { Fact, valueFacts } from './fact-names';
import type { TableUse, TableUses } from './table-uses';
import { type KnownRows, knownRowsOf, MOST_VALUES } from './lookups';
import { factsOfUse, pointsAt } from './use-facts';

/** What the rows of one statement rest on. */
export interface StatementFacts {
  /** All that it rests on when it stands alone. */
  readonly all: readonly string[];
  /** The same without the deletes that cascade to its tables. */
  readonly own: ReadonlySet<string>;
  /** The facts of the rows that it shows, whose deletion is therefore seen. */
  readonly held: readonly string[];
  /** Deletes that cascade, each with sets of parent rows. An entry that holds one whole set sees all that matter. */
  readonly cascades: readonly {
    readonly facts: readonly string[];
    readonly parents: (readonly string[] | undefined)[];
  }[];
}

export function statementFactsOf(uses: TableUses, cascadesOf: ReadonlyMap<Table, readonly Cascade[]>): StatementFacts {
  const [own, held, cascades] = [
    new Set([Fact.everything]),
    [] as string[],
    [] as StatementFacts['cascades'][number][],
  ];
  const known = new Map(uses.all.map((use) => [use, knownRowsOf(uses, use)]));
  for (const [use, rows] of known) {
    for (const fact of factsOfUse(uses, use, rows) ?? [Fact.table(use.table.name)]) own.add(fact);
    held.push(...(rows.held ?? []));
    for (const cascade of cascadesOf.get(use.table)!) {
      for (const fact of cascade.ofUpdates) own.add(fact);
      if (cascade.ofDeletes.length > 0) {
        cascades.push({ facts: cascade.ofDeletes, parents: parentsThatMatter(uses, use, cascade, known) });
      }
    }
  }
  const all = [...new Set([...own, ...cascades.flatMap(({ facts }) => facts)])];
  return { all, own, held: held.filter((row) => own.has(row)), cascades };
}

/** The facts of a result that was read by these statements. The first is the one for everything. */
export function factsOfResult(statements: readonly StatementFacts[]): string[] {
  const facts = new Set(statements.flatMap(({ own }) => [...own]));
  const held = new Set(statements.flatMap(({ held }) => held));
  for (const { facts: ofDeletes, parents } of statements.flatMap(({ cascades }) => cascades)) {
    if (!parents.some((rows) => rows?.every((row) => held.has(row)))) for (const fact of ofDeletes) facts.add(fact);
  }
  return [...facts];
}

/** Sets of parent rows, each of which has all those whose deletion would change this use's part in the result. */
function parentsThatMatter(
  uses: TableUses,
  use: TableUse,
  { key, parentKey }: Cascade,
  known: ReadonlyMap<TableUse, KnownRows>,
): (readonly string[] | undefined)[] {
  if (!parentKey || use.isWhole || key.onDelete === 'set default') return [];
  const [column] = key.columns;
  const lists = known
    .get(use)!
    .lookups.filter((lookup) => lookup.column === column)
    .map(({ values }) => values);
  // With `set null`, a row that the result doesn't show may come to meet a condition on that column.
  const onlyShownMatter =
    uses.isMonotone && uses.isTop(use) && (key.onDelete === 'cascade' || !use.deciding.has(column));
  const shown = onlyShownMatter ? uses.valuesOf(use, column) : undefined;
  const parents: (readonly string[] | undefined)[] = [...lists, ...(shown ? [shown] : [])].map((values) =>
    valueFacts(key.parent, parentKey, values, MOST_VALUES),
  );
  // A pivot table that only leads to its far end matters as far as the result shows that end.
  for (const other of onlyShownMatter && use.source.isOptional && !use.source.isNested && use.shown.size === 0
    ? uses.all
    : []) {
    const links = other.links.filter(({ condition }) => other.source.joins.includes(condition));
    if (
      links.some((link) => link.other === use && pointsAt(key, link.otherColumn, other, link.column)) &&
      leadsOnlyTo(use, other)
    ) {
      parents.push(known.get(other)!.held);
    }
  }
  return parents;
}

/** Whether no later source of the query is joined to this use, apart from that one. */
function leadsOnlyTo(use: TableUse, end: TableUse): boolean {
  const isOwn = (source: unknown): boolean => source === use.source || source === end.source;
  return use.source.select.mentions.every(({ column, place }) => {
    const isAboutUse = column.qualifier === undefined || column.qualifier === use.source.alias;
    return !isAboutUse || typeof place === 'string' || place.some(isOwn);
  });
}
