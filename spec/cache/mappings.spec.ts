import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ForeignKeyConstraintViolationException, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { CLASSES } from '../mappings/classes';
import { EMBEDDABLES } from '../mappings/embeddables';
import { isPossible } from '../mappings/harness';
import { KEYS } from '../mappings/keys';
import { RELATIONS } from '../mappings/relations';
import { IS_LOWEST, onAllDatabases } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { useTemporaryOrms } from '../support/temporary';
import { withoutGraphs } from './tiers';

const edit = (_em, row) => {
  row.note = 'edited';
};
const remove = (em, row) => em.remove(row);

onAllDatabases('An automatic cache over the mapping table', (database) => {
  const open = useTemporaryOrms();
  let folder = '';
  let count = 0;
  before(() => {
    folder = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'mikro-orm-dump-'));
  });
  after(() => folder && rmSync(folder, { recursive: true }));

  if (IS_LOWEST) return;
  for (const mapping of [...KEYS, ...CLASSES, ...EMBEDDABLES, ...RELATIONS]) {
    // The ORM can't populate through a JSON embeddable whose relation is null in all rows of a query.
    const fails = /holds a relation, (as an object|in an array)/.test(mapping.name);
    if (!isPossible(mapping, database) || mapping.virtual || fails) continue;

    it(`follows each row's edit and removal: ${mapping.name}`, async () => {
      const file = database === 'SQLite' ? { dbName: join(folder, `${count++}.sqlite`) } : {};
      const schemas = mapping.define(database);
      const db = await open(schemas, { ...mapping.config, ...file }, database);
      const [Subject] = schemas;
      // The other ORM has no service, and so needs a database that two can open.
      const plainSchemas = mapping.define(database);
      const plain = await open(plainSchemas, { ...mapping.config, ...file, keepData: true }, database);
      const dumps = new DumpService(db.orm, { cache: { automatic: true } });
      const setup = db.fork();
      await mapping.seed(setup, ...schemas);
      await setup.flush();
      const subjects = await db.fork().find(Subject, {}, { cache: false });
      const twins = await plain.fork().find(plainSchemas[0], {});
      const keyOf = (row) => Object.fromEntries(wrap(row, true).__meta.primaryKeys.map((name) => [name, row[name]]));

      async function compare() {
        for (const [index, subject] of subjects.entries()) {
          const first = db.fork();
          const second = plain.fork();
          const cached = await first.find(Subject, keyOf(subject), { ...mapping.find });
          const found = await second.find(plainSchemas[0], keyOf(twins[index]), { ...mapping.find });
          expect([portrait(cached, first), jsonOf(cached)]).to.eql([portrait(found, second), jsonOf(found)]);
        }
      }
      await compare();
      await compare();
      const { hits, bypasses } = dumps.cacheStats();
      expect(subjects).not.to.be.empty;
      expect({ hits, bypasses }).to.eql({ hits: subjects.length, bypasses: 0 });
      await withoutGraphs(compare);

      for (const change of [edit, remove]) {
        for (const schema of schemas.filter(({ meta }) => !meta.embeddable).reverse()) {
          const em = db.fork();
          for (const row of await em.find(schema, {}, { limit: 1, cache: false })) change(em, row);
          await em.flush().catch((error) => {
            const isForbidden = change === remove && error instanceof ForeignKeyConstraintViolationException;
            if (!isForbidden) throw error;
          });
          await compare();
        }
      }
    });
  }
});
