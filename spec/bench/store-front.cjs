// The workload of the benchmark's part "workload": a shop's catalogue, baskets and orders. Its handlers use
// repositories and lazy loads as an application would, and know nothing of the cache.
const { EntitySchema } = require('@mikro-orm/core');

const SIZES = { categories: 12, brands: 20, items: 400, shoppers: 120, reviews: 1200 };
const uuid = (n) => `00000000-0000-4000-8000-${String(n).padStart(12, '0')}`;
const day = (n) => new Date(Date.UTC(2025, 0, 1) + n * 3_600_000);

const serial = { type: 'integer', primary: true };
const parent = (entity, more) => ({ kind: 'm:1', entity, index: true, ...more });
const children = (entity, mappedBy, more) => ({ kind: '1:m', entity, mappedBy, orderBy: { id: 'asc' }, ...more });
const define = (name, properties, more) => new EntitySchema({ name, properties, ...more });

const Address = define('Address', { city: { type: 'string' }, street: { type: 'string' } }, { embeddable: true });
const Category = define('Category', {
  id: serial,
  slug: { type: 'string', unique: true },
  position: { type: 'integer' },
});
const Brand = define('Brand', { id: serial, name: { type: 'string' } });
const Item = define(
  'Item',
  {
    id: { type: 'uuid', primary: true },
    slug: { type: 'string', unique: true },
    name: { type: 'string' },
    facts: { type: 'json' },
    listedAt: { type: 'Date' },
    deletedAt: { type: 'Date', nullable: true },
    brand: parent(() => Brand),
    categories: { kind: 'm:n', entity: () => Category, orderBy: { position: 'asc' } },
    variants: children(() => Variant, 'item'),
    reviews: children(() => Review, 'item'),
  },
  { filters: { listed: { name: 'listed', cond: { deletedAt: null }, default: true } } },
);
const Variant = define('Variant', {
  id: serial,
  size: { enum: true, items: ['S', 'M', 'L'], type: 'string' },
  price: { type: 'decimal', precision: 8, scale: 2 },
  stock: { type: 'integer' },
  isInStock: { type: 'boolean', formula: (columns) => `${columns.stock} > 0` },
  version: { type: 'integer', version: true },
  item: parent(() => Item, { ref: true }),
});
const Shopper = define('Shopper', {
  id: { type: 'uuid', primary: true },
  email: { type: 'string', unique: true },
  address: { kind: 'embedded', entity: () => Address },
  basket: children(() => Line, 'shopper', { orphanRemoval: true }),
});
const Line = define('Line', {
  id: serial,
  amount: { type: 'integer' },
  shopper: parent(() => Shopper),
  variant: parent(() => Variant),
});
const Review = define('Review', {
  id: serial,
  stars: { type: 'integer' },
  words: { type: 'text' },
  item: parent(() => Item),
  shopper: parent(() => Shopper),
});
const Purchase = define('Purchase', { id: serial, total: { type: 'integer' }, shopper: parent(() => Shopper) });

async function seed(em, dice) {
  const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
  for (const id of upTo(SIZES.categories)) em.create(Category, { id, slug: `category-${id}`, position: id });
  for (const id of upTo(SIZES.brands)) em.create(Brand, { id, name: `Brand ${id}` });
  for (const n of upTo(SIZES.shoppers))
    em.create(Shopper, { id: uuid(n), email: `s${n}@example.org`, address: { city: 'Oslo', street: `Street ${n}` } });
  for (const n of upTo(SIZES.items)) {
    em.create(Item, {
      id: uuid(n),
      slug: `item-${n}`,
      name: `Item ${n}`,
      facts: { weight: n, care: ['wash', 'dry'] },
      listedAt: day(-n),
      brand: dice.roll(SIZES.brands),
      categories: [...new Set([dice.roll(SIZES.categories), dice.roll(SIZES.categories)])],
      variants: ['S', 'M', 'L'].map((size, index) => ({ id: 3 * n - index, size, price: `${n}.50`, stock: 1000 })),
    });
  }
  await em.flush();
  const review = () => ({
    stars: dice.roll(5),
    words: 'Good. '.repeat(20),
    item: uuid(dice.roll(SIZES.items)),
    shopper: uuid(dice.roll(SIZES.shoppers)),
  });
  await em.insertMany(Review, upTo(SIZES.reviews).map(review));
}

const shopperOf = (em, dice, populate = []) =>
  em.repo(Shopper).findOneOrFail({ email: `s${dice.favourite(SIZES.shoppers)}@example.org` }, { populate });
const itemOf = (em, dice, populate = []) =>
  em.repo(Item).findOne({ slug: `item-${dice.favourite(SIZES.items)}` }, { populate });
const variantOf = (em, dice) => em.repo(Variant).findOne(3 * dice.favourite(SIZES.items));
const tile = ({ name, brand, variants }) => [
  name,
  brand.name,
  variants.map(({ price, isInStock }) => [price, isInStock]),
];

async function listing(em, where, page) {
  const options = {
    populate: ['brand', 'variants'],
    orderBy: { listedAt: 'desc' },
    limit: 12,
    offset: 12 * (page - 1),
  };
  const [items, total] = await em.repo(Item).findAndCount(where, options);
  const menu = await em.repo(Category).findAll({ orderBy: { position: 'asc' } });
  return [items.map(tile), total, menu.length];
}

/** Each request has its weight, and gives its answer. */
const reads = [
  [15, (em, dice) => listing(em, {}, dice.favourite(4))],
  [
    20,
    (em, dice) =>
      listing(em, { categories: { slug: `category-${dice.favourite(SIZES.categories)}` } }, dice.favourite(2)),
  ],
  [8, (em, dice) => listing(em, { brand: dice.favourite(SIZES.brands) }, 1)],
  [
    27,
    async (em, dice) => {
      const item = await itemOf(em, dice, ['brand', 'variants', 'categories']);
      return item && [tile(item), item.facts, item.categories.map(({ slug }) => slug), await item.reviews.loadCount()];
    },
  ],
  [10, async (em, dice) => (await (await itemOf(em, dice))?.reviews.loadItems())?.map(({ stars }) => stars)],
  [
    14,
    async (em, dice) =>
      (await shopperOf(em, dice, ['basket.variant.item'])).basket.map(({ amount, variant }) => [amount, variant.price]),
  ],
  [
    6,
    async (em, dice) => {
      const shopper = await shopperOf(em, dice);
      const purchases = await em.repo(Purchase).find({ shopper }, { orderBy: { id: 'desc' }, limit: 5 });
      return [shopper.address, purchases.map(({ total }) => total)];
    },
  ],
];

/** Each leaves its changes for the flush at the end of the request. */
const writes = [
  [
    40,
    async (em, dice) => {
      const shopper = await shopperOf(em, dice);
      const variant = await variantOf(em, dice);
      if (variant) em.create(Line, { shopper, variant, amount: dice.roll(3) });
    },
  ],
  [
    22,
    async (em, dice) => {
      const shopper = await shopperOf(em, dice, ['basket.variant']);
      for (const { variant, amount } of shopper.basket) variant.stock -= amount;
      em.create(Purchase, { shopper, total: shopper.basket.length });
      shopper.basket.removeAll();
    },
  ],
  [
    15,
    async (em, dice) => {
      const shopper = await shopperOf(em, dice);
      const item = await itemOf(em, dice);
      if (item) em.create(Review, { shopper, item, stars: dice.roll(5), words: 'Fine.' });
    },
  ],
  [
    12,
    async (em, dice) => {
      Object.assign((await variantOf(em, dice)) ?? {}, { price: `${dice.roll(90)}.00` });
    },
  ],
  [
    6,
    async (em, dice) => {
      (await shopperOf(em, dice)).address.street = `Street ${dice.roll(900)}`;
    },
  ],
  [
    4,
    (em, dice, turn) => {
      const n = SIZES.items + turn;
      em.create(Item, {
        id: uuid(n),
        slug: `item-${n}`,
        name: 'New',
        facts: {},
        listedAt: day(turn),
        brand: dice.roll(SIZES.brands),
        categories: [dice.roll(SIZES.categories)],
      });
    },
  ],
  [
    1,
    (em, dice, turn) => {
      em.getReference(Item, uuid(SIZES.items + 1 - dice.roll(200))).deletedAt = day(turn);
    },
  ],
];

module.exports = {
  entities: [Address, Category, Brand, Item, Variant, Shopper, Line, Review, Purchase],
  seed,
  reads,
  writes,
};
