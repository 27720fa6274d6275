import { expect } from 'chai';
import { refusal } from '../support/failure';
import { onEachDatabase } from '../support/orm';
import { embeddable, embedded, entity, text } from '../support/schemas';
import { useTables } from './tables';

onEachDatabase('A copy of classes with code of their own', (database) => {
  const accessor = () => ({ ...text, getter: true, setter: true, accessor: true });
  const db = useTables(database, () => {
    class Place {
      get city() {
        return this._city;
      }
      set city(city) {
        this._city = `${city}!`;
      }
    }
    class Account {
      get password() {
        return this._password;
      }
      set password(password) {
        this._password = `hash(${password})`;
        this.note = 'touched';
      }
    }
    class Label {
      constructor(note) {
        this.note = note?.trim();
      }
    }
    const count = ({ entity }) => {
      entity.note = `${entity.note}+`;
    };
    return {
      Place: embeddable(Place, { city: accessor() }),
      Account: entity(Account, { password: accessor(), place: embedded(() => Place) }),
      Page: entity('Page', {}, { hooks: { onInit: [count] } }),
      Label: entity(Label, {}, { forceConstructor: true, constructorParams: ['note'] }),
    };
  }, [
    'create table account (id serial, note text, password text, place_city text)',
    'create table page (id serial, note text)',
    'create table label (id serial, note text)',
  ]);
  beforeEach(() =>
    db.insert(`account values (1, 'first', 'hash(a)', 'Oslo')`, `page values (1, 'home')`, `label values (1, ' a ')`),
  );
  const copy = async (schemas, options) => {
    const dump = await db.dumps.extract((await Promise.all(schemas.map(db.all))).flat(), options);
    await db.empty();
    await db.restore(dump);
    return db.contents();
  };

  for (const mask of [undefined, { '*': 'keep' }]) {
    it(`has the same rows past setters, constructors and onInit, ${mask ? 'with' : 'without'} a mask`, async () => {
      const before = await db.contents();
      expect(await copy([db.Account, db.Page, db.Label], { mask })).to.eql(before);
    });
  }

  it('gives a clone what the getters of its original show, or refuses', async () => {
    const [account] = await db.all(db.Account);
    const copy = await db.dumps.clone(account);
    expect([copy.password, copy.place.city]).to.eql([account.password, account.place.city]);
    account.password = 'edited';
    await refusal('UNSUPPORTED_VALUE', () => db.dumps.clone(account), /^Account\.password: .*backing field/);
  });

  it("writes a rule's value as it is", async () => {
    const { account } = await copy([db.Account], { mask: { Account: { password: () => 'none', '*': 'keep' } } });
    expect(account).to.eql([{ id: 1, note: 'first', password: 'none', place_city: 'Oslo' }]);
  });

  it('runs a setter once for what a mask function assigns', async () => {
    const { account } = await copy([db.Account], { mask: (row) => Object.assign(row, { password: 'test' }) });
    expect(account).to.eql([{ id: 1, note: 'touched', password: 'hash(test)', place_city: 'Oslo' }]);
  });
});
