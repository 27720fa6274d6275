process.env.LOWEST_ORM = 'true';
require('../redirect')(__dirname);

// The specs that this version itself contradicts. The mapping table finds most of its own such rows.
globalThis.ormDifferences = [
  // It leaves a lazy column undefined when that is null.
  /with populate loads what is missing, one query a step/,
  // It doesn't mark a narrowed collection as partial, so a dump can't tell it from a whole one.
  /loadCount\(\) of a narrowed collection is as after em.find by select-in/,
  // It leaves a moved item in its old collection.
  /propagates later edits as it does for entities of a query/,
  /Unsaved work under onLoad .* is hidden from the listeners/,
  // Its filter on a relation drops the row, where later versions null the foreign key.
  /Tenants behind a filter/,
  // It gives nested embeddables stray properties.
  /A generated mapping/,
  // It can't insert rows with and without keys in one batch there.
  /A dump inside a flush hook on PostgreSQL holds none/,
  // Its own query for the 12,000 items takes most of a minute.
  /are read in chunks that the driver accepts/,
  // It joins a subclass as null.
  /single-table inheritance.* as a populated relation comes from the database/,
  // It converts a value twice for a constructor.
  /with forceEntityConstructor (JSON scalars|(a|an encrypting) type that writes)/,
];
