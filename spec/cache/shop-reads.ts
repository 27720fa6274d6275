import fc from 'fast-check';
import { CODES, SLUGS } from './shop-writes';

const number = fc.integer({ min: 1, max: 6 });
const oneOf = (...values) => fc.constantFrom(...values);
const note = oneOf(null, 'note 1', 'note 2');

/** By class, the values of its columns, its relations, and the columns that make an order total. */
const CLASSES = {
  Product: {
    columns: { id: number, price: number, note, maker: fc.option(number) },
    toOne: { maker: 'Maker' },
    toMany: { labels: 'Label', variants: 'Variant' },
    paths: ['maker', 'maker.country', 'maker.logo', 'labels', 'variants', 'labels:ref'],
  },
  Maker: {
    columns: { id: number, slug: oneOf(null, ...SLUGS), gone: fc.boolean(), note, country: oneOf(null, ...CODES) },
    toOne: { country: 'Country', logo: 'Logo' },
    toMany: { products: 'Product' },
    paths: ['country', 'logo', 'products', 'products.labels', 'products.variants'],
  },
  Label: { columns: { id: number, note }, toMany: { products: 'Product' }, paths: ['products', 'products.maker'] },
  Logo: { columns: { id: number, maker: fc.option(number) }, toOne: { maker: 'Maker' }, paths: ['maker'] },
  Country: { columns: { code: oneOf(...CODES), note }, toMany: { makers: 'Maker' }, paths: ['makers'], key: ['code'] },
  Variant: {
    columns: { size: number, note, product: number },
    toOne: { product: 'Product' },
    paths: ['product'],
    key: ['product', 'size'],
  },
};

function conditionOn(name, depth) {
  const { columns, toOne = {}, toMany = {} } = CLASSES[name];
  const present = (values) => values.filter((value) => value !== null);
  const comparisons = Object.entries(columns).map(([column, values]) =>
    fc
      .oneof(
        { weight: 3, arbitrary: values },
        fc.array(present(values), { minLength: 1, maxLength: 3 }).map(($in) => ({ $in })),
        values.map(($ne) => ({ $ne })),
        present(values).map(($gte) => ({ $gte })),
      )
      .map((condition) => ({ [column]: condition })),
  );
  const own = fc.oneof(...comparisons);
  if (depth === 0) return own;
  const inner = conditionOn(name, depth - 1);
  const through = Object.entries({ ...toOne, ...toMany }).map(([relation, target]) =>
    fc
      .tuple(conditionOn(target, depth - 1), relation in toMany ? oneOf('', '', '$some', '$none') : oneOf(''))
      .map(([condition, operator]) => ({ [relation]: operator ? { [operator]: condition } : condition })),
  );
  const joined = fc.tuple(oneOf('$and', '$or'), inner, inner).map(([operator, a, b]) => ({ [operator]: [a, b] }));
  return fc.oneof(
    own,
    own,
    fc.oneof(...through),
    joined,
    own.map(($not) => ({ $not })),
  );
}

function readOf(name) {
  const { columns, toOne = {}, paths, key = ['id'] } = CLASSES[name];
  const direction = oneOf('asc', 'desc');
  const orders = [
    ...Object.keys(columns)
      .filter((column) => !key.includes(column))
      .map((column) => direction.map((way) => [{ [column]: way }])),
    ...Object.keys(toOne).map((relation) => direction.map((way) => [{ [relation]: { note: way } }])),
  ];
  return fc.record({
    entity: fc.constant(name),
    method: oneOf('find', 'find', 'findOne', 'count', 'findAndCount', 'lazy'),
    where: fc.oneof({ weight: 6, arbitrary: conditionOn(name, 2) }, fc.constant({ [key[0]]: { $ne: null } })),
    options: fc.record({
      orderBy: fc
        .oneof(fc.constant([]), ...orders)
        .map((first) => [...first, ...key.map((column) => ({ [column]: 'asc' }))]),
      populate: fc
        .subarray(paths, { maxLength: Math.min(2, paths.length) })
        .filter((list) => !(list.includes('labels') && list.includes('labels:ref'))),
      strategy: oneOf('joined', 'select-in'),
      filters: oneOf([], ['present']),
      limit: fc.option(oneOf(1, 2), { nil: undefined, freq: 2 }),
      offset: oneOf(undefined, undefined, undefined, 1),
    }),
  });
}

/** A read of the shop with a generated condition, order and page. */
export const read = fc.oneof(
  ...['Product', 'Product', 'Maker', 'Maker', 'Label', 'Logo', 'Country', 'Variant'].map(readOf),
);

export async function run(shop, em, generated) {
  // Version 6 writes into its arguments.
  const { entity, method, where, options } = structuredClone(generated);
  const { orderBy, populate, filters, limit, offset } = options;
  if (method === 'count') return em.count(shop[entity], where, { filters });
  if (method === 'findOne') return em.findOne(shop[entity], where, { ...options, limit: undefined, offset: undefined });
  if (method !== 'lazy') return em[method](shop[entity], where, options);
  return em.populate(await em.find(shop[entity], where, { orderBy, filters, limit, offset }), populate, { filters });
}
