import type { Sql } from './sql';

/** The settings by which PostgreSQL prints values, each with a test for the forms that its driver reads rightly. */
const STYLES = [
  { name: 'datestyle', standard: 'ISO', isExact: (value: string) => value.startsWith('ISO') },
  { name: 'intervalstyle', standard: 'postgres', isExact: (value: string) => value === 'postgres' },
  { name: 'extra_float_digits', standard: '3', isExact: (value: string) => Number(value) > 0 },
  { name: 'bytea_output', standard: 'hex', isExact: (value: string) => value === 'hex' },
];

/** Makes PostgreSQL print values in their standard forms while `work` runs. It needs a transaction. */
export async function withStandardOutput<T>(sql: Sql, work: () => Promise<T>): Promise<T> {
  if (!sql.isPostgres) return work();
  const [current] = await sql.select(
    `select ${STYLES.map(({ name }) => `current_setting('${name}') as ${name}`).join(', ')}`,
  );
  const odd = STYLES.filter(({ name, isExact }) => !isExact(String(current[name])));
  if (odd.length === 0) return work();
  const set = (values: unknown[]): Promise<unknown> =>
    sql.select(`select ${odd.map(({ name }) => `set_config('${name}', ?, true)`).join(', ')}`, values);
  await set(odd.map(({ standard }) => standard));
  try {
    return await work();
  } finally {
    // This fails in a transaction that an error has aborted, whose rollback puts the settings back.
    await set(odd.map(({ name }) => current[name])).catch(() => undefined);
  }
}
