import { openOrm } from './orm';

/** Gives the enclosing suite a way to open ORMs that are closed after each test. */
export function useTemporaryOrms() {
  const opened: object[] = [];
  afterEach(() => Promise.all(opened.splice(0).map(({ orm }) => orm.close(true))));
  return async (entities, options = {}, database = 'SQLite') => {
    const db = await openOrm(database, { entities, ...options });
    opened.push(db);
    return db;
  };
}

/** Inserts a row, and returns its entity from a new fork. */
export async function saved(db, type, data, find = {}) {
  const em = db.fork();
  const entity = em.create(type, data);
  await em.flush();
  return db.fork().findOneOrFail(type, entity, find);
}
