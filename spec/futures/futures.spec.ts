import { DumpService, MemoryStore } from '../../lib';
import { MAPPINGS } from '../mappings/table';
import { FORMS } from '../support/forms';
import { IS_HIGHEST, onEachDatabase } from '../support/orm';
import { takesLong } from '../support/services';
import { Application } from './application';
import { describeFutures, runQuery, type Way } from './harness';

/** Another fork runs the query, and its result arrives through each form of dump. */
function throughEachForm(db): Record<string, Way> {
  const store = new MemoryStore();
  const dumps = new DumpService(db.orm, { store });
  const through =
    (write): Way =>
    async ({ em }, query, watchesLoads) => {
      store.clear();
      const sender = new Application(db, watchesLoads);
      return dumps.load(await write(dumps, await runQuery(sender.em, query)), { em });
    };
  return Object.fromEntries(Object.entries(FORMS).map(([form, write]) => [form, through(write)]));
}

onEachDatabase('What an application does after a load', (database) => {
  for (const mapping of MAPPINGS)
    describeFutures(mapping, database, { ways: throughEachForm, count: 1, deletes: true });
});

// A load makes instances in two ways, and these settings send every mapping down the other one.
for (const setting of IS_HIGHEST ? ['forceEntityConstructor', 'forceUndefined'] : []) {
  describe(`What an application does after a load with ${setting}`, () => {
    takesLong();
    const comparison = { ways: throughEachForm, count: 0.5 };
    for (const mapping of MAPPINGS) describeFutures(mapping, 'SQLite', comparison, { [setting]: true });
  });
}
