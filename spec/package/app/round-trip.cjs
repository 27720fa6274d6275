// The body of all entry points, which differ in how they import.

module.exports = async ({ EntitySchema, MikroORM }, { Dumpable, DumpExtension, getDumpService }) => {
  const properties = {
    id: { type: 'integer', primary: true },
    code: { type: 'string' },
    next: { kind: 'm:1', entity: () => Stop, nullable: true },
  };
  const Stop = Dumpable({ keyFrom: ['code'] })(new EntitySchema({ name: 'Stop', properties }));
  const orm = await MikroORM.init({
    entities: [Stop],
    clientUrl: process.env.DATABASE_URL,
    extensions: [DumpExtension],
  });
  await (orm.schema.refresh ?? orm.schema.refreshDatabase).call(orm.schema);
  await orm.em.fork().execute("insert into stop (id, code, next_id) values (1, 'a', 2), (2, 'b', 1)");

  const dumps = getDumpService(orm);
  const stop = await orm.em.fork().findOne(Stop, 1, { populate: ['next'] });
  for (const text of [JSON.stringify(await dumps.dump(stop)), dumps.pack(stop)]) {
    const copy = await dumps.load(text, { em: orm.em.fork(), fetchMissing: false });
    if (copy.next.next !== copy) throw new Error('The cycle is not closed.');
    console.log(dumps.keyOf(copy.next), process.versions.node.split('.')[0]);
  }
  await orm.close();
  // Under Jest, this is a date of another realm.
  return dumps.pack([globalThis.structuredClone(new Date(1500))]);
};
