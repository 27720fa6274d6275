import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { type Entity, type EntityState, stateOf } from '../entity/state';
import { intercept } from './events';

export type LoadEvent = 'onInit' | 'onLoad';

const TURNS = Symbol.for('mikro-orm-dump.turns');
type Numbered = EntityState & { [TURNS]?: Partial<Record<LoadEvent, number>> };

const clock = processWide('loadEventClock', () => ({ turn: 0 }));

/** Numbers the `onInit` and `onLoad` events, which the ORM dispatches only if something listens to them. */
export function watchLoadOrder(config: Configuration): void {
  intercept(
    config,
    ['onInit', 'onLoad'],
    ({ entity }) => stateOf(entity) !== undefined,
    ({ entity }, dispatch, event) => {
      const state: Numbered = stateOf(entity);
      clock.turn++;
      state[TURNS] = { ...state[TURNS], [event]: clock.turn };
      return dispatch();
    },
  );
}

/** When an entity last had an event, as a number that is higher for a later one. `undefined` if it never had it. */
export function turnOf(entity: Entity, event: LoadEvent): number | undefined {
  const state: Numbered = stateOf(entity);
  return state[TURNS]?.[event];
}
