import {
  type Configuration,
  type EventArgs,
  EventManager,
  type EventType,
  type TransactionEventArgs,
} from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import type { Entity } from '../entity/state';
import { wrapMethod } from '../wrap-method';

/** What the ORM gives its listeners. Which parts are there depends on the event. */
export type EventData = EventArgs<Entity> & TransactionEventArgs;

/** Runs around all of an event's hooks and subscribers, which `dispatch` calls. */
export type Interceptor = (args: EventData, dispatch: () => unknown, event: string) => unknown;

type Dispatch = (this: EventManager, event: string, args: EventData, meta?: unknown) => unknown;

const interceptors = processWide('interceptors', () => new WeakMap<Configuration, Map<string, Interceptor>>());

/** A subscriber can't do this: it runs after the entity's own hooks, and not at all if one of those throws. */
export function intercept(config: Configuration, events: readonly `${EventType}`[], interceptor: Interceptor): void {
  const byEvent = interceptors.get(config) ?? new Map<string, Interceptor>();
  interceptors.set(config, byEvent);
  for (const event of events) {
    const inner = byEvent.get(event);
    byEvent.set(
      event,
      inner ? (args, dispatch) => interceptor(args, () => inner(args, dispatch, event), event) : interceptor,
    );
  }
  // On the prototype, since each transaction gets an event manager of its own.
  wrapMethod<Dispatch>(
    EventManager.prototype,
    'dispatchEvent',
    'intercept',
    (original) =>
      function (event, args, meta) {
        const around = interceptors.get(args.em?.config)?.get(event);
        return around
          ? around(args, () => original.call(this, event, args, meta), event)
          : original.call(this, event, args, meta);
      },
  );
}
