import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';

export function defineBaskets() {
  const Address = embeddable('Address', { city: { ...text }, zip: { ...text } });
  const Person = entity('Person');
  const Label = entity('Label', { baskets: manyToMany(() => Basket, { mappedBy: 'labels' }) });
  const Stop = entity('Stop');
  const Item = entity('Item', { basket: manyToOne(() => Basket, { inversedBy: 'items' }) });
  const Memo = entity('Memo', { basket: manyToOne(() => Basket, { inversedBy: 'memos', nullable: true }) });
  const Basket = entity('Basket', {
    data: { type: 'json', nullable: true },
    due: { type: 'Date', nullable: true },
    address: embedded(() => Address, { nullable: true }),
    owner: manyToOne(() => Person, { nullable: true }),
    items: oneToMany(() => Item, { mappedBy: 'basket', orphanRemoval: true }),
    memos: oneToMany(() => Memo, { mappedBy: 'basket' }),
    labels: manyToMany(() => Label, { inversedBy: 'baskets' }),
    stops: manyToMany(() => Stop, { fixedOrder: true }),
  });
  return { Address, Person, Label, Stop, Item, Memo, Basket };
}

export const PATHS = ['items', 'memos', 'labels', 'stops'];

/** The tables as plain data: by class and key, each row's properties. */
export const firstState = () => ({
  Basket: {
    1: {
      note: 'a',
      data: { n: 0 },
      due: 0,
      'address.city': 'a',
      'address.zip': 'a',
      owner: 1,
      labels: [1, 2],
      stops: [1, 2, 3],
    },
    2: {
      note: 'a',
      data: null,
      due: null,
      'address.city': null,
      'address.zip': null,
      owner: null,
      labels: [],
      stops: [2],
    },
    3: {
      note: null,
      data: { n: 1 },
      due: 1,
      'address.city': 'b',
      'address.zip': null,
      owner: 2,
      labels: [2],
      stops: [],
    },
  },
  Item: { 1: { note: 'a', basket: 1 }, 2: { note: 'a', basket: 1 }, 3: { note: null, basket: 2 } },
  Memo: { 1: { note: 'a', basket: 1 }, 2: { note: 'a', basket: 2 } },
});

const DAY = 86_400_000;
export const dateOf = (day) => (day === null ? null : new Date(Date.UTC(2026, 0, 1) + day * DAY));

export async function resetBaskets(db, { Person, Label, Stop, Item, Memo, Basket }) {
  for (const table of ['basket_labels', 'basket_stops', 'item', 'memo', 'basket', 'person', 'label', 'stop']) {
    await db.execute(`delete from ${table}`);
  }
  const em = db.fork();
  const state = firstState();
  for (const schema of [Person, Label, Stop]) for (const id of [1, 2, 3, 4]) em.create(schema, { id });
  await em.flush();
  for (const [id, { 'address.city': city, 'address.zip': zip, due, ...rest }] of Object.entries(state.Basket)) {
    em.create(Basket, { id: Number(id), ...rest, due: dateOf(due), address: city ? { city, zip } : null });
  }
  for (const [id, row] of Object.entries(state.Item)) em.create(Item, { id: Number(id), ...row });
  for (const [id, row] of Object.entries(state.Memo)) em.create(Memo, { id: Number(id), ...row });
  await em.flush();
}

/** The state of the tables, read with plain SQL but for the two columns that each driver gives in its own form. */
export async function stateIn(db, { Basket }) {
  const labels = await db.execute('select * from basket_labels order by label_id');
  const stops = await db.execute('select * from basket_stops order by id');
  const typed = await db.fork().find(Basket, {});
  const state = { Basket: {}, Item: {}, Memo: {} };
  for (const row of await db.execute('select * from basket')) {
    const { data, due } = typed.find(({ id }) => id === row.id);
    state.Basket[row.id] = {
      note: row.note,
      data: typeof data === 'string' ? JSON.parse(data) : data,
      due: due && (due - dateOf(0)) / DAY,
      'address.city': row.address_city,
      'address.zip': row.address_zip,
      owner: row.owner_id,
      labels: labels.filter((link) => link.basket_id === row.id).map((link) => link.label_id),
      stops: stops.filter((link) => link.basket_id === row.id).map((link) => link.stop_id),
    };
  }
  for (const name of ['Item', 'Memo']) {
    for (const row of await db.execute(`select * from ${name.toLowerCase()}`)) {
      state[name][row.id] = { note: row.note, basket: row.basket_id };
    }
  }
  return state;
}
