import { DumpService, MemoryStore } from '../../lib';
import { openOrm } from '../support/orm';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, oneToOne, text } from '../support/schemas';

/** MariaDB and MySQL ignore case by default. */
const IGNORING_CASE = {
  SQLite: 'text collate nocase',
  PostgreSQL: 'varchar(20) collate "ignoring_case"',
};

/** Entities with every kind of relation, key and condition that the cache has to tell apart. */
export function defineShop(database) {
  const word = (more = {}) => ({ type: 'string', columnType: IGNORING_CASE[database] ?? 'varchar(20)', ...more });
  const byId = { orderBy: { id: 'asc' } };
  const Address = embeddable(class Address {}, { city: { ...text } });
  const Country = entity(class Country {}, {
    code: word({ primary: true }),
    makers: oneToMany(() => Maker, { mappedBy: 'country', ...byId }),
  });
  const Maker = entity(
    class Maker {},
    {
      slug: word({ unique: true, nullable: true }),
      gone: { type: 'boolean', default: false },
      address: embedded(() => Address, { nullable: true }),
      country: manyToOne(() => Country, { nullable: true, deleteRule: 'set null', updateRule: 'cascade' }),
      logo: oneToOne(() => Logo, { mappedBy: 'maker', nullable: true }),
      products: oneToMany(() => Product, { mappedBy: 'maker', ...byId }),
    },
    { filters: { present: { name: 'present', cond: { gone: false }, default: false } } },
  );
  const Logo = entity(class Logo {}, {
    maker: oneToOne(() => Maker, { owner: true, inversedBy: 'logo', nullable: true, deleteRule: 'cascade' }),
  });
  const Product = entity(
    class Product {},
    {
      price: { type: 'integer', default: 0 },
      maker: manyToOne(() => Maker, { nullable: true, deleteRule: 'cascade', default: 1 }),
      labels: manyToMany(() => Label, { owner: true, inversedBy: 'products', ...byId }),
      variants: oneToMany(() => Variant, { mappedBy: 'product', orderBy: { size: 'asc' } }),
    },
    { discriminatorColumn: 'kind' },
  );
  const Gift = entity(class Gift extends Product.meta.class {}, { ribbon: { ...text } }, { extends: Product });
  const Label = entity(class Label {}, { products: manyToMany(() => Product, { mappedBy: 'labels', ...byId }) });
  const Variant = entity(class Variant {}, {
    product: manyToOne(() => Product, { primary: true, deleteRule: 'cascade' }),
    size: { type: 'integer', primary: true },
  });
  return { Address, Country, Maker, Logo, Product, Gift, Label, Variant };
}

const ROWS = {
  country: `(code) values ('no'), ('pe')`,
  maker: `(id, slug, country_code, address_city) values (1, 'one', 'no', 'Oslo'), (2, 'two', 'pe', null), (3, null, null, null)`,
  logo: '(id, maker_id) values (1, 1), (2, null)',
  product: `(id, kind, price, maker_id) values (1, 'product', 1, 1), (2, 'gift', 2, 1), (3, 'product', 3, 2), (4, 'product', 1, null)`,
  label: '(id) values (1), (2), (3)',
  product_labels: '(product_id, label_id) values (1, 1), (1, 2), (3, 2)',
  variant: '(product_id, size) values (1, 1), (1, 2), (3, 1)',
};

export async function openShop(database, options = {}) {
  const schemas = defineShop(database);
  const db = await openOrm(database, {
    entities: Object.values(schemas),
    keepData: database === 'PostgreSQL',
    ...options,
  });
  if (database === 'PostgreSQL' && !options.keepData) {
    await db.execute(
      `drop schema public cascade; create schema public; create collation ignoring_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`,
    );
    await db.orm.schema.create();
  }
  const reset = async () => {
    for (const table of Object.keys(ROWS).reverse()) await db.execute(`delete from ${table}`);
    for (const [table, rows] of Object.entries(ROWS)) await db.execute(`insert into ${table} ${rows}`);
    if (database === 'PostgreSQL') await db.execute(`select setval('product_id_seq', 4)`);
  };
  return {
    ...db,
    ...Object.fromEntries(Object.entries(schemas).map(([name, { meta }]) => [name, meta.class])),
    database,
    reset,
  };
}

/** Gives each test of the enclosing suite a shop with a cache of its own. */
export function useShop(database = 'SQLite', { config = () => ({}), service = () => ({}) } = {}) {
  const shop = {
    /** The number of queries that a cached call makes in a new fork. */
    cost: async (call, em = shop.fork()) => (await shop.queriesOf(() => call(shop.dumps.cached(em)))).length,
  };
  beforeEach(async () => {
    Object.assign(shop, await openShop(database, config()));
    await shop.reset();
    shop.store = new MemoryStore();
    shop.dumps = new DumpService(shop.orm, { cache: true, store: shop.store, ...service(shop) });
  });
  afterEach(() => shop.orm.close(true));
  return shop;
}
