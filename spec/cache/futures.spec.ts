import { inspect, isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import fc from 'fast-check';
import { DumpService } from '../../lib';
import { Application } from '../futures/application';
import { Dice } from '../futures/dice';
import { describeFutures, runQuery, type Way } from '../futures/harness';
import { firstQuery } from '../futures/queries';
import { observeStep } from '../futures/steps';
import { keepTables } from '../futures/tables';
import { MAPPINGS } from '../mappings/table';
import { runs } from '../support/fuzz';
import { IS_HIGHEST, onDatabases } from '../support/orm';
import { takesLong } from '../support/services';
import { entity, manyToMany, manyToOne, oneToMany } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { usesGraph, withoutGraphs } from './tiers';

/** Another fork leaves the entries, and the application's own call then hits. */
function throughEachTier(db): Record<string, Way> {
  const dumps = new DumpService(db.orm, { cache: true });
  const hit: Way = async ({ em }, query) => {
    await runQuery(dumps.cached(db.fork()), query);
    return runQuery(dumps.cached(em), query);
  };
  return { rows: (...args) => withoutGraphs(() => hit(...args)), graphs: hit };
}

onDatabases(IS_HIGHEST ? ['SQLite', 'PostgreSQL'] : ['SQLite'], 'What an application does after a hit', (database) => {
  takesLong();
  for (const mapping of MAPPINGS) describeFutures(mapping, database, { ways: throughEachTier, count: 1 });
});

function defineForum() {
  const byId = () => ({ orderBy: { id: 'asc' } });
  const Topic = entity(class Topic {}, {
    author: manyToOne(() => Member),
    editor: manyToOne(() => Member, { nullable: true, ref: true, inversedBy: 'edited' }),
    labels: manyToMany(() => Label, { owner: true, inversedBy: 'topics', ...byId() }),
    replies: oneToMany(() => Reply, { mappedBy: 'topic', ...byId() }),
    version: { type: 'integer', version: true },
  });
  const Member = entity(class Member {}, {
    follows: manyToMany(() => Member, { owner: true, inversedBy: 'followers', ...byId() }),
    followers: manyToMany(() => Member, { mappedBy: 'follows', ...byId() }),
    bookmarks: manyToMany(() => Topic, { owner: true, ...byId() }),
    edited: oneToMany(() => Topic, { mappedBy: 'editor', ...byId() }),
  });
  const Reply = entity(class Reply {}, { topic: manyToOne(() => Topic), author: manyToOne(() => Member) });
  const Label = entity(class Label {}, { topics: manyToMany(() => Topic, { mappedBy: 'labels', ...byId() }) });
  return [Topic, Member, Reply, Label];
}

const ROWS = {
  member: "(id, note) values (1, 'a'), (2, 'b'), (3, null)",
  topic: '(id, author_id, editor_id) values (1, 1, 2), (2, 2, null), (3, 1, 1)',
  reply: '(id, topic_id, author_id) values (1, 1, 2), (2, 1, 3), (3, 3, 1)',
  label: '(id) values (1), (2)',
  topic_labels: '(topic_id, label_id) values (1, 1), (1, 2), (3, 2)',
  member_follows: '(member_1_id, member_2_id) values (1, 2), (2, 1), (3, 1)',
  member_bookmarks: '(member_id, topic_id) values (1, 2), (3, 1), (3, 3)',
};

const numbers = (length) => fc.noShrink(fc.array(fc.nat(5039), { minLength: length, maxLength: length }));
const RUN = fc.record({
  queries: fc.array(numbers(30), { minLength: 2, maxLength: 3 }),
  isOneStep: fc.constantFrom(true, true, true, false),
  between: fc.array(numbers(24), { maxLength: 1 }),
  steps: fc.array(numbers(24), { maxLength: 5 }),
});

/** Makes some queries in one fork, the last through `readsOf`, and returns all that is seen from then on. */
async function future({ db, tables, samples }, queries, run, readsOf) {
  const app = new Application(db, false);
  const seen = [];
  const first = await app.observe(async () => {
    for (const query of queries.slice(0, -1)) app.roots.push(...(await runQuery(app.em, query)));
  });
  const take = async (steps) => {
    if (app.roots.length === 0) return;
    for (const step of steps) seen.push(await observeStep(app, new Dice(step), samples));
  };
  await take(run.between);
  const last = await app.observe(async () => {
    const found = await readsOf(app.em, queries.at(-1));
    app.roots.push(...found);
    return found;
  });
  seen.push({ ...last, sql: last.sql.filter((sql) => !sql.startsWith('select')) });
  await take(run.steps);
  seen.push(await app.observe(() => app.em.flush()));
  if ([first, ...seen].some(({ sql }) => sql.some((text) => !text.startsWith('select')))) await tables.putBack();
  return seen;
}

async function compareInUsedForks(db, types) {
  const tables = await keepTables(db, 'SQLite');
  await tables.putBack();
  const metas = types.map((type) => db.orm.getMetadata().get(type));
  const rows = new Map();
  for (const meta of metas) rows.set(meta.class, await db.fork().find(meta.class, {}));
  const world = { db, tables, samples: (meta) => rows.get(meta.class) ?? [] };
  const dumps = new DumpService(db.orm, { cache: true });
  let graphs = 0;
  const cached = async (em, query) => {
    let found;
    const call = async () => {
      found = await runQuery(dumps.cached(em), query);
    };
    if (await usesGraph(db, call)) graphs++;
    return found;
  };
  const property = fc.asyncProperty(RUN, async (run) => {
    const queries = run.queries.map((list) => firstQuery({}, metas, new Dice(list)));
    // A fork that holds some of its rows gets a graph only for a query that goes one step from its roots.
    const { options } = queries.at(-1);
    if (run.isOneStep)
      options.populate = options.populate?.map((path) => path.split(/[.:]/)[0]).filter((path) => path !== '*');
    const expected = await future(world, queries, run, runQuery);
    await runQuery(dumps.cached(db.fork()), queries.at(-1)).catch(() => undefined);
    const actual = await future(world, queries, run, cached);
    const at = expected.findIndex((seen, index) => !isDeepStrictEqual(seen, actual[index]));
    const story = [
      queries.map(({ name, options }) => [name, options]),
      expected.slice(0, at + 1).map(({ step }) => step),
    ];
    expect(actual[at], inspect(story, { depth: 5, breakLength: 200 })).to.eql(expected[at]);
  });
  await fc.assert(property, { ...runs(40), includeErrorInReport: true });
  await dumps.close();
  expect(graphs).to.be.above(0);
}

describe('What an application does after a hit in a fork that holds some of the rows', function () {
  this.timeout(0);
  const open = useTemporaryOrms();

  for (const [name, loadStrategy] of Object.entries({ usual: undefined, joined: 'joined', 'select-in': 'select-in' })) {
    it(`with the ${name} strategy`, async () => {
      const schemas = defineForum();
      const db = await open(schemas, loadStrategy && { loadStrategy });
      for (const [table, rows] of Object.entries(ROWS)) await db.execute(`insert into ${table} ${rows}`);
      await compareInUsedForks(
        db,
        schemas.map(({ meta }) => meta.class),
      );
    });
  }
});
