import type { CatalogColumn, Description, ForeignKey } from './description';
import type { TableName } from './table-name';

/** What the query cache goes by for one name in a statement. Names are in lower case. */
export interface Table extends Pick<
  Description,
  'isPlain' | 'isTransactional' | 'isOpaque' | 'expressions' | 'relatives'
> {
  readonly name: string;
  /** The schema that it lies in, and whether the statement has named that. */
  readonly schema: string;
  readonly isQualified: boolean;
  /** The version that the catalog had before this was read from it. */
  readonly catalogVersion: string | undefined;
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
  /** Whether one of its triggers names the table of this name, and so may write it. */
  triggersName(name: string): boolean;
}

/** Whether the database itself changes the rows that point at a row, under this rule of a foreign key. */
export const follows = (rule: string): boolean => rule !== 'no action' && rule !== 'restrict';

/** Without a description, the table is not plain. */
export function tableOf(
  named: TableName,
  description: Description | undefined,
  catalogVersion: string | undefined,
): Table {
  const { uniques = [], relatives = [], foreignKeys = [], referrers = [], expressions = [] } = description ?? {};
  const name = description?.spelling.name.toLowerCase() ?? '';
  const triggers = (description?.triggers ?? []).map(({ body }) => body.toLowerCase()).join(' ');
  const primaryKey = (uniques.find(({ isPrimary }) => isPrimary)?.columns ?? []) as string[];
  // A trigger may set any column that it names. Most name the key too, but only to read it.
  const columns = (description?.columns ?? []).map((column) =>
    hasWord(triggers, column.name)
      ? { ...column, isFilled: true, changesByItself: column.changesByItself || !primaryKey.includes(column.name) }
      : column,
  );
  const byName = new Map(columns.map((column) => [column.name, column]));
  return {
    name,
    schema: description?.spelling.schema.toLowerCase() ?? '',
    isQualified: named.schema !== undefined,
    catalogVersion,
    expressions,
    relatives,
    isPlain: description?.isPlain ?? false,
    isTransactional: description?.isTransactional ?? false,
    // In PostgreSQL, `"ID"` and `id` may be two columns.
    isOpaque: !description || description.isOpaque || byName.size < columns.length,
    columns: byName,
    primaryKey: columns.some((column) => column.changesByItself && primaryKey.includes(column.name)) ? [] : primaryKey,
    filledColumns: columns.filter(({ isFilled }) => isFilled).map(({ name }) => name),
    // A table that others inherit from shows their rows too, and no index spans those.
    uniqueColumns: new Set(
      uniques.flatMap(({ columns }) => (columns.length === 1 && !relatives[0] ? columns[0]! : [])),
    ),
    hasOtherUniques: uniques.some(({ isPrimary }) => !isPrimary),
    // A key of one partition doesn't bind the rows of the others.
    foreignKeys: foreignKeys.map((key) => (key.table === name ? key : { ...key, isEnforced: false })),
    referrers,
    reachesOthers: relatives.length > 0 || triggers !== '',
    triggersName: (other) => hasWord(triggers, other),
  };
}

function hasWord(text: string, word: string): boolean {
  for (let at = text.indexOf(word); at >= 0; at = text.indexOf(word, at + 1)) {
    if (!/\w/.test((text[at - 1] ?? '') + (text[at + word.length] ?? ''))) return true;
  }
  return false;
}
