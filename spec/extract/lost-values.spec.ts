import { expect } from 'chai';
import { useTables } from '../restore/tables';
import { isAtLeast, onAllDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';

const HAS_POLYMORPHIC = isAtLeast('7');

/** A row, and the column whose value a restore doesn't give back, if there is one. */
const ROWS = [
  ['thing (id) values (1)'],
  ['thing (id, town_a, town_b) values (1, 7, 8)'],
  ['thing (id, town_a) values (1, 7)', 'thing.town_a'],
  HAS_POLYMORPHIC && [`thing (id, owner_type, owner_id) values (1, 'firm', 1)`],
  HAS_POLYMORPHIC && [`thing (id, owner_type) values (1, 'firm')`, 'thing.owner_type'],
  [`thing (id, card, cards) values (1, '{"code":"a","seen_at":"2024-01-01T08:00:00.123Z"}', '[{"code":null}]')`],
  [`thing (id, card, cards) values (1, 'null', '[]')`],
  [`thing (id, card) values (1, '{"seen_at":"2024-01-01T10:00:00.123456+02:00"}')`, 'thing.card'],
  [`thing (id, card) values (1, '{"code":"a","unmapped":1}')`, 'thing.card'],
  isAtLeast('7') && [`thing (id, cards) values (1, '{}')`, 'thing.cards'],
  [`animal (id, kind) values (1, 'cat')`],
  [`animal (id, kind, bark, trick) values (1, 'dog', null, 'sit')`],
  [`animal (id, note, kind, trick) values (1, 'young', 'puppy', 'sit')`],
  [`animal (id, kind, trick) values (1, 'cat', 'sit')`, 'animal.trick'],
  [`animal (id, kind, bark) values (1, 'cat', null)`, 'animal.bark'],
].filter(Boolean);

onAllDatabases('An extract of values that no entity shows', (database) => {
  const json = database === 'PostgreSQL' ? 'jsonb' : 'json';
  const db = useTables(database, () => {
    const key = () => ({ type: 'integer', primary: true });
    const Town = entity('Town', { a: key(), b: key() });
    const Firm = entity('Firm');
    const Club = entity('Club');
    const Card = embeddable(class Card {}, { code: { ...text }, seenAt: { type: 'Date', nullable: true } });
    const Thing = entity('Thing', {
      town: manyToOne(() => Town, { nullable: true }),
      ...(HAS_POLYMORPHIC && { owner: manyToOne(() => [Firm, Club], { nullable: true }) }),
      card: embedded(() => Card, { object: true, nullable: true }),
      cards: embedded(() => Card, { array: true, nullable: true }),
    });
    class Animal {}
    class Cat extends Animal {}
    class Dog extends Animal {}
    class Puppy extends Dog {}
    const ofDogs = {
      bark: { ...text },
      trick: { ...text },
      isTame: { type: 'boolean', default: true },
      legs: { type: 'integer' },
    };
    return {
      Town,
      Firm,
      Club,
      Card,
      Thing,
      Animal: entity(Animal, { kind: { ...text } }, { discriminatorColumn: 'kind', discriminatorValue: 'animal' }),
      Cat: entity(Cat, {}, { extends: 'Animal', discriminatorValue: 'cat' }),
      Dog: entity(Dog, ofDogs, { extends: 'Animal', discriminatorValue: 'dog' }),
      Puppy: entity(Puppy, {}, { extends: 'Dog', discriminatorValue: 'puppy' }),
    };
  }, [
    'create table town (a int, b int, note text)',
    'create table firm (id serial, note text)',
    'create table club (id serial, note text)',
    `create table thing (id serial, note text, town_a int, town_b int, owner_type text, owner_id int, card ${json}, cards ${json})`,
    `create table animal (id serial, note text, kind text, bark varchar(9) default 'woof', trick text, is_tame boolean default true, legs int default 4)`,
  ]);

  for (const [row, place] of ROWS) {
    // Version 7.0.0 can't insert a null relation that has several columns, even in a flush.
    if (row.startsWith('thing') && isAtLeast('7') && !isAtLeast('7.0.1')) continue;
    it(`${place ? `warns of ${place}` : 'has no warning'} for ${row}`, async () => {
      await db.insert('town (a, b) values (7, 8)', 'firm (id) values (1)', row);
      const before = await db.contents();
      db.warnings.splice(0);
      const dump = await db.dumps.extract(
        await Promise.all([db.Town, db.Firm, db.Thing, db.Cat, db.Dog, db.Puppy].map(db.all)),
      );
      expect(db.warnings.map((warning) => /won't give (\S+)/.exec(warning)[1])).to.eql(place ? [place] : []);
      await db.empty();
      await db.restore(dump);
      if (place) expect(await db.contents()).not.to.eql(before);
      else expect(await db.contents()).to.eql(before);
    });
  }
});
