// What the samples in spec/frozen/ were dumped from. It uses every tag and note of format version 1.
import { ref, wrap } from '@mikro-orm/core';
import { Dumpable } from '../../lib';
import { Code, CodeType } from '../mappings/custom-types';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, oneToOne, text } from '../support/schemas';

export function defineShop() {
  class Payment {}
  const payment = embeddable(Payment, { kind: { type: 'string' } }, { abstract: true, discriminatorColumn: 'kind' });
  const variant = (type, discriminatorValue, properties) =>
    embeddable(type, properties, { extends: payment, discriminatorValue });
  const Card = variant(class Card extends Payment {}, 'card', { last: { ...text } });
  const Cash = variant(class Cash extends Payment {}, 'cash', { change: { type: 'integer' } });

  const Product = Dumpable({ keyFrom: ['code'], name: 'Item' })(
    entity('Product', {
      code: { type: CodeType },
      photo: { type: 'blob', nullable: true },
      stock: { type: 'integer', formula: "'unknown'" },
    }),
  );
  const Label = entity('Label', { group: { type: 'string', primary: true }, rank: { type: 'integer', primary: true } });
  const Receipt = entity('Receipt');
  const Line = entity('Line', { order: manyToOne(() => Order), product: manyToOne(() => Product, { ref: true }) });
  const Order = entity('Order', {
    placedAt: { type: 'Date' },
    __v: { type: 'integer', fieldName: 'revision' },
    extra: { type: 'json', nullable: true },
    payments: embedded(() => [Card, Cash], { array: true }),
    previous: manyToOne(() => Order, { nullable: true }),
    receipt: oneToOne(() => Receipt, { owner: true, nullable: true }),
    lines: oneToMany(() => Line, { mappedBy: 'order', orphanRemoval: true, orderBy: { id: 'asc' } }),
    labels: manyToMany(() => Label, { owner: true }),
  });
  const Archive = entity('Archive', {}, { schema: '*' });
  return { Order, Line, Product, Label, Receipt, Archive, Card, Cash, payment };
}

export async function seedShop(em, { Order, Product, Label, Receipt }) {
  const [product, other] = [1, 2].map((id) =>
    em.create(Product, { id, code: new Code(`a:${id}`), photo: Buffer.from([id]) }),
  );
  const label = em.create(Label, { group: 'x:y', rank: 5 });
  let previous = null;
  for (let id = 1; id <= 35; id++) {
    previous = em.create(Order, { id, previous, __v: 2, placedAt: new Date(id * 1001), payments: [] });
  }
  em.assign(previous, {
    extra: { __type: 'model' },
    payments: [
      { kind: 'card', last: '42' },
      { kind: 'cash', change: 3 },
    ],
    receipt: em.create(Receipt, { id: 1 }),
    lines: [
      { id: 1, product },
      { id: 2, product },
      { id: 3, product: other },
    ],
    labels: [label],
  });
  await em.flush();
}

export async function valueOfShop(em, { Order, Line, Product, Receipt, Archive }) {
  const order = await em.findOne(Order, 35, { populate: ['lines.product', 'labels'] });
  await em.find(Order, { id: { $gt: 1, $lt: 35 } });
  const partial = await em.findOne(Receipt, 1, { fields: ['id'] });
  wrap(partial).populated();
  order.note = 'edited';
  order.lines.remove(order.lines[0]);
  order.lines.add(em.create(Line, { product: em.getReference(Product, 2) }, { persist: false }));
  return {
    order,
    ref: ref(order.previous),
    elsewhere: em.getReference(Archive, 1, { schema: 'old' }),
    values: [
      undefined,
      NaN,
      -0,
      2n ** 70n,
      new Date(-1),
      new Map([[1, new Set(['a'])]]),
      new Uint8Array([1]),
      Object.create(null),
    ],
  };
}
