// The configuration and the entities of the command's specs. The context name chooses the database file.
const { join } = require('node:path');
const { EntitySchema } = require('@mikro-orm/core');
const { defineConfig } = require('@mikro-orm/sqlite');

const columns = () => ({ id: { type: 'integer', primary: true }, name: { type: 'string' } });
const Shop = new EntitySchema({
  name: 'Shop',
  properties: { ...columns(), items: { kind: '1:m', entity: () => Item, mappedBy: 'shop' } },
});
const Item = new EntitySchema({
  name: 'Item',
  filters: { named: { name: 'named', cond: ({ name }) => ({ name }), default: Boolean(process.env.WITH_FILTER) } },
  properties: { ...columns(), shop: { kind: 'm:1', entity: () => Shop } },
});

module.exports = (contextName, folder = process.env.DATABASE_FOLDER) => {
  if (folder === process.env.DATABASE_FOLDER) console.log('A configuration may log.');
  return defineConfig({ contextName, entities: [Shop, Item], dbName: join(folder, `${contextName}.db`) });
};
