import { Cascade } from '@mikro-orm/core';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, oneToOne, text } from '../support/schemas';
import type { Mapping } from './harness';

/** Two crews that share a sailor, and a sailor ashore. */
function crews(name, optionsFor): Mapping {
  return {
    name,
    define() {
      const Berth = entity('Berth', { crew: manyToOne(() => Subject), sailor: manyToOne(() => Sailor) });
      const options = optionsFor(Berth);
      const Subject = entity('Subject', {
        sailors: manyToMany(() => Sailor, { owner: true, inversedBy: 'crews', ...options }),
      });
      const Sailor = entity('Sailor', { crews: manyToMany(() => Subject, { mappedBy: 'sailors' }) });
      return options.pivotEntity ? [Subject, Sailor, Berth] : [Subject, Sailor];
    },
    seed(em, Subject, Sailor) {
      const [a, b, c] = [1, 2, 3, 4].map(() => em.create(Sailor, {}));
      em.create(Subject, {}).sailors.add(a, b);
      em.create(Subject, {}).sailors.add(c, b);
    },
    find: { populate: ['sailors'] },
  };
}

/** The children of two parents take turns in their table. */
function family(name, children, parent): Mapping {
  return {
    name,
    define() {
      const Subject = entity('Subject', { children: oneToMany(() => Child, { mappedBy: 'parent', ...children }) });
      const Child = entity('Child', { parent: manyToOne(() => Subject, parent) });
      return [Subject, Child];
    },
    seed(em, Subject, Child) {
      const parents = [em.create(Subject, {}), em.create(Subject, {})];
      for (const turn of [1, 0, 1, 0]) em.create(Child, { parent: parents[turn] });
    },
    find: { populate: ['children'] },
  };
}

const membership = (find): Mapping => ({
  name: `a one-to-one that is part of a composite key, given ${JSON.stringify(find)}`,
  define() {
    const Club = entity('Club');
    const Subject = entity('Subject', { membership: oneToOne(() => Membership, { mappedBy: 'player' }) });
    const Membership = entity('Membership', {
      club: manyToOne(() => Club, { primary: true }),
      player: oneToOne(() => Subject, { primary: true, owner: true, inversedBy: 'membership' }),
    });
    return [Subject, Membership, Club];
  },
  seed(em, Subject, Membership, Club) {
    em.create(Membership, { club: em.create(Club, { id: 7 }), player: em.create(Subject, { id: 3 }) });
  },
  rootOnly: true,
  find,
});

const shop: Mapping = {
  name: 'a shop with every kind of relation',
  define() {
    const Address = embeddable(class Address {}, { city: { ...text }, since: { type: 'Date', nullable: true } });
    const Subject = entity('Subject', {
      version: { type: 'integer', version: true },
      placedAt: { type: 'Date' },
      paid: { type: 'boolean' },
      customer: manyToOne(() => Customer, { ref: true }),
      lines: oneToMany(() => Line, { mappedBy: 'order', orphanRemoval: true }),
      invoice: oneToOne(() => Invoice, { mappedBy: 'order', nullable: true, orphanRemoval: true }),
    });
    const Customer = entity('Customer', {
      address: embedded(() => Address, { nullable: true }),
      orders: oneToMany(() => Subject, { mappedBy: 'customer', cascade: [Cascade.ALL] }),
      referrer: manyToOne(() => Customer, { nullable: true }),
      wishes: manyToMany(() => Product, { owner: true, inversedBy: 'fans' }),
    });
    const Line = entity('Line', { order: manyToOne(() => Subject), product: manyToOne(() => Product) });
    const Product = entity('Product', {
      story: { type: 'text', lazy: true, nullable: true },
      fans: manyToMany(() => Customer, { mappedBy: 'wishes' }),
    });
    const Invoice = entity('Invoice', { order: oneToOne(() => Subject, { owner: true, inversedBy: 'invoice' }) });
    return [Subject, Customer, Line, Product, Invoice, Address];
  },
  async seed(em, Subject, Customer, Line, Product, Invoice) {
    const products = ['a', 'b', 'c'].map((story) => em.create(Product, { story }));
    const ada = em.create(Customer, { address: { city: 'Oslo', since: new Date(1500) }, wishes: products.slice(1) });
    await em.flush();
    const bob = em.create(Customer, { referrer: ada, wishes: products.slice(0, 2) });
    const orders = [bob, ada, bob].map((customer) =>
      em.create(Subject, { customer, placedAt: new Date(1e12), paid: customer === ada }),
    );
    await em.flush();
    [1, 0, 1, 2].forEach((turn, index) => em.create(Line, { order: orders[turn], product: products[index % 3] }));
    em.create(Invoice, { order: orders[1] });
  },
  find: { populate: ['lines.product', 'customer'] },
};

const cents: Mapping = {
  name: 'a setter that takes cents and a getter that shows euros',
  ormMisflushes: true,
  define() {
    class Subject {
      get price() {
        return this.cents == null ? this.cents : this.cents / 100;
      }
      set price(cents) {
        Object.defineProperty(this, 'cents', { value: cents, configurable: true });
      }
    }
    return [entity(Subject, { price: { type: 'double', nullable: true, accessor: true, getter: true, setter: true } })];
  },
  seed: (em, Subject) => em.insertMany(Subject, [{ price: 500 }, { price: null }]),
};

const hooks: Mapping = {
  name: 'hooks that build on one another',
  define() {
    const computed = { ...text, persist: false };
    const label = ({ entity }) => {
      entity.label = `${entity.note}!`;
    };
    const summarize = ({ entity }) => {
      entity.summary = `${entity.summary ?? ''}(${entity.note})`;
    };
    const Subject = entity(
      'Subject',
      { summary: computed, members: oneToMany(() => Member, { mappedBy: 'team' }) },
      { hooks: { onLoad: [summarize] } },
    );
    const Member = entity(
      'Member',
      { label: computed, team: manyToOne(() => Subject) },
      { hooks: { onLoad: [label] } },
    );
    return [Subject, Member];
  },
  async seed(em, Subject, Member) {
    await em.insertMany(Subject, [{ note: 'a' }, { note: 'b' }]);
    await em.insertMany(
      Member,
      [2, 1, 2].map((team) => ({ team, note: `of ${team}` })),
    );
  },
  find: { populate: ['members'] },
};

/** Mappings that look plain after a query, and differ in what the next edit does. */
export const BEHAVIOURS: Mapping[] = [
  crews('a many-to-many with an inverse side', () => ({})),
  crews('a many-to-many with an inverse side and a fixed order', () => ({ fixedOrder: true })),
  crews('a many-to-many through a pivot entity with its own id', (Berth) => ({ pivotEntity: () => Berth })),
  family('a one-to-many that removes orphans', { orphanRemoval: true }, {}),
  family('a one-to-many whose children can stand alone', {}, { nullable: true }),
  family('a one-to-many that cascades a removal', { cascade: [Cascade.ALL] }, { ref: true }),
  membership({}),
  membership({ populate: ['membership'] }),
  shop,
  cents,
  hooks,
];
