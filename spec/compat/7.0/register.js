process.env.LOWEST_ORM = 'true';
require('../redirect')(__dirname);

// The oldest decorators that can be installed beside it ask for this.
const { EntitySchema } = require('@mikro-orm/core');
EntitySchema.is ??= (value) => value instanceof EntitySchema;

// The specs that this version itself contradicts. Any other failure, in a spec's set-up too, is one.
globalThis.ormDifferences = [
  // After a plain em.find, its own flush inserts the row behind such a relation a second time.
  /^A copy on .* keeps a relation by targetKey/,
  /^The mapping on PostgreSQL a relation by targetKey/,
  // It inserts into a column that a nested embeddable doesn't have.
  /^(The mapping|A clone|A copy|What an application) .*(a nested embeddable|variants that embed different classes under one name), inline/,
  // It writes a polymorphic relation to a column named "undefined".
  /^(The mapping|A clone|A copy|What an application does after a load) on PostgreSQL .*a polymorphic relation/,
  // After a plain em.find, its own flush writes the discriminator again.
  /^The mapping .*(a polymorphic embeddable|variants that embed different classes under one name).*, (as an object|in an array)/,
  /^The mapping .*single-table inheritance.*, as a (reference typed as the base|populated relation)/,
  // It rolls back after a listener to the commit has thrown, and so replaces that error with one of its own.
  /evicts before a subscriber to the commit loads, or throws/,
];
