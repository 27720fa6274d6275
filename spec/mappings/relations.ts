import { IS_V6 } from '../support/orm';
import { entity, manyToMany, manyToOne, oneToMany, oneToOne } from '../support/schemas';
import type { Mapping } from './harness';

function family(name, find, { parent = {}, children = {}, ...rest } = {}): Mapping {
  return {
    name,
    define() {
      const Subject = entity('Subject', {
        children: oneToMany(() => Child, { mappedBy: 'parent', orderBy: { id: 'desc' }, ...children }),
      });
      const Child = entity('Child', { parent: manyToOne(() => Subject, parent) });
      return [Subject, Child];
    },
    seed(em, Subject) {
      em.create(Subject, { id: 1, children: [{ note: 'a' }, { note: 'b' }, { note: 'c' }] });
      em.create(Subject, { id: 2 });
    },
    find: { orderBy: { id: 'asc' }, ...find },
    ...rest,
  };
}

function tagged(name, find, { owning = {}, inverse = false, ...rest } = {}): Mapping {
  return {
    name,
    define() {
      const side = (target, owns) =>
        manyToMany(target, owns ? { owner: true, inversedBy: 'others', ...owning } : { mappedBy: 'others' });
      const Subject = entity('Subject', { others: side(() => Other, !inverse) });
      const Other = entity('Other', { others: side(() => Subject, inverse) });
      return [Subject, Other];
    },
    seed(em, Subject, Other) {
      const [a, b, c] = [1, 2, 3, 4].map((id) => em.create(Other, { id }));
      em.create(Subject, { id: 1 }).others.add(c, a, b);
      em.create(Subject, { id: 2 }).others.add(a);
      em.create(Subject, { id: 3 });
    },
    find: { orderBy: { id: 'asc' }, ...find },
    ...rest,
  };
}

function paired(name, owns, find, options = {}): Mapping {
  return {
    name,
    define() {
      const side = (target, owner) =>
        oneToOne(target, {
          nullable: true,
          ...options,
          ...(owner ? { owner, inversedBy: 'partner' } : { mappedBy: 'partner' }),
        });
      const Subject = entity('Subject', { partner: side(() => Other, owns) });
      const Other = entity('Other', { partner: side(() => Subject, !owns) });
      return [Subject, Other];
    },
    seed(em, Subject, Other) {
      em.create(Subject, { partner: em.create(Other, {}) });
      em.create(Subject, {});
    },
    find,
  };
}

function byTargetKey(name, find): Mapping {
  return {
    name,
    only: ['v7'],
    notWith: 'forceEntityConstructor',
    define() {
      const Team = entity('Team', { code: { type: 'string', unique: true } });
      return [entity('Subject', { team: manyToOne(() => Team, { targetKey: 'code' }) }), Team];
    },
    seed(em, Subject, Team) {
      const team = em.create(Team, { code: 'red' });
      for (const note of ['a', 'b']) em.create(Subject, { team, note });
    },
    find,
  };
}

function polymorphic(name, find): Mapping {
  return {
    name,
    only: ['v7'],
    ormMisflushes: true,
    define() {
      const [Post, Photo] = ['Post', 'Photo'].map((name) =>
        entity(name, { likes: oneToMany(() => Subject, { mappedBy: 'target' }) }),
      );
      const Subject = entity('Subject', { target: manyToOne(() => [Post, Photo], { nullable: true }) });
      return [Subject, Post, Photo];
    },
    seed(em, Subject, Post, Photo) {
      for (const target of [em.create(Post, {}), em.create(Photo, {}), null]) em.create(Subject, { target });
    },
    find,
  };
}

const dropFirst = (subject) => subject.others.remove(subject.others[0]);

export const RELATIONS: Mapping[] = [
  family('an ordered one-to-many', { populate: ['children'] }),
  family('a one-to-many that is not loaded', {}),
  family('an eager one-to-many', {}, { children: { eager: true } }),
  family('a one-to-many of bare references', { populate: ['children:ref'] }),
  ...['select-in', 'joined'].map((strategy) => ({
    name: `bare references that have collections of their own, by ${strategy}`,
    define() {
      const Subject = entity('Subject', {
        children: oneToMany(() => Child, { mappedBy: 'parent' }),
        toys: manyToMany(() => Toy),
      });
      const Child = entity('Child', { parent: manyToOne(() => Subject), toys: manyToMany(() => Toy) });
      const Toy = entity('Toy', { parts: manyToMany(() => Toy) });
      return [Subject, Child, Toy];
    },
    seed: (em, Subject) => em.create(Subject, { children: [{}, {}], toys: [{}] }),
    find: { populate: ['children:ref', 'toys:ref'], strategy },
  })),
  ...[{}, { populate: ['partner'] }].flatMap((find) => [
    {
      name: `the inverse side of a one-to-one with mapToPk, given ${JSON.stringify(find)}`,
      define() {
        const Subject = entity('Subject', { partner: oneToOne(() => Other, { mappedBy: 'partner', nullable: true }) });
        const Other = entity('Other', {
          partner: oneToOne(() => Subject, { owner: true, inversedBy: 'partner', mapToPk: true }),
        });
        return [Subject, Other];
      },
      async seed(em, Subject, Other) {
        await em.insertMany(Subject, [{ id: 1 }, { id: 2 }]);
        await em.insert(Other, { id: 7, partner: 1 });
      },
      ormMisflushes: true,
      find,
    },
    {
      name: `the inverse side of a one-to-one whose owner has a composite key, given ${JSON.stringify(find)}`,
      define() {
        const Subject = entity('Subject', { partner: oneToOne(() => Other, { mappedBy: 'partner', nullable: true }) });
        const key = () => ({ type: 'integer', primary: true });
        const Other = entity('Other', {
          a: key(),
          b: key(),
          partner: oneToOne(() => Subject, { owner: true, inversedBy: 'partner' }),
        });
        return [Subject, Other];
      },
      seed: (em, Subject, Other) => em.create(Other, { a: 1, b: 2, partner: em.create(Subject, {}) }),
      find,
    },
  ]),
  {
    name: 'a loaded entity that only the key of a reference leads to',
    define() {
      const Team = entity('Team');
      const Seat = entity('Seat', {
        team: manyToOne(() => Team, { primary: true }),
        row: { type: 'integer', primary: true },
      });
      return [entity('Subject', { seat: manyToOne(() => Seat) }), Seat, Team];
    },
    seed: (em, Subject, Seat, Team) =>
      em.create(Subject, { seat: em.create(Seat, { team: em.create(Team, { id: 1, note: 'a' }), row: 2 }) }),
    rootOnly: true,
    prepare: (em, _Subject, _Seat, Team) => em.find(Team, {}),
  },
  family('a partial one-to-many', { populate: ['children'], populateWhere: { children: { note: 'b' } } }),
  family('a Ref back to the parent', { populate: ['children'] }, { parent: { ref: true } }),
  family('an edit to an item', { populate: ['children'] }, { edit: (subject) => (subject.children[0].note = 'new') }),
  tagged('the owning side of a many-to-many', { populate: ['others'] }, { edit: dropFirst }),
  tagged('the inverse side of a many-to-many', { populate: ['others'] }, { inverse: true }),
  tagged(
    'both sides of a many-to-many',
    { populate: ['others.others'] },
    { edit: dropFirst, notWith: IS_V6 && 'forceEntityConstructor' },
  ),
  tagged('an ordered many-to-many', { populate: ['others'] }, { owning: { fixedOrder: true } }),
  tagged('a many-to-many of bare references', { populate: ['others:ref'] }, { edit: dropFirst }),
  tagged(
    'an item added to a many-to-many that is not loaded',
    {},
    {
      edit: (subject, em) => subject.others.add(em.getReference(subject.others.property.targetMeta.class, 4)),
    },
  ),
  paired('the owning side of a one-to-one', true, { populate: ['partner'] }),
  paired('the inverse side of a one-to-one', false, { populate: ['partner'] }),
  paired('the owning side of a one-to-one that is not loaded', true, {}),
  paired('the inverse side of a one-to-one that is not loaded', false, {}),
  paired('a one-to-one of Refs', true, { populate: ['partner'] }, { ref: true }),
  paired('a one-to-one of Refs that is not loaded', false, {}, { ref: true }),
  {
    name: 'a pivot entity',
    define() {
      const Subject = entity('Subject', {
        items: manyToMany(() => Item, { owner: true, pivotEntity: () => Line }),
        lines: oneToMany(() => Line, { mappedBy: 'order' }),
      });
      const Item = entity('Item');
      const Line = entity('Line', {
        order: manyToOne(() => Subject, { primary: true }),
        item: manyToOne(() => Item, { primary: true }),
      });
      return [Subject, Item, Line];
    },
    seed(em, Subject, Item, Line) {
      const order = em.create(Subject, {});
      for (const note of ['a', 'b']) em.create(Line, { order, item: em.create(Item, {}), note });
    },
    find: { populate: ['items', 'lines'] },
    edit: (subject) => (subject.lines[0].note = 'new'),
  },
  {
    name: 'self-references and cycles',
    notWith: 'forceEntityConstructor',
    define() {
      const Subject = entity('Subject', {
        boss: manyToOne(() => Subject, { nullable: true }),
        staff: oneToMany(() => Subject, { mappedBy: 'boss' }),
        friends: manyToMany(() => Subject, { owner: true }),
      });
      return [Subject];
    },
    async seed(em, Subject) {
      const [a, b, c] = [1, 2, 3].map((id) => em.create(Subject, { id }));
      await em.flush();
      [a.boss, b.boss, c.boss] = [b, a, c];
      a.friends.add(a, c);
    },
    find: { populate: ['boss', 'staff', 'friends'] },
  },
  {
    name: 'an eager many-to-one',
    define() {
      const Team = entity('Team');
      return [entity('Subject', { team: manyToOne(() => Team, { eager: true, ref: true }) }), Team];
    },
    seed: (em, Subject, Team) => em.create(Subject, { team: em.create(Team, {}) }),
  },
  polymorphic('a polymorphic relation', { populate: ['target'] }),
  polymorphic('a polymorphic relation that is not loaded', {}),
  byTargetKey('a relation by targetKey', { populate: ['team'] }),
  byTargetKey('a relation by targetKey that is not loaded', {}),
];
