import type { Configuration } from '@mikro-orm/core';

/** The SQL that a database speaks. MariaDB counts as MySQL, and libSQL as SQLite. */
export type Dialect = 'postgresql' | 'mysql' | 'sqlite';

const PLATFORMS: readonly { pattern: RegExp; dialect: Dialect }[] = [
  { pattern: /PostgreSql/, dialect: 'postgresql' },
  { pattern: /MySql/, dialect: 'mysql' },
  { pattern: /Sqlite/, dialect: 'sqlite' },
];

/** The dialect of an ORM's platform or of a class that it extends. `undefined` for any other, such as MongoDB's. */
export function dialectOf(config: Configuration): Dialect | undefined {
  let type = config.getDriver().getPlatform() as object | null;
  for (; type; type = Object.getPrototypeOf(type) as object | null) {
    const { name } = type.constructor;
    const found = PLATFORMS.find(({ pattern }) => pattern.test(name));
    if (found) return found.dialect;
  }
  return undefined;
}
