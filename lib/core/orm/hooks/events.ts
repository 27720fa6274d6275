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
/** Whether an interceptor has anything to do. Most events of most flushes need none. */
export type Condition = (args: EventData, event: string) => boolean;

/** The interceptors of one event, from the latest to the first. */
interface Chain {
  readonly when: Condition;
  readonly interceptor: Interceptor;
  readonly inner: Chain | undefined;
}

type Dispatch = (this: EventManager, ...call: [event: string, args: EventData, meta?: unknown]) => unknown;

const chains = processWide('interceptors', () => new WeakMap<Configuration, Map<string, Chain>>());

/** A subscriber can't do this: it runs after the entity's own hooks, and not at all if one of those throws. */
export function intercept(
  config: Configuration,
  events: readonly `${EventType}`[],
  when: Condition,
  interceptor: Interceptor,
): void {
  const byEvent = chains.get(config) ?? new Map<string, Chain>();
  chains.set(config, byEvent);
  for (const event of events) byEvent.set(event, { when, interceptor, inner: byEvent.get(event) });
  // On the prototype, since each transaction gets an event manager of its own.
  wrapMethod<Dispatch>(
    EventManager.prototype,
    'dispatchEvent',
    'intercept',
    (original) =>
      function (...call) {
        const chain = firstNeeded(chains.get(call[1]?.em?.config)?.get(call[0]), call[1], call[0]);
        return chain ? run(chain, call[1], call[0], original.bind(this, ...call)) : original.apply(this, call);
      },
  );
}

function firstNeeded(chain: Chain | undefined, args: EventData, event: string): Chain | undefined {
  while (chain && !chain.when(args, event)) chain = chain.inner;
  return chain;
}

function run(chain: Chain | undefined, args: EventData, event: string, dispatch: () => unknown): unknown {
  if (!chain) return dispatch();
  return chain.interceptor(args, () => run(firstNeeded(chain.inner, args, event), args, event, dispatch), event);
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
