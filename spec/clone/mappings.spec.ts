import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { CLASSES } from '../mappings/classes';
import { CUSTOM_TYPES } from '../mappings/custom-types';
import { EMBEDDABLES } from '../mappings/embeddables';
import { isPossible } from '../mappings/harness';
import { KEYS } from '../mappings/keys';
import { RELATIONS } from '../mappings/relations';
import { STATE } from '../mappings/state';
import { VALUES } from '../mappings/values';
import { IS_LOWEST, onEachDatabase } from '../support/orm';
import { useTemporaryOrms } from '../support/temporary';

const MAPPINGS = [...VALUES, ...CUSTOM_TYPES, ...EMBEDDABLES, ...KEYS, ...RELATIONS, ...CLASSES, ...STATE];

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
    it(`keeps ${mapping.name}`, async function () {
      const schemas = mapping.define(database);
      let db, em, originals;
      try {
        db = await open(schemas, mapping.config, database);
        em = db.fork();
        await mapping.seed(em, ...schemas);
        await em.flush();
        em = db.fork();
        originals = await em.find(schemas[0], {});
      } catch (error) {
        if (IS_LOWEST) this.skip();
        throw error;
      }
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
