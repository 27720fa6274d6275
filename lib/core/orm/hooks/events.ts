import {
  type Configuration,
  type EventArgs,
  type EntityManager,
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
/** Whether an interceptor has anything to do. */
export type Condition = (args: EventData, event: string) => boolean;

type Dispatch = (this: EventManager, ...call: [event: string, args: EventData, meta?: unknown]) => unknown;

const interceptors = processWide('interceptors', () => new WeakMap<Configuration, Map<string, Interceptor>>());

/** A subscriber can't do this: it runs after the entity's own hooks, and not at all if one of those throws. */
export function intercept(
  config: Configuration,
  events: readonly `${EventType}`[],
  when: Condition,
  interceptor: Interceptor,
): void {
  const byEvent = interceptors.get(config) ?? new Map<string, Interceptor>();
  interceptors.set(config, byEvent);
  for (const event of events) {
    const inner: Interceptor = byEvent.get(event) ?? ((_args, dispatch) => dispatch());
    byEvent.set(event, (args, dispatch) => {
      const next = (): unknown => inner(args, dispatch, event);
      return when(args, event) ? interceptor(args, next, event) : next();
    });
  }
  // On the prototype, since each transaction gets an event manager of its own.
  wrapMethod<Dispatch>(
    EventManager.prototype,
    'dispatchEvent',
    'intercept',
    (original) =>
      function (...call) {
        const [event, args] = call;
        const around = interceptors.get(args?.em?.config)?.get(event);
        const dispatch = (): unknown => original.apply(this, call);
        return around ? around(args, dispatch, event) : dispatch();
      },
  );
}

/**
 * Whether a subscriber may get this event of a flush or a transaction. The ORM dispatches those even if nothing listens,
 * unlike an entity's events.
 */
export function hasSubscriber(em: EntityManager, event: string): boolean {
  // Early releases of version 6 don't show their subscribers.
  const subscribers = (em.getEventManager() as Partial<EventManager>).getSubscribers?.();
  if (!subscribers) return true;
  for (const subscriber of subscribers) if (event in subscriber) return true;
  return false;
}
