import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { openOrm } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { needsPostgres } from '../support/postgres';
import { entity, manyToOne, oneToMany, text } from '../support/schemas';

describe('Tenants in wildcard schemas', () => {
  needsPostgres();
  const Plan = entity('Plan');
  const Team = entity(
    'Team',
    { plan: manyToOne(() => Plan), members: oneToMany(() => Member, { mappedBy: 'team' }) },
    { schema: '*' },
  );
  const Member = entity('Member', { team: manyToOne(() => Team) }, { schema: '*' });
  let db, store, dumps;
  const teamOf = (schema, em = db.fork({ schema })) => em.findOne(Team, 1, { populate: ['members'], schema });

  before(async () => {
    db = await openOrm('PostgreSQL', { entities: [Plan, Team, Member] });
    await db.execute(`insert into plan (id) values (1)`);
    for (const schema of ['north', 'south']) {
      await db.orm.schema.update({ schema });
      await db.execute(
        `insert into ${schema}.team (id, plan_id) values (1, 1); insert into ${schema}.member (id, team_id, note) values (1, 1, '${schema}')`,
      );
    }
  });
  beforeEach(() => (dumps = new DumpService(db.orm, { store: (store = new MemoryStore()) })));
  after(async () => {
    await db?.execute('drop schema north, south cascade');
    await db?.orm.close(true);
  });

  it('have the schema in their keys', async () => {
    expect([dumps.keyOf(await teamOf('north')), dumps.keyOf(await teamOf('south'))]).to.eql([
      'north.Team:1',
      'south.Team:1',
    ]);
  });

  it('each have their own rows populated by a dump', async () => {
    for (const schema of ['north', 'south']) {
      const team = await db.fork({ schema }).findOne(Team, 1);
      await dumps.dump(team, { populate: ['members'] });
      expect(team.members.map(({ note }) => note)).to.eql([schema]);
    }
  });

  inEachForm('load apart, and write to their own schema', async (write) => {
    const [first, em] = [db.fork(), db.fork()];
    const teams = [await teamOf('north', first), await teamOf('south', first)];
    const text = await write(dumps, teams);
    const { result, queries } = await db.watch(() => dumps.load(text, { em }));
    expect([portrait(result, em), queries]).to.eql([portrait(teams, first), []]);
    result[1].note = String(Math.random());
    expect((await db.queriesOf(() => em.flush())).map((sql) => sql.split(' ')[1])).to.eql(['"south"."team"']);
  });

  it('fall back to their own schema', async () => {
    const dump = await dumps.dump([await teamOf('north'), await teamOf('south')].map(({ members }) => members[0].team));
    store.clear();
    expect((await dumps.load(dump, { em: db.fork() })).map(({ members }) => members[0].note)).to.eql([
      'north',
      'south',
    ]);
  });

  inEachForm("are refused by another tenant's fork", async (write) => {
    const text = await write(dumps, await teamOf('north'));
    await refusal('SCHEMA_MISMATCH', () => dumps.load(text, { em: db.fork({ schema: 'south' }) }), /"north".*"south"/);
    const em = db.fork({ schema: 'north' });
    const team = await dumps.load(text, { em });
    expect(await db.watch(() => em.findOne(Team, 1))).to.eql({ result: team, queries: [] });
  });
});

describe('Tenants behind a filter', () => {
  needsPostgres();
  const filters = { tenant: { name: 'tenant', cond: ({ tenant }) => ({ tenant }), default: true } };
  const Agent = entity('Agent', { tenant: { ...text } }, { filters });
  const Ticket = entity('Ticket', { agent: manyToOne(() => Agent, { nullable: true }), queue: manyToOne(() => Queue) });
  const Queue = entity('Queue', { tickets: oneToMany(() => Ticket, { mappedBy: 'queue' }) });
  let db;
  const forkOf = (tenant) => {
    const em = db.fork();
    em.setFilterParams('tenant', { tenant });
    return em;
  };

  before(async () => {
    db = await openOrm('PostgreSQL', { entities: [Agent, Ticket, Queue] });
    await db.execute(
      `insert into agent (id, tenant) values (1, 'north'); insert into queue (id) values (1); insert into ticket (id, agent_id, queue_id) values (1, 1, 1)`,
    );
  });
  after(() => db?.orm.close(true));

  it('each get what they saw, though the filter nulls a foreign key for one of them', async () => {
    const dumps = new DumpService(db.orm);
    const seen = {};
    for (const tenant of ['north', 'south']) {
      const queue = await forkOf(tenant).findOne(Queue, 1, { populate: ['tickets.agent'], strategy: 'joined' });
      seen[tenant] = { json: jsonOf(queue), dump: await dumps.dump(queue) };
    }
    expect([seen.north.json.tickets[0].agent.id, seen.south.json.tickets[0].agent]).to.eql([1, null]);
    for (const tenant of ['north', 'south', 'north']) {
      const em = forkOf(tenant);
      expect(jsonOf(await dumps.load(seen[tenant].dump, { em }))).to.eql(seen[tenant].json);
      expect(await db.queriesOf(() => em.flush())).to.eql([]);
    }
  });
});
