process.env.LOWEST_ORM = 'true';
require('../redirect')(__dirname);

// The specs that this version itself contradicts. Any other failure, in a spec's set-up too, is one.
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
  /with forceEntityConstructor (an enum|a string|a number) array/,
  /with forceEntityConstructor (JSON (objects|that)|a model in a JSON column|a (list|map) of models|an encrypting type)/,
  // It has no `accessor`, and puts a plain property in the place of a class's getter and setter.
  /^A copy of classes with code of their own .*(gives a clone what the getters|runs a setter once)/,
  /^The next call on a loaded entity with a setter that takes cents/,
  // It keeps a null in its snapshot where it leaves the property unset, and sets an entity's key after its columns.
  // The model test sees both, in a hook's `originalEntity` and in the text of the ORM's errors.
  /^What an application does after a (load|hit) on/,
  // It can't read such a key.
  /^(The mapping|A clone|A copy) .*relations as a key, two levels deep/,
  // It compares JSON with an integer in the query for such a relation.
  /^(The mapping|A copy) on PostgreSQL .*an embeddable that holds a relation, (as an object|in an array)/,
  // After a plain em.find, its own flush writes such a key again.
  /^The mapping .*a one-to-one relation as the key/,
  /^The mapping where generated code is forbidden a bigint key/,
  /^The mapping with forceEntityConstructor a bigint key(?! as a string)/,
];
