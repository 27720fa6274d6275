import type { Spelling } from './description';

type CatalogRow = Record<string, unknown>;

export function lowerCased(value: unknown): string {
  return String(value).toLowerCase();
}

/** The table that a row of the catalog names in its columns `db` and `name`. */
export function spellingIn({ db, name }: CatalogRow): Spelling {
  return { schema: String(db), name: String(name) };
}

/** The column that a row of an index names, or `null` for an expression. */
export function indexedColumnIn({ name }: CatalogRow): string | null {
  return name === null ? null : lowerCased(name);
}
