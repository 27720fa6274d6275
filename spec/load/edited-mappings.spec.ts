import { expect } from 'chai';
import { DumpService } from '../../lib';
import { inEachForm } from '../support/forms';
import { isAtLeast } from '../support/orm';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

const withPlace = (options) => () => {
  const Place = embeddable(class Place {}, { city: { ...text } });
  return [embedded(() => Place, options), Place];
};

/** Each gives a property `value`, with its saved data, an edit, and what a reader sees before and after that edit. */
const EDITS = {
  'an embeddable stored as JSON': {
    define: withPlace({ object: true }),
    data: { city: 'Oslo' },
    edit: (thing) => (thing.value.city = 'Lima'),
    see: ({ value }) => value.city,
    seen: ['Oslo', 'Lima'],
  },
  'an array of embeddables': {
    define: withPlace({ array: true }),
    data: [{ city: 'Oslo' }, { city: 'Rome' }],
    edit: (thing) => (thing.value[1].city = 'Lima'),
    see: ({ value }) => value.map(({ city }) => city).join(),
    seen: ['Oslo,Rome', 'Oslo,Lima'],
  },
  ...(isAtLeast('7.2') && {
    'a relation by targetKey': {
      define() {
        const Team = entity('Team', { code: { type: 'string', unique: true } });
        return [manyToOne(() => Team, { targetKey: 'code', nullable: true }), Team];
      },
      data: { code: 'red' },
      edit: (thing) => (thing.value = null),
      see: ({ value }) => value?.code,
      seen: ['red', undefined],
    },
  }),
};

describe('An unsaved edit is hidden from onLoad, and then flushed:', () => {
  const open = useTemporaryOrms();
  for (const [name, { define, data, edit, see, seen }] of Object.entries(EDITS)) {
    inEachForm(name, async (write) => {
      const loads: unknown[] = [];
      const [value, Other] = define();
      const Thing = entity('Thing', { value }, { hooks: { onLoad: [({ entity }) => void loads.push(see(entity))] } });
      const db = await open([Thing, Other]);
      const thing = await saved(db, Thing, { value: structuredClone(data) });
      edit(thing);
      const [dumps, em] = [new DumpService(db.orm), db.fork()];
      const dump = await write(dumps, thing);

      loads.length = 0;
      const loaded = await dumps.load(dump, { em });
      expect([...loads, see(loaded)]).to.eql(seen);
      await em.flush();
      expect(see(await db.fork().findOne(Thing, thing.id))).to.equal(seen[1]);
    });
  }
});

describe('A relation by targetKey', () => {
  const open = useTemporaryOrms();
  if (!isAtLeast('7.2')) return;

  inEachForm('leads to the entity that the fork holds already', async (write) => {
    const [value, Team] = EDITS['a relation by targetKey'].define();
    const Thing = entity('Thing', { value });
    const db = await open([Thing, Team]);
    const [dumps, em] = [new DumpService(db.orm), db.fork()];
    const dump = await write(dumps, await saved(db, Thing, { value: { code: 'red' } }));
    const { value: held } = await em.findOne(Thing, 1, { populate: ['value'] });
    em.getUnitOfWork().unsetIdentity(em.getReference(Thing, 1));
    expect((await dumps.load(dump, { em })).value).to.equal(held);
  });
});

describe('The option "populate" of a dump', () => {
  const open = useTemporaryOrms();

  for (const place of ['inline', 'object', 'array']) {
    it(`loads a relation inside an embeddable: ${place}`, async () => {
      const City = entity('City');
      const Place = embeddable(class Place {}, { city: manyToOne(() => City) });
      const Thing = entity('Thing', { place: embedded(() => Place, place === 'inline' ? {} : { [place]: true }) });
      const db = await open([Thing, Place, City]);
      await db.fork().insert(City, { id: 1, note: 'Oslo' });
      const thing = await saved(db, Thing, { place: place === 'array' ? [{ city: 1 }] : { city: 1 } });
      const dumps = new DumpService(db.orm);
      const dump = await dumps.dump(thing, { selfRef: true, populate: ['place.city'] });
      const { result, queries } = await db.watch(() => dumps.load(dump, { em: db.fork() }));
      expect([[result.place].flat()[0].city.note, queries]).to.eql(['Oslo', []]);
    });
  }
});
