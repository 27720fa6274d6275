import { BaseEntity, Collection, EntitySchema, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import ts from 'typescript';
import { entity, manyToOne, oneToMany, text } from '../support/schemas';
import type { Mapping } from './harness';

function animals(options) {
  class Animal {}
  class Cat extends Animal {}
  class Lion extends Cat {}
  const base = entity(Animal, options.properties, options.base);
  const cat = entity(Cat, { lives: { type: 'integer', nullable: true } }, { extends: base });
  return [base, cat, entity(Lion, { mane: { type: 'boolean', nullable: true } }, { extends: cat })];
}

function tree(name, options, only?): Mapping[] {
  const seed = (em, ...classes) =>
    classes.map((type, index) => em.create(type, [{}, { lives: 9 }, { lives: 1, mane: true }][index]));
  const pointer = (title, find): Mapping => ({
    name: `${name}, ${title}`,
    only,
    define() {
      const classes = animals(options());
      return [entity('Subject', { pet: manyToOne(() => classes[0]) }), ...classes];
    },
    seed: (em, Subject, ...classes) => seed(em, ...classes).map((pet) => em.create(Subject, { pet })),
    find,
  });
  return [
    { name, only, define: () => animals(options()), seed },
    pointer('as a reference typed as the base', {}),
    pointer('as a populated relation', { populate: ['pet'] }),
  ];
}

function classFields(useDefineForClassFields): Mapping {
  const source = `
    class Subject { id!: number; note?: string; level = 1; children = new Collection(this); }
    class Child { id!: number; note?: string; parent!: Subject; }
    return [Subject, Child];`;
  return {
    name: `useDefineForClassFields: ${useDefineForClassFields}`,
    define() {
      const code = ts.transpile(source, { target: ts.ScriptTarget.ES2022, useDefineForClassFields });
      const [Subject, Child] = new Function('Collection', code)(Collection);
      return [
        entity(Subject, { level: { type: 'integer' }, children: oneToMany(() => Child, { mappedBy: 'parent' }) }),
        entity(Child, { parent: manyToOne(() => Subject) }),
      ];
    },
    seed: (em, Subject) => em.create(Subject, { level: 5, children: [{}, {}] }),
    find: { populate: ['children'] },
  };
}

export const CLASSES: Mapping[] = [
  ...tree('single-table inheritance', () => ({ base: { discriminatorColumn: 'kind' } })),
  ...tree('single-table inheritance with a mapped discriminator', () => ({
    base: { discriminatorColumn: 'kind' },
    properties: { kind: { type: 'string' } },
  })),
  ...tree('table-per-type inheritance', () => ({ base: { inheritance: 'tpt' } }), ['v7']),
  {
    name: 'a virtual entity',
    virtual: true,
    define: () => [
      new EntitySchema({
        name: 'Tally',
        expression: 'select note, max(id) as top from thing group by note order by note',
        properties: { note: { type: 'string' }, top: { type: 'integer' } },
      }),
      entity('Thing'),
    ],
    seed: (em, _Tally, Thing) => ['a', 'a', 'b'].map((note) => em.create(Thing, { note })),
  },
  {
    name: 'a subclass of BaseEntity',
    define: () => [entity(class Subject extends BaseEntity {})],
    seed: (em, Subject) => em.create(Subject, { note: 'a' }),
  },
  {
    name: 'an accessor over a backing property',
    define() {
      class Subject {
        declare _email: string;
        get email() {
          return this._email;
        }
        set email(value) {
          this._email = value;
        }
        get domain() {
          return this._email?.split('@')[1];
        }
      }
      return [
        entity(Subject, { email: { ...text, accessor: '_email' }, domain: { ...text, persist: false, getter: true } }),
      ];
    },
    seed: (em, Subject) => em.create(Subject, { email: 'a@example.org' }),
    edit: (subject) => (subject.email = 'b@example.org'),
  },
  {
    name: 'a private field',
    config: { forceEntityConstructor: true },
    define() {
      class Subject {
        #secret = 'default';
        get secret() {
          return this.#secret;
        }
        set secret(value) {
          this.#secret = value;
        }
      }
      return [entity(Subject, { secret: { ...text, accessor: true, getter: true, setter: true } })];
    },
    seed: (em, Subject) => em.create(Subject, { secret: 'mine' }),
    edit: (subject) => (subject.secret = 'yours'),
    check: ([subject]) => expect(subject.secret).to.equal('mine'),
  },
  {
    name: 'a constructor with parameters',
    config: { forceEntityConstructor: true },
    define() {
      const Team = entity('Team', { members: oneToMany(() => Subject, { mappedBy: 'team' }) });
      class Subject {
        transient = new Set(['made']);
        constructor(team, note) {
          Object.assign(this, { team, note });
        }
      }
      return [
        entity(Subject, { team: manyToOne(() => Team) }, { constructorParams: ['team', 'note'], toJsonParams: [] }),
        Team,
      ];
    },
    seed: (em, Subject, Team) => em.create(Subject, { team: em.create(Team, {}), note: 'a' }),
    find: { populate: ['team.members'], strategy: 'select-in' },
  },
  {
    name: 'a constructor that calls assign',
    config: { forceEntityConstructor: true },
    define() {
      class Team {}
      class Subject {
        constructor(data) {
          wrap(this).assign({ note: data.note ?? null });
        }
      }
      return [
        entity(Subject, { team: manyToOne(() => Team), rival: manyToOne(() => Team) }),
        entity(Team, { members: oneToMany(() => Subject, { mappedBy: 'team' }) }),
      ];
    },
    seed: (em, Subject, Team) =>
      em.create(Subject, { team: em.create(Team, {}), rival: em.create(Team, {}), note: 'a' }),
    find: { populate: ['team'], strategy: 'select-in' },
  },
  {
    name: 'a constructor that takes its populated children',
    config: { forceEntityConstructor: true },
    define() {
      class Subject {
        constructor({ children = [] }) {
          this.summary = children.map(({ note }) => note).join();
        }
      }
      const Child = entity('Child', { parent: manyToOne(() => Subject) });
      return [
        entity(Subject, { children: oneToMany(() => Child, { mappedBy: 'parent', orderBy: { id: 'asc' } }) }),
        Child,
      ];
    },
    seed: (em, Subject) => em.create(Subject, { children: [{ note: 'a' }, { note: 'b' }] }),
    find: { populate: ['children'], strategy: 'joined' },
    check: ([subject]) => expect(subject.summary).to.equal('a,b'),
  },
  classFields(true),
  classFields(false),
];
