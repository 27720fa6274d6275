import { expect } from 'chai';
import { useTables } from '../restore/tables';
import { refusal } from '../support/failure';
import { onAllDatabases } from '../support/orm';
import { entity, manyToMany, manyToOne, oneToMany } from '../support/schemas';

/** The ways to map a foreign key. Some frameworks map each twice, with a relation that only reads its column. */
const STYLES = {
  'a relation': (name, target) => ({ [name]: manyToOne(target) }),
  'a mapToPk key under a relation': (name, target) => ({
    [`${name}_id`]: manyToOne(target, { mapToPk: true, fieldName: `${name}_id` }),
    [name]: manyToOne(target, { persist: false, fieldName: `${name}_id` }),
  }),
  'a plain column under a relation': (name, target) => ({
    [name]: manyToOne(target, { persist: false, fieldName: `${name}_id` }),
    [`${name}_id`]: { type: 'string' },
  }),
};

onAllDatabases('Copies of linked rows', (database) => {
  for (const [style, key] of Object.entries(STYLES)) {
    describe(`with each foreign key as ${style}`, () => {
      const id = () => ({ id: { type: 'string', primary: true } });
      const db = useTables(database, () => {
        const Basket = entity('Basket', {
          ...id(),
          lines: oneToMany(() => Line, { mappedBy: 'basket' }),
          slots: oneToMany(() => Slot, { mappedBy: 'basket' }),
          offers: manyToMany(() => Offer, {
            owner: true,
            inversedBy: 'baskets',
            pivotEntity: () => Slot,
            joinColumn: 'basket_id',
            inverseJoinColumn: 'offer_id',
          }),
          gifts: manyToMany(() => Offer, {
            owner: true,
            inversedBy: 'takers',
            pivotEntity: () => Gift,
            joinColumn: 'basket_id',
            inverseJoinColumn: 'offer_id',
          }),
        });
        const Offer = entity('Offer', {
          ...id(),
          baskets: manyToMany(() => Basket, { mappedBy: 'offers' }),
          takers: manyToMany(() => Basket, { mappedBy: 'gifts' }),
          gifts: oneToMany(() => Gift, { mappedBy: 'offer' }),
        });
        const pivot = () => {
          const { basket, ...one } = key('basket', () => Basket);
          const { offer, ...other } = key('offer', () => Offer);
          // The ORM takes the first two relations of a pivot entity for its ends.
          return { ...one, ...other, basket, offer, amount: { type: 'integer', default: 1 } };
        };
        // Only the owner lists the slots, and only the inverse side the gifts.
        const Slot = entity('Slot', pivot());
        const Gift = entity('Gift', pivot());
        const Line = entity('Line', { ...id(), ...key('basket', () => Basket) });
        return { Basket, Offer, Line, Slot, Gift };
      }, [
        ...['basket', 'offer'].map((name) => `create table ${name} (id varchar(9) primary key, note text)`),
        'create table line (id varchar(9) primary key, note text, basket_id varchar(9) not null, foreign key (basket_id) references basket (id))',
        ...['slot', 'gift'].map(
          (
            name,
          ) => `create table ${name} (id serial, note text, basket_id varchar(9), offer_id varchar(9), amount int default 1,
              foreign key (basket_id) references basket (id), foreign key (offer_id) references offer (id))`,
        ),
      ]);
      beforeEach(() =>
        db.insert(
          `basket (id) values ('b')`,
          `offer (id) values ('o'), ('p')`,
          `line (id, basket_id) values ('l', 'b')`,
          `slot (id, basket_id, offer_id, amount) values (50, 'b', 'o', 7), (51, 'b', 'p', 8)`,
        ),
      );
      const newKey = ({ id }) => `${id}2`;
      const addGift = () => db.insert(`gift (id, basket_id, offer_id, amount) values (60, 'b', 'o', 3)`);

      /** Flushes a clone, expects the old rows to be as they were, and gives the new ones. */
      async function added(schema, key, options, edit = (_copy) => {}) {
        const before = await db.contents();
        const em = db.fork();
        const copy = await db.dumps.clone(await em.findOneOrFail(schema, key), options);
        edit(copy);
        await em.persist(copy).flush();
        expect(await db.queriesOf(() => em.flush())).to.eql([]);
        return Object.entries(await db.contents()).flatMap(([table, rows]) => {
          expect(rows).to.include.deep.members(before[table]);
          const fresh = rows.filter((row) => !before[table].some((old) => old.id === row.id));
          const values = ({ id, basket_id, offer_id, amount }) => [
            typeof id === 'string' && id,
            basket_id,
            offer_id,
            amount,
          ];
          return fresh.map((row) => [table, ...values(row)].filter(Boolean).join(' ')).sort();
        });
      }

      it('extracts the rows of a pivot entity, from either side', async () => {
        await db.execute('delete from line');
        const before = await db.contents();
        for (const [schema, path] of [
          [db.Basket, 'offers'],
          [db.Offer, 'baskets'],
        ]) {
          const dump = await db.dumps.extract(await db.all(schema), { populate: [path] });
          await db.empty();
          await db.restore(dump);
          expect(await db.contents()).to.eql(before);
        }
      });

      it('points the children at the key that the copy is given after the clone', async () => {
        const rename = (copy) => {
          copy.id = 'mine';
          copy.lines[0].id = 'first';
        };
        expect(await added(db.Basket, 'b', { populate: ['lines'] }, rename)).to.eql([
          ...['basket mine', 'line first mine', 'slot mine o 7', 'slot mine p 8'],
        ]);
      });

      it('inserts each link once if both ends are copied', async () => {
        expect(await added(db.Basket, 'b', { populate: ['offers', 'lines'], newKey })).to.eql([
          ...['basket b2', 'offer o2', 'offer p2', 'line l2 b2', 'slot b2 o2 7', 'slot b2 p2 8'],
        ]);
      });

      it('links a copy of the inverse side by its pivot entities', async () => {
        await addGift();
        expect(await added(db.Offer, 'o', { populate: ['gifts'], newKey })).to.eql(['offer o2', 'gift b o2 3']);
      });

      it('copies the pivot entities of an inverse side that is named', async () => {
        await db.execute('delete from slot');
        await addGift();
        expect(await added(db.Offer, 'o', { populate: ['takers'], newKey })).to.eql([
          'basket b2',
          'offer o2',
          'gift b2 o2 3',
        ]);
      });

      if (style === 'a relation') return;
      it('keeps a key that is assigned to a child, and refuses to flush one that points at no key', async () => {
        await db.execute('delete from slot');
        const move = (copy) => {
          copy.lines[0].basket_id = 'b';
        };
        expect(await added(db.Basket, 'b', { populate: ['lines'], newKey }, move)).to.eql(['basket b2', 'line l2 b']);
        const unset = () =>
          added(db.Basket, 'b', { populate: ['lines'], newKey }, (copy) => {
            copy.id = undefined;
          });
        await refusal('UNSUPPORTED_VALUE', unset, /Line\.basket_id: .*newKey/);
      });
    });
  }
});
