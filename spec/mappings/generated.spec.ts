import { expect } from 'chai';
import fc from 'fast-check';
import { DumpService } from '../../lib';
import { FORMS } from '../support/forms';
import { runs } from '../support/fuzz';
import { openOrm } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { embeddable, embedded, entity, manyToOne } from '../support/schemas';
import { Code, CodeType } from './custom-types';

const COLUMNS = {
  string: ['string', () => 'text'],
  integer: ['integer', () => 7],
  boolean: ['boolean', () => true],
  date: ['Date', () => new Date(1500)],
  json: ['json', () => ({ list: [1, null] })],
  code: [CodeType, () => new Code('x')],
};

// Few names, so that the variants of an embeddable often give one name different meanings.
const { members } = fc.letrec((tie) => ({
  members: fc.dictionary(fc.constantFrom('a', 'b', 'c'), tie('member'), { minKeys: 1, noNullPrototype: true }),
  member: fc.oneof(
    { maxDepth: 2, depthIdentifier: 'member' },
    fc.record({ column: fc.constantFrom(...Object.keys(COLUMNS), 'link'), empty: fc.boolean() }),
    fc.record({
      variants: fc.array(tie('members'), { minLength: 1, maxLength: 2 }),
      place: fc.constantFrom('inline', 'object', 'array'),
    }),
  ),
}));

/** The schemas of a generated mapping, and the data of a row that uses each variant in turn. */
function build(rootMembers) {
  const Target = entity('Target');
  const schemas = [Target];
  const named = (base = Object) =>
    Object.defineProperty(base === Object ? class {} : class extends base {}, 'name', {
      value: `Part${schemas.length}`,
    });
  const add = (schema) => schemas[schemas.push(schema) - 1];
  const propertiesOf = (members) =>
    Object.fromEntries(Object.entries(members).map(([name, member]) => [name, propertyOf(member)]));

  function propertyOf({ column, variants, place }) {
    if (column)
      return column === 'link'
        ? manyToOne(() => Target, { nullable: true })
        : { type: COLUMNS[column][0], nullable: true };
    const all = variants.map(propertiesOf);
    const options = { nullable: true, ...(place !== 'inline' && { [place]: true }) };
    if (all.length === 1) return ((target) => embedded(() => target, options))(add(embeddable(named(), all[0])));
    const base = add(
      embeddable(named(), { kind: { type: 'string' } }, { abstract: true, discriminatorColumn: 'kind' }),
    );
    const targets = all.map((properties, index) =>
      add(embeddable(named(base.meta.class), properties, { extends: base, discriminatorValue: `v${index}` })),
    );
    return embedded(() => targets, options);
  }
  const dataOf = (members, turn) =>
    Object.fromEntries(Object.entries(members).map(([name, member]) => [name, valueOf(member, turn)]));
  function valueOf({ column, empty, variants, place }, turn) {
    if (column) return empty ? null : column === 'link' ? 1 : COLUMNS[column][1]();
    const item = (index) => ({ ...dataOf(variants[index], turn), ...(variants.length > 1 && { kind: `v${index}` }) });
    return place === 'array' ? [...variants.map((_, index) => item(index)), null] : item(turn % variants.length);
  }
  const Subject = add(entity('Subject', propertiesOf(rootMembers)));
  return { Subject, Target, schemas, rows: [0, 1].map((turn) => dataOf(rootMembers, turn)) };
}

const pathsOf = (members) =>
  Object.entries(members).flatMap(([name, { variants = [] }]) => [
    name,
    ...variants.flatMap((inner) => Object.keys(inner).flatMap((child) => [`${name}.${child}`, { [name]: [child] }])),
  ]);

/** Whether two variants give one name to the column of `Code` and to something else, at any depth. */
function hasClash(variants) {
  return ['a', 'b', 'c'].some((name) => {
    const meanings = variants.flatMap((members) => members[name] ?? []);
    const codes = meanings.filter(({ column }) => column === 'code');
    const inner = meanings.flatMap((member) => member.variants ?? []);
    return (codes.length > 0 && codes.length < meanings.length) || (inner.length > 0 && hasClash(inner));
  });
}

describe('A generated mapping', () => {
  // The ORM prints the code that it has generated when that fails.
  const { error } = console;
  before(() => (console.error = () => undefined));
  after(() => (console.error = error));

  it('loads from whatever dump writes, as em.find gave it', () =>
    fc.assert(
      fc.asyncProperty(members, fc.option(fc.nat()), async (shape, pick) => {
        const { Subject, Target, schemas, rows } = build(shape);
        const paths = pathsOf(shape);
        let db, found, first, json;
        try {
          try {
            db = await openOrm('SQLite', { entities: schemas });
            const setup = db.fork();
            await setup.insert(Target, { id: 1 });
            for (const row of rows) setup.create(Subject, row);
            await setup.flush();
            found = await (first = db.fork()).find(
              Subject,
              {},
              pick === null ? {} : { fields: [paths[pick % paths.length]] },
            );
            json = jsonOf(found);
          } catch {
            // The ORM itself can't map, write or read this one.
            fc.pre(false);
          }
          const dumps = new DumpService(db.orm);
          for (const write of Object.values(FORMS)) {
            const em = db.fork();
            // Where variants give one column two types, the ORM can hydrate it as the wrong one, and dump refuses.
            const text = await write(dumps, found).catch((error) => {
              fc.pre(
                !(error.code === 'UNSUPPORTED_VALUE' && hasClash([shape]) && /An instance of Code/.test(error.message)),
              );
              throw error;
            });
            const loaded = await dumps.load(text, { em });
            expect([portrait(loaded, em), jsonOf(loaded), db.warnings]).to.eql([portrait(found, first), json, []]);
          }
        } finally {
          await db?.orm.close(true);
        }
      }),
      runs(150),
    ));
});
