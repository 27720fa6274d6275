// A process for measuring a large extract. Run by itself, it finds the rows and extracts them. As the configuration of
// the command, it only reports the peak memory.
const { performance } = require('node:perf_hooks');
const { EntitySchema } = require('@mikro-orm/core');
const { defineConfig, MikroORM } = require('@mikro-orm/sqlite');
const { DumpExtension, getDumpService } = require('mikro-orm-dump');

const Reading = new EntitySchema({
  name: 'Reading',
  properties: {
    id: { type: 'integer', primary: true },
    name: { type: 'string' },
    amount: { type: 'integer' },
    at: { type: 'Date' },
  },
});
const { DATABASE_FILE: dbName, MAX_ENTITIES: maxEntities = 250_000 } = process.env;
const extension = DumpExtension.configure({ limits: { maxEntities: Number(maxEntities) } });
module.exports = defineConfig({ entities: [Reading], dbName, extensions: [extension] });

const peak = () => Math.round(process.resourceUsage().maxRSS / 1024);

async function main() {
  const orm = await MikroORM.init(module.exports);
  const start = performance.now();
  const rows = await orm.em.fork().find(Reading, {});
  const found = performance.now();
  const afterFind = peak();
  const { length } = (await getDumpService(orm).extract(rows)).__val;
  const extract = { ms: performance.now() - found, peak: peak(), length };
  console.log(JSON.stringify({ find: { ms: found - start, peak: afterFind }, extract }));
  await orm.close();
}

if (require.main === module) void main();
else process.on('exit', () => console.error(`Peak: ${peak()}`));
