import { createRequire } from 'node:module';
import { EntitySchema } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/mongodb';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { useMongo } from '../support/mongo';
import { jsonOf, portrait } from '../support/portrait';
import { embeddable, embedded, manyToOne, text } from '../support/schemas';

// The copy that this run's ORM uses.
const { Binary, Decimal128, Double, Int32, Long, ObjectId, UUID } = createRequire(
  require.resolve('@mikro-orm/mongodb'),
)('mongodb');

const _id = { type: 'ObjectId', primary: true };

function define() {
  const Vet = new EntitySchema({ name: 'Vet', properties: { _id, name: { ...text } } });
  const Care = embeddable(class Care {}, { vet: manyToOne(() => Vet, { nullable: true }) });
  class Animal {}
  const Pet = embeddable(Animal, { kind: { type: 'string' } }, { abstract: true, discriminatorColumn: 'kind' });
  const variant = (type, name, properties) => embeddable(type, properties, { extends: Pet, discriminatorValue: name });
  const Cat = variant(class Cat extends Animal {}, 'cat', { care: embedded(() => Care, { object: true }) });
  const Dog = variant(class Dog extends Animal {}, 'dog', { vet: manyToOne(() => Vet, { nullable: true }) });
  const pets = (options) => embedded(() => [Cat, Dog], options);
  const Owner = new EntitySchema({
    name: 'Owner',
    properties: { _id, inline: pets({ object: false }), object: pets({ object: true }), list: pets({ array: true }) },
  });
  const Price = new EntitySchema({
    name: 'Price',
    properties: { _id: { type: 'Decimal128', primary: true }, extra: { type: 'any', nullable: true } },
  });
  const Offer = new EntitySchema({ name: 'Offer', properties: { _id, price: manyToOne(() => Price) } });
  return { Vet, Care, Pet, Cat, Dog, Owner, Price, Offer };
}

describe("MongoDB's own values", () => {
  let orm, schemas, dumps;
  // This must come before the server stops, or the client waits for it and keeps the process alive.
  after(() => orm?.close(true));
  const server = useMongo();
  before(async () => {
    orm = await MikroORM.init({ entities: Object.values((schemas = define())), clientUrl: server.url });
    dumps = new DumpService(orm);
    const em = orm.em.fork();
    const vet = em.create(schemas.Vet, { name: 'Vera' });
    const [cat, dog] = [() => ({ kind: 'cat', care: { vet } }), () => ({ kind: 'dog', vet })];
    em.create(schemas.Owner, { inline: dog(), object: cat(), list: [cat(), dog()] });
    em.create(schemas.Owner, { inline: dog(), object: dog(), list: [] });
    await em.flush();
    const price = Decimal128.fromString('1.50');
    await em.getCollection(schemas.Price).insertOne({ _id: price, extra: Decimal128.fromString('2') });
    await em.getCollection(schemas.Offer).insertOne({ _id: new ObjectId(), price });
  });

  const changesOf = (em) => (
    em.getUnitOfWork().computeChangeSets(),
    em
      .getUnitOfWork()
      .getChangeSets()
      .map(({ payload }) => payload)
  );

  async function expectSame(write, find) {
    const [first, second] = [orm.em.fork(), orm.em.fork()];
    const found = await find(first);
    const loaded = await dumps.load(await write(dumps, found), { em: second });
    expect(jsonOf(loaded)).to.eql(jsonOf(found));
    expect(portrait(loaded, second)).to.eql(portrait(found, first));
    expect(changesOf(second)).to.eql([]);
    return { loaded, em: second };
  }

  for (const populate of [['*'], ['object.care.vet', 'list.vet'], ['inline.vet'], []]) {
    inEachForm(`shows relations in polymorphic embeddables as populate [${populate}] does`, (write) =>
      expectSame(write, (em) => em.find(schemas.Owner, {}, { populate })),
    );
  }

  inEachForm('has a Decimal128 as a key and as a foreign key', async (write) => {
    await expectSame(write, (em) => em.find(schemas.Offer, {}));
    const { loaded, em } = await expectSame(write, (em) => em.find(schemas.Offer, {}, { populate: ['price'] }));
    expect(dumps.keyOf(loaded[0].price)).to.equal('Price:1.50');
    expect((await em.find(schemas.Price, {}))[0]).to.equal(loaded[0].price);
  });

  it('asks for a missing row by its Decimal128', async () => {
    const dump = await dumps.dump(await orm.em.fork().find(schemas.Offer, {}, { populate: ['price'] }));
    await dumps.evict('Price:1.50');
    expect(String((await dumps.load(dump, { em: orm.em.fork() }))[0].price.extra)).to.equal('2');
  });

  inEachForm('keeps an edit of a Decimal128 pending', async (write) => {
    const [price] = await orm.em.fork().find(schemas.Price, {});
    price.extra = Decimal128.fromString('3');
    const em = orm.em.fork();
    await dumps.load(await write(dumps, price), { em });
    expect(changesOf(em)).to.eql([{ extra: price.extra }]);
  });

  const VALUES = [
    Decimal128.fromString('-1.000E+30'),
    Long.fromString('-9007199254740993'),
    Long.fromString('18446744073709551615', true),
    new Double(-0),
    new Double(NaN),
    new Int32(7),
    new Binary(Buffer.from([0, 255]), 128),
    new UUID('0192b1c4-7d2e-7c3a-8f00-0123456789ab'),
  ];

  inEachForm('has each number and binary type', async (write) => {
    const loaded = await dumps.load(await write(dumps, VALUES), { em: orm.em.fork() });
    expect(loaded).to.eql(VALUES);
    expect(loaded.map((value) => value.constructor)).to.eql(VALUES.map((value) => value.constructor));
  });

  it('refuses one that is damaged', async () => {
    const damaged = { Decimal128: 'one', Long: '1.5', Int32: '4294967296', Binary: '0 *', UUID: 'zz', Code: '1' };
    for (const [name, text] of Object.entries(damaged)) {
      const dump = { __type: 'payload', __v: 1, __val: [{ __type: `bson.${name}`, __val: text }] };
      await refusal('INVALID_DUMP', () => dumps.load(dump, { em: orm.em.fork() }), /damaged/);
    }
  });
});
