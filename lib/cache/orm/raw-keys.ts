import { RawQueryFragment } from '@mikro-orm/core';
import { IS_VERSION_6 } from '../../core/orm/entity/state';

interface Fragments {
  getKnownFragment(key: string | symbol, cleanup: false): { sql: string; params: unknown } | undefined;
}

/** The `raw()` fragment behind a key such as `{ [raw('lower(name)')]: 'ada' }`: a symbol in version 7, a string in 6. */
export function fragmentOf(key: string | symbol): { sql: string; params: unknown } | undefined {
  const isCandidate = typeof key === 'symbol' || (IS_VERSION_6 && key.startsWith('[raw]: '));
  return isCandidate ? (RawQueryFragment as unknown as Fragments).getKnownFragment(key, false) : undefined;
}
