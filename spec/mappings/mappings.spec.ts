import { expect } from 'chai';
import { IS_HIGHEST, IS_LOWEST, onAllDatabases } from '../support/orm';
import { takesLong } from '../support/services';
import { describeMapping } from './harness';
import { KEYS } from './keys';
import { BASIC_MAPPINGS } from './table';

onAllDatabases('The mapping', (database) => {
  for (const mapping of BASIC_MAPPINGS) describeMapping(mapping, database, {});
});

describe('The mapping where generated code is forbidden', () => {
  takesLong();
  // The ORM makes its own functions the same way, so only ours, which alone are strict, are refused.
  const { Function } = globalThis;
  let refused = 0;
  const refuse = (args) => {
    if (String(args.at(-1)).startsWith("'use strict'; ")) throw new EvalError(`Refusal ${++refused}`);
    return new Function(...args);
  };
  before(() => (globalThis.Function = new Proxy(Function, { construct: (_target, args) => refuse(args) })));
  after(() => (globalThis.Function = Function));
  for (const mapping of IS_HIGHEST ? BASIC_MAPPINGS : KEYS) describeMapping(mapping, 'SQLite', {});
  describe('afterwards', () => it('has been refused', () => expect(refused).to.be.above(0)));
});

// A load makes instances in two ways, and these settings send every mapping down the other one.
for (const setting of ['forceEntityConstructor', ...(IS_LOWEST ? [] : ['forceUndefined'])]) {
  describe(`The mapping with ${setting}`, () => {
    if (setting === 'forceUndefined') takesLong();
    for (const mapping of BASIC_MAPPINGS) describeMapping(mapping, 'SQLite', { [setting]: true });
  });
}
