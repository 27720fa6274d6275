import type { CatalogColumn, Description, ForeignKey } from './description';

/** What holds for every table that a name may stand for. Names are in lower case. */
export interface Table extends Pick<Description, 'isPlain' | 'isTransactional' | 'isOpaque'> {
  readonly name: string;
  readonly columns: ReadonlyMap<string, CatalogColumn>;
  /** Empty if it has none, or if the database may change it by itself. */
  readonly primaryKey: readonly string[];
  readonly filledColumns: readonly string[];
  /** The columns that are unique on their own. */
  readonly uniqueColumns: ReadonlySet<string>;
  readonly hasOtherUniques: boolean;
  readonly foreignKeys: readonly ForeignKey[];
  /** The foreign keys that point at it. */
  readonly referrers: readonly ForeignKey[];
  /** Whether it has partitions or triggers, or is a partition. */
  readonly reachesOthers: boolean;
  /** Whether a write to it may also write the table of this name: a partition, or one that a trigger names. */
  reaches(name: string): boolean;
}

/** Whether the database itself changes the rows that point at a row, under this rule of a foreign key. */
export const follows = (rule: string): boolean => rule !== 'no action' && rule !== 'restrict';

/** Where the tables of a name differ, as during a migration of one schema after another, nothing fine is known. */
export function tableOf(name: string, descriptions: readonly Description[]): Table {
  const [first] = descriptions;
  const triggers = descriptions
    .flatMap(({ triggers }) => triggers.map(({ body }) => body))
    .join(' ')
    .toLowerCase();
  const relatives = descriptions.flatMap(({ relatives }) => relatives);
  const foreignKeys = descriptions.flatMap(({ foreignKeys }) => foreignKeys);
  const primaryKey = (first?.uniques.find(({ isPrimary }) => isPrimary)?.columns ?? []) as string[];
  // A trigger may set any column that it names. Most name the key too, but only to read it.
  const columns = (first?.columns ?? []).map((column) =>
    hasWord(triggers, column.name)
      ? { ...column, isFilled: true, changesByItself: column.changesByItself || !primaryKey.includes(column.name) }
      : column,
  );
  const byName = new Map(columns.map((column) => [column.name, column]));
  const uniques = first?.uniques ?? [];
  return {
    name,
    isPlain: first !== undefined && descriptions.every(({ isPlain }) => isPlain),
    isTransactional: descriptions.every(({ isTransactional }) => isTransactional),
    // In PostgreSQL, `"ID"` and `id` may be two columns.
    isOpaque: descriptions.length !== 1 || first.isOpaque || byName.size < columns.length,
    columns: byName,
    primaryKey: columns.some((column) => column.changesByItself && primaryKey.includes(column.name)) ? [] : primaryKey,
    filledColumns: columns.filter(({ isFilled }) => isFilled).map(({ name }) => name),
    // A table that others inherit from shows their rows too, and no index spans those.
    uniqueColumns: new Set(
      uniques.flatMap(({ columns }) => (columns.length === 1 && !relatives[0] ? columns[0]! : [])),
    ),
    hasOtherUniques: uniques.some(({ isPrimary }) => !isPrimary),
    foreignKeys: foreignKeys.filter(({ table }) => table === name),
    referrers: descriptions.flatMap(({ referrers }) => referrers),
    reachesOthers: relatives.length > 0 || triggers !== '',
    reaches: (other) => relatives.includes(other) || hasWord(triggers, other),
  };
}

function hasWord(text: string, word: string): boolean {
  for (let at = text.indexOf(word); at >= 0; at = text.indexOf(word, at + 1)) {
    if (!/\w/.test((text[at - 1] ?? '') + (text[at + word.length] ?? ''))) return true;
  }
  return false;
}
