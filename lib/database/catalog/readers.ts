import type { Dialect } from '../dialect';
import type { CatalogReader } from './description';
import { mySqlCatalog } from './mysql';
import { postgreSqlCatalog } from './postgresql';
import { sqliteCatalog } from './sqlite';

export const CATALOG_READERS: Record<Dialect, CatalogReader> = {
  postgresql: postgreSqlCatalog,
  mysql: mySqlCatalog,
  sqlite: sqliteCatalog,
};
