import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import { Code, CodeType } from './custom-types';
import type { Mapping } from './harness';

const PLACES = { inline: {}, 'as an object': { object: true }, 'in an array': { array: true } };

/** A row for each place that an embeddable can have. `define` gives its schema first. */
function inEachPlace(name, define, valuesOf, edit, rest: Partial<Mapping> = {}): Mapping[] {
  return Object.entries(PLACES).map(([place, options]) => ({
    name: `${name}, ${place}`,
    define() {
      const [target, ...others] = define();
      const value = embedded(() => target, { nullable: true, ...options });
      return [entity('Subject', { value }), ...others, ...[target].flat()];
    },
    async seed(em, Subject, ...others) {
      const values = await valuesOf(em, ...others);
      for (const value of [...('array' in options ? [values, []] : values), null]) em.create(Subject, { value });
    },
    edit: (subject) => edit([subject.value].flat()[0]),
    ...rest,
  }));
}

const address = (more = {}) => embeddable(class Address {}, { city: { ...text }, ...more });
const move = (value) => (value.city = 'Elsewhere');

/** Two variants that embed different classes under one name. */
function owners(options) {
  class Owner {}
  class Person extends Owner {}
  class Firm extends Owner {}
  const Home = embeddable(class Home {}, { city: { ...text }, floor: { type: 'integer', nullable: true } });
  const Office = embeddable(class Office {}, { city: { ...text }, open: { type: 'boolean', nullable: true } });
  const base = embeddable(
    Owner,
    { kind: { type: 'string' }, city: { ...text } },
    { abstract: true, discriminatorColumn: 'kind' },
  );
  const variant = (type, discriminatorValue, target) =>
    embeddable(type, { place: embedded(() => target, options) }, { extends: base, discriminatorValue });
  return [[variant(Person, 'person', Home), variant(Firm, 'firm', Office)], base, Home, Office];
}

const narrowed = (name, find) =>
  inEachPlace(
    name,
    () => [address({ street: { ...text } })],
    () => [{ city: 'Oslo', street: 'Main' }],
    move,
    { find, edit: undefined },
  ).map((row) => ({ ...row, rootOnly: /array|given as/.test(row.name) }));

export const EMBEDDABLES: Mapping[] = [
  ...narrowed('fields of an embeddable', { fields: ['note', 'value.city'] }),
  ...narrowed('fields of an embeddable, given as an object', { fields: ['note', { value: ['city'] }] }),
  ...narrowed('exclude in an embeddable', { populate: ['value'], exclude: ['value.street'] }),
  ...[{}, { object: true }].flatMap((options) =>
    inEachPlace(
      `variants that embed different classes under one name${'object' in options ? ', as objects' : ''}`,
      () => owners(options),
      () => [
        { kind: 'person', city: 'Oslo', place: { city: 'Lima', floor: 2 } },
        { kind: 'firm', city: 'Oslo', place: { city: 'Rome', open: true } },
      ],
      move,
      { ormMisflushes: true, edit: undefined },
    ),
  ),
  {
    name: 'an array of embeddables that holds null',
    define() {
      const Address = address();
      return [entity('Subject', { value: embedded(() => Address, { array: true }) }), Address];
    },
    seed: (em, Subject) => em.create(Subject, { value: [{ city: 'Oslo' }, null, { city: 'Lima' }] }),
    edit: (subject) => move(subject.value[2]),
  },
  ...inEachPlace(
    'an embeddable',
    () => [
      address({
        since: { type: 'datetime', nullable: true },
        code: { type: CodeType, nullable: true },
        floor: { type: 'integer', nullable: true },
      }),
    ],
    () => [
      { city: 'Oslo', since: new Date(1500), code: new Code('x'), floor: 0 },
      { city: 'Lima', since: null, code: null, floor: null },
    ],
    move,
  ),
  ...inEachPlace(
    'a nested embeddable',
    () => {
      const Geo = embeddable(class Geo {}, { lat: { type: 'double' } });
      return [
        address({
          geo: embedded(() => Geo, { nullable: true }),
          stops: embedded(() => Geo, { array: true, nullable: true }),
        }),
        Geo,
      ];
    },
    () => [
      { city: 'Oslo', geo: { lat: 59.9 }, stops: [{ lat: 1 }] },
      { city: 'Lima', geo: null, stops: [] },
    ],
    (value) => value.geo.lat++,
  ),
  ...inEachPlace(
    'an embeddable with a hidden property',
    () => [address({ pin: { ...text, hidden: true } })],
    () => [{ city: 'Oslo', pin: '1234' }],
    move,
  ),
  ...inEachPlace(
    'an embeddable that holds a relation',
    () => {
      const Country = entity('Country');
      return [address({ country: manyToOne(() => Country, { nullable: true }) }), Country];
    },
    async (em, Country) => {
      const country = em.create(Country, { note: 'Norway' });
      await em.flush();
      return [
        { city: 'Oslo', country },
        { city: 'Nowhere', country: null },
      ];
    },
    move,
    { find: { populate: ['value.country'] } },
  ),
  ...inEachPlace(
    'a polymorphic embeddable',
    () => {
      class Pet {}
      class Cat extends Pet {}
      class Dog extends Pet {}
      const base = embeddable(
        Pet,
        { kind: { type: 'string' }, name: { ...text } },
        { abstract: true, discriminatorColumn: 'kind' },
      );
      const variant = (type, discriminatorValue, properties) =>
        embeddable(type, properties, { extends: base, discriminatorValue });
      return [
        [variant(Cat, 'cat', { lives: { type: 'integer' } }), variant(Dog, 'dog', { barks: { type: 'boolean' } })],
        base,
      ];
    },
    () => [
      { kind: 'cat', name: 'Tom', lives: 9 },
      { kind: 'dog', name: 'Rex', barks: true },
    ],
    (value) => value.lives--,
  ),
];
