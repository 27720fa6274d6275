import { invalidOptions, quote } from '../../core/errors';
import type { Spelling, Trigger } from '../../database/catalog/description';
import type { DescribedTable } from './described-tables';
import type { Sql } from './sql';

/** The triggers of these tables that an ordinary session fires. */
export function activeTriggersOf(tables: readonly DescribedTable[]): Trigger[] {
  return tables.flatMap(({ triggers }) => triggers).filter(({ mode }) => mode === 'on' || mode === 'always');
}

/** Whether a trigger's code has the name of this table or column. */
export function mentions({ body }: Trigger, name: string): boolean {
  const word = name.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
  return new RegExp(`(?<!\\w)${word}(?!\\w)`, 'i').test(body);
}

/**
 * Switches the user's triggers on these tables off, and gives the function that switches them on again. Both are part of
 * the transaction, so no other connection finds them off, and a rollback or a lost connection undoes the first.
 */
export async function suspendTriggers(sql: Sql, tables: readonly DescribedTable[]): Promise<() => Promise<void>> {
  if (sql.isPostgres) return suspendInPostgres(sql, activeTriggersOf(tables));
  if (sql.dialect === 'sqlite') return suspendInSqlite(sql, tables);
  throw invalidOptions(
    "This database can't switch triggers off inside a transaction, so triggers: false is refused. Drop them for the time of the restore, or exclude the classes whose tables they fill.",
  );
}

async function suspendInPostgres(sql: Sql, triggers: readonly Trigger[]): Promise<() => Promise<void>> {
  if (triggers.length === 0) return () => Promise.resolve();
  const tables = [...new Set(triggers.map(({ spelling }) => sql.spell(spelling.table)))];
  const oids = tables.map(() => '?::regclass').join(', ');
  const [foreign] = await sql.select(
    `select relname as name from pg_class where oid in (${oids}) and not pg_has_role(relowner, 'usage')`,
    tables,
  );
  if (foreign) {
    throw invalidOptions(
      `Only the owner of the table ${quote(String(foreign.name))} can switch its triggers off, so triggers: false is refused. Restore as that role.`,
    );
  }
  const deferrable = await sql.select(
    `select format('%s.%I', connamespace::regnamespace, conname) as name, condeferred as deferred from pg_constraint
     where oid in (select tgconstraint from pg_trigger where tgdeferrable and tgrelid in (${oids}))`,
    tables,
  );
  const setConstraints = async (constraints: typeof deferrable, mode: string): Promise<void> => {
    const names = constraints.map(({ name }) => name).join(', ');
    if (names) await sql.run(`set constraints ${names} ${mode}`, []);
  };
  const alter = async (actionOf: (trigger: Trigger) => string): Promise<void> => {
    // PostgreSQL alters no table while a deferred check of it is due.
    await setConstraints(deferrable, 'immediate');
    for (const trigger of triggers) {
      const { table, name } = trigger.spelling;
      await sql.run(`alter table only ${sql.spell(table)} ${actionOf(trigger)} trigger ${sql.name(name)}`, []);
    }
    await setConstraints(
      deferrable.filter(({ deferred }) => deferred),
      'deferred',
    );
  };
  await alter(() => 'disable');
  return () => alter(({ mode }) => (mode === 'always' ? 'enable always' : 'enable'));
}

/** SQLite has no switch, so its triggers are dropped and made again, in the order that decides which fires first. */
async function suspendInSqlite(sql: Sql, tables: readonly DescribedTable[]): Promise<() => Promise<void>> {
  const definitions: string[] = [];
  // A temporary trigger may be on a table of any database.
  for (const schema of new Set(['temp', ...tables.map(({ spelling }) => spelling.schema)])) {
    const names = tables
      .filter(({ spelling }) => schema === 'temp' || spelling.schema === schema)
      .map(({ spelling }) => spelling.name);
    const triggers = await sql.select(
      `select name, sql from ${sql.name(schema)}.sqlite_master
       where type = 'trigger' and tbl_name collate nocase in (select value from json_each(?)) order by rowid`,
      [JSON.stringify(names)],
    );
    for (const trigger of triggers) {
      const spelling: Spelling = { schema, name: String(trigger.name) };
      await sql.run(`drop trigger ${sql.spell(spelling)}`, []);
      definitions.push(String(trigger.sql).replace(/^create trigger /i, () => startOfDefinition(schema, sql)));
    }
  }
  return async () => {
    for (const definition of definitions) await sql.run(definition, []);
  };
}

/** SQLite keeps a trigger's definition without the database that it is in. */
function startOfDefinition(schema: string, sql: Sql): string {
  if (schema === 'temp') return 'create temp trigger ';
  return schema === 'main' ? 'create trigger ' : `create trigger ${sql.name(schema)}.`;
}
