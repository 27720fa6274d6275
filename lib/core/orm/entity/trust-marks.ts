import type { Subtransaction } from '../transactions/transaction';
import type { EntityState } from './state';

// An entity can look clean to the ORM and still not be what the database holds. These marks last as long as the
// entity does, and are kept on its state because a WeakSet would cost more than the rest of a load's bookkeeping.
const FROM_DUMP = Symbol.for('mikro-orm-dump.fromDump');
const RESTS_ON = Symbol.for('mikro-orm-dump.restsOn');

type Marked = EntityState & { [FROM_DUMP]?: true; [RESTS_ON]?: Subtransaction | 'lost' };

export function markFromDump(state: Marked): void {
  state[FROM_DUMP] = true;
}

export function isFromDump(state: Marked): boolean {
  return state[FROM_DUMP] === true;
}

/** Notes that an entity may show the writes of this part of a transaction. A later part includes the earlier ones. */
export function markUncommitted(state: Marked, part: Subtransaction | 'lost'): void {
  const earlier = state[RESTS_ON];
  const replaces =
    earlier === undefined ||
    (earlier !== 'lost' &&
      part !== 'lost' &&
      (earlier.isCommitted || (earlier.transaction === part.transaction && !earlier.isLost)));
  state[RESTS_ON] = replaces ? part : 'lost';
}

/** Whether it may show writes of a transaction that is still open, or was rolled back. */
export function isUncommitted(state: Marked): boolean {
  const part = state[RESTS_ON];
  return part !== undefined && (part === 'lost' || !part.isCommitted);
}
