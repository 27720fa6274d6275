// The configuration of the benchmark's part "commands": a video store with the shape of the Pagila sample database.
// It takes the ORM from beside the command that runs, which may be that of another checkout.
const { createRequire } = require('node:module');

const load = createRequire(process.env.COMMAND_FILE ?? module.filename);
const { EntitySchema } = load('@mikro-orm/core');
const { defineConfig } = load('@mikro-orm/postgresql');

const text = () => ({ type: 'string' });
const money = () => ({ type: 'decimal', precision: 5, scale: 2 });
const moment = (more) => ({ type: 'Date', ...more });
const parent = (entity) => ({ kind: 'm:1', entity, index: true });

function define(name, properties) {
  const id = { type: 'integer', primary: true };
  return new EntitySchema({ name, properties: { id, ...properties, lastUpdate: moment() } });
}

const Actor = define('Actor', { firstName: text(), lastName: text() });
const Film = define('Film', {
  title: text(),
  description: { type: 'text' },
  length: { type: 'smallint' },
  rentalRate: money(),
  features: { type: 'string[]' },
  actors: { kind: 'm:n', entity: () => Actor },
});
const Customer = define('Customer', { name: text(), email: text(), isActive: { type: 'boolean' } });
const Inventory = define('Inventory', { film: parent(() => Film) });
const Rental = define('Rental', {
  inventory: parent(() => Inventory),
  customer: parent(() => Customer),
  rentedAt: moment(),
  returnedAt: moment({ nullable: true }),
});
const Payment = define('Payment', { rental: parent(() => Rental), customer: parent(() => Customer), amount: money() });

module.exports = defineConfig({
  entities: [Actor, Film, Customer, Inventory, Rental, Payment],
  clientUrl: process.env.STORE_URL,
  ensureDatabase: false,
});

if (process.env.COMMAND_FILE) {
  process.on('exit', () => {
    const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
    console.error(JSON.stringify({ cpu: (userCPUTime + systemCPUTime) / 1e6, peak: maxRSS / 1024 }));
  });
}
