import { BigIntType } from '@mikro-orm/core';
import { Dumpable } from '../../lib';
import { IS_V6 } from '../support/orm';
import { entity, manyToOne, oneToMany, oneToOne, text } from '../support/schemas';
import { Code, CodeType } from './custom-types';
import type { Mapping } from './harness';

const primary = (type, more = {}) => ({ type, primary: true, autoincrement: false, ...more });

/** Subjects with these keys, each pointed at by a child, and each but the first by the one before it. */
function keyed(name, properties, keys, rest: Partial<Mapping> = {}): Mapping {
  return {
    name,
    define(database) {
      const Subject = entity('Subject', {
        ...properties(database),
        peer: manyToOne(() => Peer, { nullable: true }),
        children: oneToMany(() => Child, { mappedBy: 'parent' }),
      });
      const Peer = entity('Peer', properties(database));
      const Child = entity('Child', { parent: manyToOne(() => Subject) });
      return [Subject, Peer, Child];
    },
    seed(em, Subject, Peer, Child) {
      for (const key of keys)
        em.create(Child, { parent: em.create(Subject, { ...key, peer: em.create(Peer, { ...key }) }) });
    },
    find: { populate: ['children'] },
    ...rest,
  };
}

const ids = (...values) => values.map((id) => ({ id }));

export const KEYS: Mapping[] = [
  keyed('a key of zero', () => ({ id: primary('integer', { unsigned: false }) }), ids(0, -1)),
  keyed('a bigint key', () => ({ id: primary(new BigIntType('bigint')) }), ids(1n, 2n ** 52n)),
  keyed('a bigint key as a string', () => ({ id: primary(new BigIntType('string')) }), ids('1', '2')),
  keyed('a UUID key', () => ({ id: primary('uuid') }), ids('0f8fad5b-d9cb-469f-a165-70867728950e')),
  keyed(
    'a binary key',
    (database) => ({ id: primary('blob', database === 'MariaDB' && { columnType: 'varbinary(8)' }) }),
    ids(Buffer.from([0, 1]), Buffer.from([255])),
  ),
  keyed('a date key', () => ({ id: primary('date') }), ids('2026-01-01', '1960-01-01')),
  {
    name: 'a datetime key',
    ormMisflushes: true,
    define: () => [entity('Subject', { id: primary('Date') })],
    seed: (em, Subject) => ids(new Date(1e12), new Date(-1e9)).map((key) => em.create(Subject, key)),
  },
  keyed('a key of a custom type', () => ({ id: primary(CodeType) }), ids(new Code('a'), new Code('b:c')), {
    notWith: IS_V6 && 'forceEntityConstructor',
  }),
  keyed('a key with the separator', () => ({ id: primary('string') }), ids('a:b', 'a%3Ab', '#a', '7')),
  keyed('a composite key', () => ({ a: primary('string'), b: primary('string') }), [
    { a: 'x:y', b: 'z' },
    { a: 'x', b: 'y:z' },
  ]),
  keyed('a hidden key part', () => ({ a: primary('integer'), b: primary('string', { hidden: true }) }), [
    { a: 1, b: 'b' },
  ]),
  {
    name: 'relations as a key, two levels deep',
    define() {
      const Side = entity('Side');
      const Pair = entity('Pair', {
        left: manyToOne(() => Side, { primary: true }),
        right: manyToOne(() => Side, { primary: true }),
      });
      const Subject = entity('Subject', { pair: manyToOne(() => Pair, { primary: true }), round: primary('integer') });
      return [Subject, Pair, Side];
    },
    seed(em, Subject, Pair, Side) {
      const pair = em.create(Pair, { left: em.create(Side, {}), right: em.create(Side, {}) });
      for (const round of [1, 2]) em.create(Subject, { pair, round });
    },
    find: { strategy: 'select-in' },
  },
  {
    name: 'a one-to-one relation as the key',
    define() {
      const User = entity('User', { subject: oneToOne(() => Subject, { mappedBy: 'user', nullable: true }) });
      const Subject = entity('Subject', {
        user: oneToOne(() => User, { primary: true, owner: true, inversedBy: 'subject' }),
      });
      return [Subject, User];
    },
    seed: (em, Subject, User) => em.create(Subject, { user: em.create(User, {}) }),
    find: { populate: ['user'] },
  },
  ...[
    ['a mapToPk key', (Team) => manyToOne(Team, { mapToPk: true, fieldName: 'team_id', nullable: true })],
    ['a plain column', () => ({ type: 'integer', nullable: true })],
  ].map(([name, key]) => ({
    name: `${name} under a relation with persist: false`,
    define() {
      const Team = entity('Team');
      const team = manyToOne(() => Team, { persist: false, fieldName: 'team_id', nullable: true });
      return [entity('Subject', { team_id: key(() => Team), team }), Team];
    },
    async seed(em, Subject, Team) {
      await em.insert(Team, { id: 4 });
      em.create(Subject, { team_id: 4 });
      em.create(Subject, {});
    },
    find: { populate: ['team'], orderBy: { id: 'asc' } },
  })),
  {
    name: 'mapToPk',
    define() {
      const Team = entity('Team');
      return [entity('Subject', { team: manyToOne(() => Team, { mapToPk: true, nullable: true }) }), Team];
    },
    async seed(em, Subject, Team) {
      await em.insertMany(Team, [{ id: 1 }, { id: 2 }]);
      for (const team of [1, null]) em.create(Subject, { team });
    },
    edit: (subject) => (subject.team = 2),
  },
  {
    name: 'keyFrom with a relation and a null part',
    define() {
      const Team = entity('Team');
      const Subject = entity('Subject', { team: manyToOne(() => Team), code: { ...text } });
      return [Dumpable({ keyFrom: ['team', 'code'] })(Subject), Team];
    },
    seed(em, Subject, Team) {
      const team = em.create(Team, {});
      for (const code of ['a:b', null, null]) em.create(Subject, { team, code });
    },
  },
];
