import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import type { Mapping } from './harness';

function row(name, properties, rows, rest: Partial<Mapping> = {}, options = {}): Mapping {
  return {
    name,
    define: (database) => [entity('Subject', properties(database), options)],
    seed: (em, Subject) => rows.map((data) => em.create(Subject, { ...data })),
    ...rest,
  };
}

function partial(name, find): Mapping {
  return {
    name,
    define() {
      const Team = entity('Team');
      const Address = embeddable(class Address {}, { city: { ...text }, street: { ...text } });
      return [
        entity('Subject', {
          a: { ...text },
          b: { ...text },
          team: manyToOne(() => Team),
          address: embedded(() => Address),
        }),
        Team,
        Address,
      ];
    },
    seed: (em, Subject, Team) =>
      em.create(Subject, { a: 'a', b: 'b', team: em.create(Team, {}), address: { city: 'c', street: 's' } }),
    find,
  };
}

const lazy =
  (more = {}) =>
  () => ({ body: { type: 'text', lazy: true, nullable: true, ...more } });
const BODIES = [{ body: 'long' }, { body: null }];

export const STATE: Mapping[] = [
  partial('fields', { fields: ['note', 'a'] }),
  partial('fields of a relation and an embeddable', { fields: ['note', 'team.note', 'address.city'] }),
  partial('exclude', { exclude: ['b'] }),
  row('a lazy property that is not loaded', lazy(), BODIES),
  row('a lazy property that is loaded', lazy(), BODIES, { find: { populate: ['body'] } }),
  row('a ScalarRef that is not loaded', lazy({ ref: true }), BODIES),
  row('a ScalarRef that is set or null', lazy({ ref: true }), BODIES, {
    find: { populate: ['body'] },
    edit: (subject) => subject.body.set('short'),
  }),
  row('a formula', () => ({ size: { type: 'integer' }, double: { type: 'integer', formula: 'size * 2' } }), [
    { size: 4 },
  ]),
  row(
    'a number formula that the driver may give as a string',
    () => ({ total: { type: 'number', formula: '(select count(*) from subject)' } }),
    [{}],
  ),
  row(
    'a generated column',
    (database) => ({
      size: { type: 'integer' },
      double:
        database === 'MariaDB'
          ? { type: 'integer', generated: '(size * 2) stored' }
          : { type: 'integer', generated: '(size * 2) stored', nullable: true },
    }),
    [{ size: 4 }],
  ),
  row('a property with persist: false', () => ({ score: { type: 'integer', persist: false } }), [{}]),
  row('a version number', () => ({ version: { type: 'integer', version: true } }), [{}]),
  row('a version date', () => ({ version: { type: 'Date', version: true, length: 3 } }), [{}], {
    only: ['PostgreSQL'],
  }),
  row('a concurrency check', () => ({ note: { ...text, concurrencyCheck: true } }), [{ note: 'a' }]),
  row(
    'database defaults',
    () => ({
      size: { type: 'integer', default: 7, nullable: true },
      at: { type: 'Date', defaultRaw: 'current_timestamp' },
    }),
    [{}, { size: null }],
  ),
  row(
    'onCreate and onUpdate',
    () => ({ made: { ...text, onCreate: () => 'by hook' }, touched: { ...text, onUpdate: () => 'by hook' } }),
    [{ made: 'by hand' }],
    {
      check: ([subject]) => expect([subject.made, subject.touched ?? null]).to.eql(['by hand', null]),
    },
  ),
  row('a property whose name is no identifier', () => ({ 'a "b"': { ...text, fieldName: 'ab' } }), [{ 'a "b"': 'x' }], {
    only: ['v7'],
  }),
  row('a hidden property', () => ({ password: { ...text, hidden: true } }), [{ password: 'x' }]),
  row(
    'a property named like our notes',
    () => ({ __key: { ...text, fieldName: 'k' }, __v: { type: 'integer', fieldName: 'v' } }),
    [{ __key: 'a', __v: 7 }],
  ),
  row(
    'serializer, serializedName and groups',
    () => ({
      a: { ...text, serializer: (value) => `<${value}>`, serializedName: 'alias' },
      b: { ...text, groups: ['admin'] },
    }),
    [{ a: 'a', b: 'b' }],
    { check: (_subjects, text) => expect(text).not.to.match(/alias|<a>/) },
  ),
  {
    name: 'a custom toJSON',
    define() {
      class Subject {
        toJSON() {
          return { wrapped: wrap(this).toObject() };
        }
      }
      return [entity(Subject)];
    },
    seed: (em, Subject) => em.create(Subject, { note: 'a' }),
    check: (_subjects, text) => expect(text).not.to.contain('wrapped'),
  },
];
