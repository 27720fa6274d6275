// Does plain ORM work for overhead.ts. It is JavaScript, so that no compiler shares its process.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { EntitySchema, MikroORM } = require('@mikro-orm/sqlite');

const setup = process.argv[2];
const id = { type: 'integer', primary: true };
const Shelf = new EntitySchema({ name: 'Shelf', properties: { id, label: { type: 'string' } } });
const Jar = new EntitySchema({
  name: 'Jar',
  properties: {
    id,
    label: { type: 'string' },
    weight: { type: 'integer' },
    shelf: { kind: 'm:1', entity: () => Shelf },
  },
});

async function main() {
  const orm = await MikroORM.init({ dbName: ':memory:', entities: [Shelf, Jar] });
  const options = setup.includes('cache') ? { cache: true } : {};
  const dumps = setup.startsWith('service') && new (require('mikro-orm-dump').DumpService)(orm, options);
  await orm.schema.create();
  const em = orm.em.fork();
  const shelf = em.create(Shelf, { label: 'Top' });
  const jars = Array.from({ length: 10 }, (_, weight) => em.create(Jar, { label: `Jar ${weight}`, weight, shelf }));
  await em.flush();
  // V8 gives the first instance that a query makes a faster layout than the others, so no setup may flush that one.
  await (setup.includes('entry') ? dumps.cached(orm.em.fork()) : orm.em.fork()).findOne(Jar, jars[1].id);
  const writer = orm.em.fork();
  const jar = await writer.findOne(Jar, jars[0].id);

  /** Each task, and how often one run calls it. */
  const tasks = {
    'a small flush': [() => (jar.weight++, writer.flush()), 100],
    'a find': [() => orm.em.fork().find(Jar, { shelf: shelf.id }, { populate: ['shelf'] }), 20],
  };
  const run = async (name) => {
    const [task, calls] = tasks[name];
    const start = process.cpuUsage();
    for (let call = 0; call < calls; call++) await task();
    const { user, system } = process.cpuUsage(start);
    return (user + system) / calls;
  };
  // V8 goes on compiling for about 25,000 flushes, and the time of its threads would count as the work's.
  for (let round = 0; round < 350; round++) {
    for (const name in tasks) await run(name);
    // SQLite's driver frees its statements only between turns of the event loop.
    await nextTurn();
  }
  process.on('message', async (name) => process.send(await run(name)));
  process.on('disconnect', () => process.exit());
  process.send('ready');
}

void main();
