/** The version in package.json. Another release in the same process shares nothing with this one. */
const RELEASE = '1.3.0';

/** One value for the whole process, which may have loaded this package twice: as CommonJS and as an ES module. */
export function processWide<T>(name: string, make: () => T): T {
  const values = globalThis as Record<symbol, T | undefined>;
  const key = Symbol.for(`mikro-orm-dump@${RELEASE} ${name}`);
  values[key] ??= make();
  return values[key];
}
