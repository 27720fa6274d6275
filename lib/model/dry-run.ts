/**
 * The command's own option of `restore()`: write, roll back, and give only the counts. A rollback around the call would
 * not do, since it leaves PostgreSQL's sequences moved.
 */
export const DRY_RUN = Symbol.for('mikro-orm-dump.dryRun');
