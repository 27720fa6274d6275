import { Collection, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { isPossible } from '../mappings/harness';
import { MAPPINGS } from '../mappings/table';
import { refusal } from '../support/failure';
import { IS_LOWEST, IS_V6, metadataOf, onAllDatabases } from '../support/orm';
import { portrait } from '../support/portrait';
import { needsPostgres } from '../support/postgres';
import { useTemporaryOrms } from '../support/temporary';
import { contentsOf } from './contents';

const metaOf = ({ orm }, { meta }) => metadataOf(orm).find(({ className }) => className === meta.className);

/** Their items come as the database happens to hold them. */
function sortUnorderedCollections(em) {
  for (const entity of em.getUnitOfWork().getIdentityMap().values()) {
    for (const prop of wrap(entity, true).__meta.relations) {
      const collection = entity[prop.name];
      if (!(collection instanceof Collection) || !collection.isInitialized() || prop.orderBy || prop.fixedOrder)
        continue;
      const keyOf = (item) => wrap(item, true).getSerializedPrimaryKey();
      const items = collection.getItems().sort((a, b) => String(keyOf(a)).localeCompare(keyOf(b)));
      for (const item of items.toReversed()) collection.removeWithoutPropagation(item);
      for (const item of items) collection.addWithoutPropagation(item);
      collection.getSnapshot().splice(0, Infinity, ...items);
      collection.setDirty(false);
    }
  }
}

/** `em.find` is no oracle where two drivers read one value differently. */
function isComparable({ name }, from, to) {
  return from === to || !/decimal as a string|may give as a string/.test(name);
}

function describeCopies(from, to) {
  const open = useTemporaryOrms();
  for (const mapping of MAPPINGS.filter(
    (row) => !row.virtual && isPossible(row, from) && isPossible(row, to) && isComparable(row, from, to),
  )) {
    it(`keeps ${mapping.name}`, async () => {
      const schemas = mapping.define(from);
      const twins = mapping.define(to);
      const found = async (db, [Subject]) => {
        const em = db.fork();
        const orderBy = Object.fromEntries(metaOf(db, Subject).primaryKeys.map((name) => [name, 'asc']));
        const roots = await em.find(Subject, {}, { orderBy, ...mapping.find });
        sortUnorderedCollections(em);
        const { value, entities } = portrait(roots, em);
        return { value, entities: entities.map((entity) => ({ ...entity, schema: undefined })) };
      };
      const source = await open(schemas, mapping.config, from);
      const seeding = source.fork();
      await mapping.seed(seeding, ...schemas);
      await seeding.flush();
      const expected = await found(source, schemas);
      const target = await open(twins, { ...mapping.config, second: true }, to);

      const roots = new Set<object>();
      const populate = new Set<string>();
      const em = source.fork();
      for (const schema of schemas.filter(({ meta }) => !meta.embeddable)) {
        const rows = await em.find(schema, {});
        for (const row of rows) roots.add(row);
        for (const { kind, owner, name } of metaOf(source, schema).relations) {
          if (kind === 'm:n' && owner && rows.length > 0) populate.add(name);
        }
      }
      const extract = () => new DumpService(source.orm).extract([...roots], { populate: [...populate] });
      // Its driver gives MariaDB's JSON as text, where these types expect data.
      if (IS_V6 && from === 'MariaDB' && /^a model in a JSON|^a map of models/.test(mapping.name)) {
        await refusal('UNSUPPORTED_VALUE', extract, /Subject\.value.*as text/);
        return;
      }
      const text = JSON.stringify(await extract());
      const dumps = new DumpService(target.orm);
      const expectCopy = async (result, counts) => {
        expect(result).to.include(counts);
        expect(await found(target, twins)).to.eql(expected);
        // A database's own default date is text in SQLite.
        // An order that is overwritten gets new pivot rows.
        const differs =
          mapping.name === (counts.updated ? 'an ordered many-to-many' : '') ||
          (mapping.name === 'database defaults' && to === 'SQLite');
        if (from === to && !differs) expect(await contentsOf(target)).to.eql(await contentsOf(source));
      };

      const fork = target.fork();
      const first = await dumps.restore(text, { em: fork });
      await expectCopy(first, { inserted: roots.size, updated: 0 });
      if (!mapping.ormMisflushes && !IS_LOWEST) expect(await target.queriesOf(() => fork.flush())).to.eql([]);
      const other = target.fork();
      const again = await dumps.restore(text, { em: other, existing: 'update' });
      for (const em of [fork, other]) sortUnorderedCollections(em);
      expect(portrait(first.value, fork)).to.eql(portrait(again.value, other));
      await expectCopy(again, { inserted: 0, updated: roots.size });
    });
  }
}

onAllDatabases('A copy', (database) => describeCopies(database, database));

if (!IS_LOWEST) {
  describe('A copy from SQLite to PostgreSQL', () => {
    needsPostgres();
    describeCopies('SQLite', 'PostgreSQL');
  });
}
