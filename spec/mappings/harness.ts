import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { skipIfDeclared } from '../support/differences';
import { FORMS } from '../support/forms';
import { IS_V6, isAtLeast, openOrm } from '../support/orm';
import { jsonOf, portrait, trimmedTo } from '../support/portrait';
import { entity, manyToOne } from '../support/schemas';

export interface Mapping {
  name: string;
  /** Where the ORM has this mapping at all. */
  only?: ('SQLite' | 'PostgreSQL' | 'v7')[];
  /** Where the ORM has it, but can't write or read it: a database, or the versions before one. */
  notOn?: string | false;
  since?: string | false;
  /** A setting under which the ORM itself can't write or read it. */
  notWith?: string | false;
  /** After `em.find`, the ORM's own flush is no oracle: it writes what has not changed, or misses the edit. */
  ormMisflushes?: boolean;
  config?: object;
  /** Makes the schemas afresh, the subject first. */
  define(database: string): object[];
  seed(em, ...schemas): unknown;
  /** What the fork has done before the query. */
  prepare?(em, ...schemas): unknown;
  /** The options of `em.find`. */
  find?: {
    populate?: string[];
    fields?: (string | object)[];
    exclude?: string[];
    populateWhere?: object;
    strategy?: string;
    orderBy?: object;
  };
  /** One edit to the first subject. By default, to its `note`. */
  edit?(subject, em): void;
  /** What the table's comparison with the database can't see. */
  check?(subjects, text: string): unknown;
  /** Behind a relation, the ORM can't run its query, or it lies past the usual depth. */
  rootOnly?: boolean;
  /** A virtual entity can't be related to, nor edited. */
  virtual?: boolean;
}

/** The same query, for holders that each point at one subject. */
function behindHolder({ populate = [], fields, exclude, populateWhere, strategy }: Mapping['find'] = {}) {
  const prefixed = (paths) => paths.map((path) => `subject.${path}`);
  return {
    ...(strategy && { strategy }),
    populate: ['subject', ...prefixed(populate)],
    ...(fields && { fields: ['note', ...prefixed(fields)] }),
    ...(exclude && { exclude: prefixed(exclude) }),
    ...(populateWhere && { populateWhere: { subject: populateWhere } }),
  };
}

export function isPossible({ only = [], notOn, since }: Mapping, database: string) {
  if (notOn === database || (since && !isAtLeast(since))) return false;
  return only.every((need) => (need === 'v7' ? !IS_V6 : need === database));
}

export function describeMapping(mapping: Mapping, database: string, config: object) {
  if (!isPossible(mapping, database) || (mapping.notWith && mapping.notWith in config)) return;

  describe(mapping.name, () => {
    let db, schemas, Subject, Holder;

    async function setUp() {
      schemas = mapping.define(database);
      [Subject] = schemas;
      Holder = entity('Holder', mapping.virtual ? {} : { subject: manyToOne(() => Subject) });
      db = await openOrm(database, { entities: [...schemas, Holder], ...config, ...mapping.config });
      const em = db.fork();
      await mapping.seed(em, ...schemas);
      await em.flush();
      if (mapping.virtual) return;
      em.clear();
      for (const subject of await em.find(Subject, {})) em.create(Holder, { subject });
      await em.flush();
    }

    before(async function () {
      skipIfDeclared(this);
      await setUp();
    });
    after(() => db?.orm.close(true));

    /** The SQL of one edit, which is rolled back. */
    async function sqlOfEdit(em, subject) {
      (mapping.edit ?? ((subject) => (subject.note = 'edited')))(subject, em);
      await em.begin();
      try {
        const queries = await db.queriesOf(() => em.flush());
        return queries.filter((sql) => !sql.startsWith('select')).map((sql) => sql.replace(/'(\d+)'/g, '$1'));
      } finally {
        await em.rollback();
      }
    }

    for (const place of mapping.virtual || mapping.rootOnly ? ['as a root'] : ['as a root', 'behind a relation']) {
      for (const [form, write] of Object.entries(FORMS)) {
        it(`is what em.find gives, ${place} (${form})`, async () => {
          const isRoot = place === 'as a root';
          const subjectsOf = (roots) => (isRoot ? roots : roots.map((holder) => holder.subject));
          const dumps = new DumpService(db.orm, { store: new MemoryStore() });
          const [first, second] = [db.fork(), db.fork()];
          await mapping.prepare?.(first, ...schemas);
          const found = await (isRoot
            ? first.find(Subject, {}, { ...mapping.find })
            : first.find(Holder, {}, { ...behindHolder(mapping.find), orderBy: { id: 'asc' } }));
          const before = portrait(found, first);
          expect(found).not.to.be.empty;

          let text;
          const { result: loaded, queries } = await db.watch(async () =>
            dumps.load((text = await write(dumps, found)), { em: second }),
          );
          expect(queries, 'queries').to.eql([]);
          expect(portrait(found, first), 'the dumped entities').to.eql(before);
          expect(portrait(loaded, second)).to.eql(before);
          expect(jsonOf(loaded), 'toJSON').to.eql(jsonOf(found));
          expect(await db.queriesOf(() => second.flush()), 'flush').to.eql([]);
          await mapping.check?.(subjectsOf(loaded), text);
          expect(db.warnings).to.eql([]);
          if (mapping.virtual) return;

          const edit = await sqlOfEdit(second, subjectsOf(loaded)[0]);
          expect(edit).to.have.length(1);
          if (!mapping.ormMisflushes) expect(edit).to.eql(await sqlOfEdit(first, subjectsOf(found)[0]));
        });
      }
    }

    if (mapping.virtual || mapping.rootOnly) return;
    it('comes from the database when the store is lost', async () => {
      const store = new MemoryStore();
      const dumps = new DumpService(db.orm, { store });
      const [first, second] = [db.fork(), db.fork()];
      const found = await first.find(Holder, {}, { ...behindHolder(mapping.find), orderBy: { id: 'asc' } });
      const text = await FORMS.references(dumps, found);
      store.clear();
      const loaded = await dumps.load(text, { em: second });
      // A query of its own also reads the inverse side of a row's one-to-one relations.
      expect(trimmedTo(jsonOf(found), jsonOf(loaded))).to.eql(jsonOf(found));
      expect(await db.queriesOf(() => second.flush()), 'flush').to.eql([]);
    });
  });
}
