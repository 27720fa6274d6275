import { onAllDatabases } from '../support/orm';
import { CLASSES } from './classes';
import { CUSTOM_TYPES } from './custom-types';
import { EMBEDDABLES } from './embeddables';
import { describeMapping } from './harness';
import { KEYS } from './keys';
import { RELATIONS } from './relations';
import { STATE } from './state';
import { VALUES } from './values';

const MAPPINGS = [...VALUES, ...CUSTOM_TYPES, ...EMBEDDABLES, ...KEYS, ...RELATIONS, ...CLASSES, ...STATE];

onAllDatabases('The mapping', (database) => {
  for (const mapping of MAPPINGS) describeMapping(mapping, database, {});
});

// A load makes instances in two ways, and these settings send every mapping down the other one.
for (const setting of ['forceEntityConstructor', 'forceUndefined']) {
  describe(`The mapping with ${setting}`, () => {
    for (const mapping of MAPPINGS) describeMapping(mapping, 'SQLite', { [setting]: true });
  });
}
