import { setTimeout } from 'node:timers/promises';
import { inspect, isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { isPossible, type Mapping } from '../mappings/harness';
import { runs } from '../support/fuzz';
import { metadataOf, openOrm } from '../support/orm';
import { comparableLoadEvents, dropPhantomEdits, inAnyOrder, isSound, mayConstructTwice, readsInPart } from './allowed';
import { Application } from './application';
import { Dice } from './dice';
import { firstQuery, propertiesOf } from './queries';
import { observeStep } from './steps';
import { keepTables } from './tables';

/** A way to get a query's result into `app.em`, other than by running the query there. */
export type Way = (app: Application, query: { type; options }, watchesLoads: boolean) => Promise<object[]>;

export interface Comparison {
  /** Makes the ways to compare with the ORM, by name, once for each mapping. */
  ways(db): Record<string, Way>;
  /** How many generated runs a mapping without relations gets. One with relations gets five times as many. */
  count: number;
  /** Whether the ways get their result from `runQuery`, and so can take one that has a deleted entity in it. */
  deletes?: boolean;
}

const numbers = (length) => fc.noShrink(fc.array(fc.nat(5039), { minLength: length, maxLength: length }));
const RUN = fc.record({
  watchesLoads: fc.boolean(),
  deletesFirst: fc.nat(7).map((side) => side === 7),
  query: numbers(30),
  steps: fc.array(numbers(24), { maxLength: 10, size: 'max' }),
});

/** With `deletesFirst`, the first row that it finds is deleted before the result is used. */
export async function runQuery(em, { type, options, deletesFirst = false }) {
  const found = await em.find(type, {}, structuredClone(options));
  if (deletesFirst && found.length > 0) await em.remove(found[0]).flush();
  return found;
}

/** Declares the test that an application can't tell these ways from `em.find`, whatever it does next. */
export function describeFutures(mapping: Mapping, database, { ways, count, deletes }: Comparison, config = {}) {
  if (mapping.virtual || !isPossible(mapping, database) || (mapping.notWith && mapping.notWith in config)) return;

  it(mapping.name, async function () {
    this.timeout(0);
    const schemas = mapping.define(database);
    // The ORM reads the targets of a polymorphic relation all at once, and its result depends on which answers first.
    const inTurn = mapping.name.includes('a polymorphic relation') && { pool: { min: 1, max: 1 } };
    const db = await openOrm(database, { entities: schemas, ...inTurn, ...config, ...mapping.config });
    try {
      const world = await seededWorld(db, database, mapping, schemas);
      const contenders = ways(db);
      const hasRelations = world.metas.some(({ relations }) => relations.length > 0);
      const property = fc.asyncProperty(RUN, (run) =>
        compare(world, contenders, { ...run, deletesFirst: deletes && run.deletesFirst }),
      );
      const { seed, numRuns } = runs(hasRelations ? 5 * count : count);
      // Many mappings are alike, so each gets other runs.
      const ownSeed = seed ^ crc32(this.test.fullTitle());
      await fc.assert(property, {
        seed: ownSeed,
        numRuns,
        unbiased: true,
        includeErrorInReport: true,
        timeout: 30_000,
      });
    } finally {
      // A run that has timed out may still hold the connection.
      await Promise.race([db.orm.close(true), setTimeout(5000, undefined, { ref: false })]);
    }
  });
}

async function seededWorld(db, database, mapping, schemas) {
  const em = db.fork();
  await mapping.seed(em, ...schemas);
  await em.flush();
  const tables = await keepTables(db, database);
  await tables.putBack();
  const metas = schemas
    .filter(({ meta }) => !meta.embeddable)
    .map(({ name }) => metadataOf(db.orm).find(({ className }) => className === (name.name ?? name)));
  const rows = new Map();
  for (const meta of metas) {
    const populate = propertiesOf(meta).flatMap((prop) => (prop.lazy ? prop.name : []));
    rows.set(meta.class, await db.fork().find(meta.class, {}, { populate }));
  }
  return { db, mapping, tables, metas, samples: (meta) => rows.get(meta.class) ?? [] };
}

async function compare(world, ways: Record<string, Way>, run) {
  const query = { ...firstQuery(world.mapping, world.metas, new Dice(run.query)), deletesFirst: run.deletesFirst };
  const meta = world.metas.find(({ className }) => className === query.name);
  fc.pre(!mayConstructTwice(world.db.orm, meta, query.options));
  let isUsable = false;
  let hadPhantoms = false;
  const withoutPhantoms = await future(world, run, async (app) => {
    app.roots = await runQuery(app.em, query);
    isUsable = isSound(app);
    hadPhantoms = dropPhantomEdits(app.em);
    return isUsable ? app.roots : [];
  });
  // The ORM itself refuses or garbles some of the generated queries.
  fc.pre(isUsable && !withoutPhantoms[0].result.error);
  // The flush of the deletion would write such values too, or has left an edit behind.
  fc.pre(!run.deletesFirst || !(hadPhantoms || (await hasPhantoms(world, run, query))));
  const expected = hadPhantoms ? await future(world, run, ({ em }) => runQuery(em, query)) : withoutPhantoms;

  for (const [name, way] of Object.entries(ways)) {
    const actual = await future(world, run, (app) => way(app, query, run.watchesLoads));
    if (isDeepStrictEqual(actual, expected) || isDeepStrictEqual(actual, withoutPhantoms)) continue;
    fc.pre(!(hadPhantoms && readsInPart(query.options)));
    fc.pre(!(await writesUnasked(world, run, query)));
    const closer = agreement(expected, actual) >= agreement(withoutPhantoms, actual) ? expected : withoutPhantoms;
    expect.fail(`${name} ${difference(query, closer, actual)}`);
  }
}

async function hasPhantoms({ db }, { watchesLoads }, query) {
  const { em } = new Application(db, watchesLoads);
  await runQuery(em, { ...query, deletesFirst: false });
  return dropPhantomEdits(em);
}

/** Whether the ORM's flush writes after this query, though its comparator shows no edit. */
async function writesUnasked(world, run, query) {
  const seen = await future(world, { ...run, steps: [] }, async ({ em }) => {
    const found = await runQuery(em, query);
    dropPhantomEdits(em);
    return found;
  });
  const flush = seen.find(({ step }) => step === 'last flush');
  return flush.sql.length > 0 || flush.result === 'refused';
}

/** For how many steps two futures are the same. */
const agreement = (a, b) => a.findIndex((seen, index) => !isDeepStrictEqual(seen, b[index]));

function difference(query, expected, actual) {
  const at = agreement(expected, actual);
  const story = [
    query.name,
    query.options,
    query.deletesFirst && 'delete the first',
    ...expected.slice(1, at + 1).map(({ step }) => step),
  ].filter(Boolean);
  const [orm, ours = {}] = [expected, actual].map((future) => future[at]);
  const part = Object.keys(orm).find((key) => !isDeepStrictEqual(orm[key], ours[key]));
  const show = (value) => inspect(value, { depth: 8, breakLength: 200, compact: 8 });
  return `differs in "${part}" after ${show(story)}\nORM:  ${show(orm[part])}\nOurs: ${show(ours[part])}`;
}

/** Gets the first result, takes the run's steps, flushes, and returns all that was seen on the way. */
async function future({ db, tables, samples }, run, getResult) {
  const app = new Application(db, run.watchesLoads);
  app.beginsWithDeletion = run.deletesFirst;
  const start = await app.observe(async () => {
    app.roots = await getResult(app);
    app.events = comparableLoadEvents(app);
    return app.roots;
  });
  const seen = [{ ...start, sql: [] }];
  if (app.roots.length > 0) {
    for (const step of run.steps) seen.push(await observeStep(app, new Dice(step), samples));
    seen.push({ step: 'last flush', ...(await app.observe(() => app.em.flush())) });
  }
  const hasWritten = [start, ...seen].some(({ sql }) => sql.some((text) => !text.startsWith('select')));
  if (hasWritten) {
    seen.push({ step: 'the end', tables: app.describe(await tables.read()) });
    await tables.putBack();
  }
  const timeless = withoutClock(seen);
  return run.deletesFirst ? inAnyOrder(timeless) : timeless;
}

const CLOCK = /\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?/g;
const DAY = 86_400_000;
const isRecent = (time) => Math.abs(time - Date.now()) < DAY;

/** Two futures can't read the same time from the database's clock. */
function withoutClock(data) {
  if (typeof data === 'number') return isRecent(data) ? 'now' : data;
  if (typeof data === 'string') return data.replace(CLOCK, (time) => (isRecent(Date.parse(time)) ? 'now' : time));
  if (typeof data !== 'object' || data === null) return data;
  if (Array.isArray(data)) return data.map(withoutClock);
  return Object.fromEntries(Object.entries(data).map(([name, item]) => [name, withoutClock(item)]));
}
