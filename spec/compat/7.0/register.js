process.env.LOWEST_ORM = 'true';
require('../redirect')(__dirname);

// The oldest decorators that can be installed beside it ask for this.
const { EntitySchema } = require('@mikro-orm/core');
EntitySchema.is ??= (value) => value instanceof EntitySchema;
