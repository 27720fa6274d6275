import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../../lib';
import { IS_V6, openOrm, speaksMySql } from '../../support/orm';
import { jsonOf } from '../../support/portrait';
import { entity } from '../../support/schemas';

export const EVERY_DATABASE = ['SQLite', 'PostgreSQL', 'MariaDB', 'MariaDB driver', 'MySQL'];

export const dialectOf = (database) => (speaksMySql(database) ? 'mysql' : database.toLowerCase());

/** Counts the calls of writers, and the keys in them. While `isDown`, it refuses those calls. */
export class CountingStore extends MemoryStore {
  calls = 0;
  keys = 0;
  isDown = false;

  #count(keys) {
    if (this.isDown) throw new Error('The store is down.');
    this.calls++;
    this.keys += keys.length;
  }

  override holdFacts(keys, writer) {
    this.#count(keys);
    super.holdFacts(keys, writer);
  }

  override releaseFacts(keys, writer) {
    this.#count(keys);
    super.releaseFacts(keys, writer);
  }
}

/** Gives an ORM of `openOrm` a cache, and ways to check that against the database. */
export function withCache(db, store, cache = {}) {
  const dumps = new DumpService(db.orm, { cache, store });
  /** Makes a cached call, checks it against `em`, and tells whether it was a hit, a miss or why it was neither. */
  const outcomeOf = async (call, message?) => {
    const before = dumps.cacheStats();
    const cached = jsonOf(await call(dumps.cached(db.fork())));
    const { hits, misses, bypassesByReason: reasons } = dumps.cacheStats();
    expect(cached, message).to.eql(jsonOf(await call(db.fork())));
    if (hits > before.hits) return 'hit';
    if (misses > before.misses) return 'miss';
    return Object.keys(reasons).find((reason) => reasons[reason] !== before.bypassesByReason[reason]);
  };
  /** Leaves an entry of the call, and shows that it hits. */
  const fill = async (call) => {
    await call(dumps.cached(db.fork()));
    expect(await outcomeOf(call)).to.equal('hit');
  };
  return { ...db, dumps, outcomeOf, fill };
}

export const defineJob = () => entity('Job', { slug: { type: 'string', nullable: true, unique: true } });

/** A folder for the enclosing suite's SQLite files. */
export function useFolder() {
  let folder;
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  });
  after(() => folder && rmSync(folder, { recursive: true, force: true }));
  return (name) => join(folder, name);
}

/**
 * Two ORMs on one database, as two processes have them. Each has one connection, and for each test a new cache in a
 * store that they share. `tables` are statements that make the schema, where the ORM's own won't do.
 * `reset` puts the rows back before each test.
 */
export function usePair(database, { entities = () => [defineJob()], tables = [], reset = undefined } = {}) {
  const fileOf = useFolder();
  const pair = {};
  const opened = [];
  const open = async (keepData) => {
    const db = await openOrm(database, {
      entities: keepData || tables.length === 0 ? entities() : [],
      discovery: { warnWhenNoEntities: false },
      keepData,
      debug: false,
      pool: { min: 1, max: 1 },
      ...(database === 'SQLite' && { dbName: fileOf('pair.db') }),
      ...(speaksMySql(database) && { multipleStatements: true }),
    });
    await db.execute('select 1');
    if (database === 'SQLite') await db.execute('pragma synchronous = off');
    if (database === 'PostgreSQL') await db.execute('set synchronous_commit = off');
    return db;
  };
  before(async () => {
    opened.push(await open(false));
    for (const sql of tables) await opened[0].execute(sql);
    if (tables.length > 0) {
      await opened.pop().orm.close(true);
      opened.push(await open(true));
    }
    opened.push(await open(true));
  });
  beforeEach(async () => {
    await reset?.(opened[0]);
    pair.store = new CountingStore();
    [pair.writer, pair.reader] = opened.map((db) => withCache(db, pair.store));
    for (const { warnings } of opened) warnings.length = 0;
  });
  afterEach(() => Promise.all([pair.writer.dumps.close(), pair.reader.dumps.close()]));
  after(() => Promise.all(opened.map(({ orm }) => orm.close(true))));
  return pair;
}

/** Sends a text as it is. The ORM's `execute` takes `?` for a parameter, and can't map several results. */
export function send({ orm }, sql) {
  const connection = orm.em.getConnection('write');
  if (IS_V6) return connection.getKnex().raw(sql);
  const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
  return connection.getClient().executeQuery({ sql, parameters: [], query, queryId: { queryId: sql } });
}
