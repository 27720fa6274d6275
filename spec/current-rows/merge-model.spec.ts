import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import fc from 'fast-check';
import { DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { FORMS } from '../support/forms';
import { runs } from '../support/fuzz';
import { onAllDatabases, openOrm } from '../support/orm';
import { dateOf, defineBaskets, firstState, PATHS, resetBaskets, stateIn } from './baskets';
import { merged } from './merge-model';

/** Each edit is made twice: to a fork's entities, and to the plain state of that fork. */
const EDITS = {
  note({ basket, row, word }) {
    basket.note = word;
    row.note = word;
  },
  data({ basket, row, number }) {
    basket.data = { n: number };
    row.data = { n: number };
  },
  due({ basket, row, number }) {
    basket.due = dateOf(number);
    row.due = number;
  },
  address({ em, basket, row, word, number }) {
    const part = number % 2 ? 'city' : 'zip';
    if (!basket.address) em.assign(basket, { address: { city: null, zip: null } });
    basket.address[part] = word;
    row[`address.${part}`] = word;
  },
  noAddress({ basket, row }) {
    basket.address = null;
    Object.assign(row, { 'address.city': null, 'address.zip': null });
  },
  owner({ basket, row, number, get }) {
    row.owner = number === 4 ? null : number;
    basket.owner = row.owner && get('Person', number);
  },
  label({ basket, row, number, get, isInverse }) {
    const has = row.labels.includes(number);
    // The ORM takes nothing back out of an owning side that is not loaded.
    if (!basket.labels.isInitialized() && basket.labels.isDirty() && has) return;
    if (isInverse) get('Label', number).baskets[has ? 'remove' : 'add'](basket);
    else basket.labels[has ? 'remove' : 'add'](get('Label', number));
    row.labels = toggled(row.labels, number).sort();
  },
  stop({ basket, row, number, get }) {
    const has = row.stops.includes(number);
    basket.stops[has ? 'remove' : 'add'](get('Stop', number));
    row.stops = toggled(row.stops, number);
  },
  reverseStops({ basket, row }) {
    basket.stops.set(basket.stops.getItems().reverse());
    row.stops.reverse();
  },
  itemNote({ state, number, word, get }) {
    if (!state.Item[number]) return;
    get('Item', number).note = word;
    state.Item[number].note = word;
  },
  newItem({ basket, state, word, create }) {
    const item = create('Item', { note: word });
    basket.items.add(item);
    state.Item[item.id] = { note: word, basket: basket.id };
  },
  moveItem({ basket, state, number, get }) {
    if (!state.Item[number]) return;
    get('Item', number).basket = basket;
    state.Item[number].basket = basket.id;
  },
  removeItem({ state, number, get }) {
    // An item that was moved or edited first would be two edits in one.
    if (!state.Item[number] || JSON.stringify(state.Item[number]) !== JSON.stringify(firstState().Item[number])) return;
    get('Basket', state.Item[number].basket).items.remove(get('Item', number));
    delete state.Item[number];
  },
  memo({ basket, state, number, get }) {
    const key = 1 + (number % 2);
    const has = state.Memo[key].basket === basket.id;
    if (has) basket.memos.remove(get('Memo', key));
    else get('Memo', key).basket = basket;
    state.Memo[key].basket = has ? null : basket.id;
  },
};

const toggled = (list, item) => (list.includes(item) ? list.filter((other) => other !== item) : [...list, item]);

const edits = fc.array(
  fc.record({
    kind: fc.constantFrom(...Object.keys(EDITS)),
    key: fc.constantFrom(1, 1, 1, 2, 3),
    number: fc.integer({ min: 1, max: 4 }),
    word: fc.constantFrom('a', 'b', 'c'),
  }),
  { minLength: 1, maxLength: 10, size: 'max' },
);
const cases = fc.record({
  ours: edits,
  theirs: edits,
  form: fc.constantFrom(...Object.keys(FORMS)),
  winner: fc.constantFrom('ours', 'theirs'),
  holdsOldRows: fc.boolean(),
  labelSides: fc.constantFrom(['owner'], ['inverse'], ['owner', 'inverse']),
});

onAllDatabases('Generated drafts', (database) => {
  const schemas = defineBaskets();
  let db;
  before(async () => {
    db = await openOrm(database, { entities: Object.values(schemas) });
  });
  after(() => db?.orm.close(true));

  /** `labelSides` are the sides of that relation which the fork has loaded. It edits the last of them. */
  async function edited(steps, firstKey, labelSides = ['owner']) {
    const em = db.fork();
    const isInverse = labelSides.includes('inverse');
    const labels = isInverse ? await em.find(schemas.Label, {}, { populate: ['baskets'], strategy: 'select-in' }) : [];
    const populate = PATHS.filter((path) => path !== 'labels' || labelSides.includes('owner'));
    const baskets = await em.find(schemas.Basket, {}, { populate, orderBy: { id: 'asc' } });
    const state = firstState();
    const get = (name, key) => em.getReference(schemas[name], key);
    for (const [index, step] of steps.entries()) {
      const create = (name, data) => em.create(schemas[name], { id: firstKey + index, ...data }, { persist: false });
      EDITS[step.kind]({
        ...step,
        isInverse,
        em,
        state,
        get,
        create,
        basket: get('Basket', step.key),
        row: state.Basket[step.key],
      });
    }
    return { em, value: { baskets, labels }, state };
  }

  it('leave the tables as the rules say', async function () {
    this.timeout(0);
    const dumps = new DumpService(db.orm);
    const property = fc.asyncProperty(cases, async ({ form, winner, holdsOldRows, labelSides, ...steps }) => {
      await resetBaskets(db, schemas);
      const ours = await edited(steps.ours, 100, labelSides);
      const theirs = await edited(steps.theirs, 200);
      const draft = await FORMS[form](dumps, ours.value);
      const em = holdsOldRows ? (await edited([], 0, labelSides)).em : db.fork();
      await theirs.em.flush();
      expect(await stateIn(db, schemas), 'their flush').to.eql(theirs.state);

      const { state, conflicts, isMissing } = merged(firstState(), ours.state, theirs.state, winner);
      if (isMissing) {
        await refusal('MISSING_REFERENCE', () => dumps.load(draft, { em, latest: true }));
      } else if (conflicts.length > 0) {
        const error = await refusal('EDIT_CONFLICT', () => dumps.load(draft, { em, latest: true }));
        expect(error.conflicts.map(({ entity, key, property }) => `${entity} ${key} ${property}`)).to.have.members(
          conflicts,
        );
      }
      if (isMissing || conflicts.length > 0) expect(await db.queriesOf(() => em.flush())).to.eql([]);
      if (isMissing) return;

      const onConflict = conflicts.length > 0 ? winner : undefined;
      const { baskets } = await dumps.load(draft, { em: holdsOldRows ? em : db.fork(), latest: true, onConflict });
      await wrap(baskets[0], true).__em.flush();
      expect(await stateIn(db, schemas)).to.eql(state);
      for (const { id, items, labels, stops } of baskets) {
        const own = Object.keys(state.Item).filter((key) => state.Item[key].basket === id);
        expect(items.getIdentifiers().map(String), 'items').to.have.members(own);
        await labels.load();
        expect(labels.getIdentifiers(), 'labels').to.have.members(state.Basket[id].labels);
        expect(stops.getIdentifiers(), 'stops').to.eql(state.Basket[id].stops);
      }
    });
    await fc.assert(property, runs(database === 'SQLite' ? 80 : 30));
  });
});
