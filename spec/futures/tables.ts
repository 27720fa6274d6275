const COLUMNS = {
  SQLite: `select t.name as tab, c.name as col from sqlite_master t, pragma_table_xinfo(t.name) c
    where t.type = 'table' and c.hidden = 0 order by t.name = 'sqlite_sequence', t.name, c.cid`,
  PostgreSQL: `select table_name as tab, column_name as col from information_schema.columns
    where table_schema = 'public' and is_generated = 'NEVER' order by table_name, ordinal_position`,
};

/** Keeps a copy of a database's rows, so that each future starts from the same ones, with the same next ids. */
export async function keepTables(db, database: 'SQLite' | 'PostgreSQL') {
  const columns = new Map<string, string[]>();
  for (const { tab, col } of await db.execute(COLUMNS[database])) columns.set(tab, [...(columns.get(tab) ?? []), col]);
  const tables = [...columns.keys()];
  const listOf = (table) => columns.get(table).map((name) => `"${name}"`);
  for (const table of tables)
    await db.execute(`create table "kept_${table}" as select ${listOf(table)} from "${table}"`);
  const refill = (table) => `insert into "${table}" (${listOf(table)}) select * from "kept_${table}"`;

  let statements;
  if (database === 'SQLite') {
    const rewrite = tables.flatMap((table) => [`delete from "${table}"`, refill(table)]);
    statements = ['pragma foreign_keys = off', ...rewrite, 'pragma foreign_keys = on'];
  } else {
    // New statistics could change a plan between two futures, and with it the order of rows.
    for (const table of tables) await db.execute(`alter table "${table}" set (autovacuum_enabled = false)`);
    const sequences = await db.execute(`select sequencename as name from pg_sequences where schemaname = 'public'`);
    const all = [
      'set local session_replication_role = replica',
      'set local synchronous_commit = off',
      `truncate ${tables.map((table) => `"${table}"`)}`,
      ...tables.map(refill),
      ...sequences.map(({ name }) => `perform setval('"${name}"', 100)`),
    ];
    statements = [`do $$ begin ${all.join('; ')}; end $$`];
  }

  return {
    async putBack() {
      for (const sql of statements) await db.execute(sql);
    },
    async read() {
      const rows = {};
      for (const table of tables) rows[table] = await db.execute(`select * from "${table}"`);
      return rows;
    },
  };
}
