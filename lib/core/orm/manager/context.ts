import { type Configuration, type EntityManager, type EventSubscriber, TransactionContext } from '@mikro-orm/core';
import { DumpError, invalidOptions } from '../../errors';
import { hasMethods, isObject } from '../../options';
import { isPromise } from '../../steps';
import { type Entity, managerOf, stateOf } from '../entity/state';
import { isUnfinished } from '../transactions/contexts';
import { holds } from './identity-map';

/** An ORM, as far as it exists. Version 7 registers extensions before it has an EntityManager. */
export interface Host {
  readonly config: Configuration;
  readonly em: EntityManager | undefined;
}

export function hostOf(ormOrEm: unknown, caller: string): Host {
  if (!isObject(ormOrEm) || !hasMethods(ormOrEm.config, 'getDriver', 'getExtension')) {
    const advice = isPromise(ormOrEm)
      ? 'It got a promise: await MikroORM.init() first.'
      : 'Pass it as the first argument.';
    throw invalidOptions(`${caller} needs a MikroORM instance or an EntityManager. ${advice}`);
  }
  return (hasMethods(ormOrEm, 'fork') ? { config: ormOrEm.config, em: ormOrEm } : ormOrEm) as unknown as Host;
}

/** The running transaction's fork, else the request's, else the host's own EntityManager. */
export function currentManager({ config, em }: Host): EntityManager {
  const name = config.get('contextName');
  const candidates = [TransactionContext.getEntityManager(name), config.get('context')(name)];
  // Two ORMs can have one context name.
  return candidates.find((candidate) => candidate?.config === config) ?? em!;
}

export function isInTransaction(host: Host): boolean {
  return isUnfinished(currentManager(host));
}

/** The fork through which to load more of an entity: the running transaction's if that holds it, else its own. */
export function loaderOf(entity: Entity): EntityManager | undefined {
  const own = managerOf(stateOf(entity));
  const inner = own && TransactionContext.getEntityManager(own.name);
  return inner?.config === own?.config && inner && holds(inner, entity) ? inner : own;
}

/** The fork that a load goes into. */
export function forkFor(host: Host, given: EntityManager | undefined): EntityManager {
  const em = given?.getContext(false) ?? currentManager(host);
  if (em.global && !em.config.get('allowGlobalContext')) {
    throw new DumpError(
      'NO_CONTEXT',
      'There is no fork to load into, and the global EntityManager is shared by all requests. Pass { em: orm.em.fork() }, or call this inside a RequestContext or a transaction.',
    );
  }
  return em;
}

/** Reaches the forks made so far, and those that get an event manager of their own later. */
export function subscribe({ config, em }: Host, subscriber: EventSubscriber): void {
  // Not pushed: the array may be the user's own, and shared with another ORM.
  config.set('subscribers', [...config.get('subscribers'), subscriber]);
  em?.getEventManager().registerSubscriber(subscriber);
}

export function logWarning(config: Configuration, message: string): void {
  // Without `enabled`, the default logger drops warnings unless `debug` is on.
  config.getLogger().warn('info', message, { enabled: true, label: 'mikro-orm-dump' });
}
