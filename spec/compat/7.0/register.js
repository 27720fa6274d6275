process.env.LOWEST_ORM = 'true';
require('../redirect')(__dirname);

// The oldest decorators that can be installed beside it ask for this.
const { EntitySchema } = require('@mikro-orm/core');
EntitySchema.is ??= (value) => value instanceof EntitySchema;

// The specs that this version itself contradicts.
globalThis.ormDifferences = [
  // It can't insert a polymorphic relation there, in a flush either.
  /A copy from SQLite to PostgreSQL keeps a polymorphic relation/,
];
