import { inspect } from 'node:util';
import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { isPossible } from '../mappings/harness';
import { BASIC_MAPPINGS } from '../mappings/table';
import { refusal } from '../support/failure';
import { IS_HIGHEST, IS_LOWEST, onDatabases } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { useTemporaryOrms } from '../support/temporary';

const DATABASES = IS_HIGHEST ? ['SQLite', 'PostgreSQL'] : ['SQLite'];

onDatabases(IS_LOWEST ? [] : DATABASES, 'The current rows of a mapping', (database) => {
  const open = useTemporaryOrms();
  // Without `orderBy`, PostgreSQL may join in another order once the query has keys in its condition.
  const comparable = (json) => (database === 'PostgreSQL' ? withSortedLists(json) : json);

  for (const mapping of BASIC_MAPPINGS.filter((mapping) => isPossible(mapping, database))) {
    it(`are what em.find gives, and take a draft's edit: ${mapping.name}`, async () => {
      const schemas = mapping.define(database);
      const { strategy } = mapping.find ?? {};
      const db = await open(schemas, { ...mapping.config, ...(strategy && { loadStrategy: strategy }) }, database);
      const dumps = new DumpService(db.orm);
      const seeding = db.fork();
      await mapping.seed(seeding, ...schemas);
      await seeding.flush();

      // Only the populate paths of a query travel.
      const options = () => ({ populate: mapping.find?.populate, orderBy: mapping.find?.orderBy });
      const find = (em) => em.find(schemas[0], {}, options());
      const sender = db.fork();
      const found = await find(sender);
      if (mapping.virtual) {
        await refusal('UNSUPPORTED_VALUE', () => dumps.pack(found, { byReference: true }), /virtual/);
        await refusal(
          'UNSUPPORTED_VALUE',
          () => dumps.load(dumps.pack(found), { em: db.fork(), latest: true }),
          /virtual/,
        );
        return;
      }

      const text = dumps.pack(found, { byReference: true });
      const em = db.fork();
      for (const round of ['into an empty fork', 'again']) {
        expect(comparable(jsonOf(await dumps.load(text, { em }))), round).to.eql(comparable(jsonOf(found)));
      }
      if (!mapping.ormMisflushes) expect(await db.queriesOf(() => em.flush()), 'flush').to.eql([]);

      (mapping.edit ?? ((subject) => Object.assign(subject, { note: 'edited' })))(found[0], sender);
      const draft = dumps.pack(found);
      const [merged] = await dumps.load(draft, { em: db.fork(), latest: true });
      const sql = await writesOf(db, wrap(merged, true).__em);
      const [snapshot] = await dumps.load(draft, { em: db.fork() });
      if (!mapping.ormMisflushes) expect(sql).to.have.length(1);
      expect(sql).to.eql(await writesOf(db, wrap(snapshot, true).__em));
      expect(db.warnings).to.eql([]);
    });
  }
});

function withSortedLists(json) {
  const text = (item) => inspect(item, { depth: null });
  if (Array.isArray(json)) return json.map(withSortedLists).sort((a, b) => text(a).localeCompare(text(b)));
  if (json?.constructor !== Object) return json;
  return Object.fromEntries(Object.entries(json).map(([name, item]) => [name, withSortedLists(item)]));
}

async function writesOf(db, em) {
  await em.begin();
  try {
    const writes = (await db.queriesOf(() => em.flush())).filter((sql) => !sql.startsWith('select'));
    // The ORM guards an insert into a collection that is not loaded, and latest has loaded it.
    return writes.map((sql) => sql.replace(/ on conflict .*/, ''));
  } finally {
    await em.rollback();
  }
}
