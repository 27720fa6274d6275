process.env.LOWEST_ORM = 'true';
require('../redirect')(__dirname);

// The oldest decorators that can be installed beside it ask for this.
const { EntitySchema } = require('@mikro-orm/core');
EntitySchema.is ??= (value) => value instanceof EntitySchema;

// The specs that this version itself contradicts.
globalThis.ormDifferences = [
  // After a plain em.find, its own flush inserts the row behind such a relation a second time.
  /^A copy on .* keeps a relation by targetKey/,
  // It rolls back after a listener to the commit has thrown, and so replaces that error with one of its own.
  /evicts before a subscriber to the commit loads, or throws/,
];
