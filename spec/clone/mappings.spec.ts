import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { isPossible } from '../mappings/harness';
import { MAPPINGS } from '../mappings/table';
import { onEachDatabase } from '../support/orm';
import { useTemporaryOrms } from '../support/temporary';

/** What a flush would write of an entity, but for what starts afresh in a copy or can't be shared. */
function rowOf(entity, em) {
  const { properties } = wrap(entity, true).__meta;
  const isKept = ({ primary, version, onCreate, generated, formula, persist, kind }) =>
    !(primary || version || onCreate || generated || formula || persist === false || kind === '1:1');
  const row = em.getComparator().prepareEntity(entity);
  return Object.fromEntries(Object.entries(row).filter(([name, value]) => value != null && isKept(properties[name])));
}

onEachDatabase('A clone', (database) => {
  const open = useTemporaryOrms();
  for (const mapping of MAPPINGS.filter((row) => !row.virtual && isPossible(row, database))) {
    it(`keeps ${mapping.name}`, async () => {
      const schemas = mapping.define(database);
      const db = await open(schemas, mapping.config, database);
      const seeding = db.fork();
      await mapping.seed(seeding, ...schemas);
      await seeding.flush();
      const em = db.fork();
      const originals = await em.find(schemas[0], {});
      const dumps = new DumpService(db.orm);
      for (const original of originals) {
        const copy = await dumps.clone(original);
        expect(copy.constructor).to.equal(original.constructor);
        const expected = rowOf(original, em);
        // A row that refers to itself has a copy that does, by a key that it has yet to get.
        for (const name in expected) if (original[name] === original && copy[name] === copy) delete expected[name];
        expect(rowOf(copy, em)).to.eql(expected);
      }
    });
  }
});
