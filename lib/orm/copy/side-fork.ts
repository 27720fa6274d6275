import { type EntityManager, type EntityMetadata, FlushMode, ReferenceKind } from '@mikro-orm/core';
import { transactionOf } from '../transactions/contexts';

/** The context of the transaction that a fork is in, unless that has ended. */
export function runningContextOf(em: EntityManager): object | undefined {
  return transactionOf(em)?.outcome === 'open' ? em.getTransactionContext<object>() : undefined;
}

/** An empty fork with the same filters, schema and transaction, which no query flushes. */
export function sideForkOf(em: EntityManager, context = runningContextOf(em)): EntityManager {
  const apart = { clear: true, useContext: false, disableContextResolution: true, freshEventManager: true };
  const fork = em.fork({ ...apart, flushMode: FlushMode.COMMIT });
  if (context) fork.setTransactionContext(context);
  return fork;
}

/** The same, whose entities keep the values that the database gave, since no `onLoad` listener runs on them. */
export function unhookedForkOf(em: EntityManager): EntityManager {
  const fork = sideForkOf(em);
  const events = fork.getEventManager() as unknown as { dispatchEvent(event: string, ...rest: unknown[]): unknown };
  const dispatch = events.dispatchEvent.bind(events);
  events.dispatchEvent = (event, ...rest) => (event === 'onLoad' ? undefined : dispatch(event, ...rest));
  return fork;
}

/** The populate paths of the columns that a query leaves out. */
export function lazyColumnsOf(meta: EntityMetadata): string[] {
  return meta.props
    .filter(({ lazy, persist, inherited }) => lazy && persist !== false && !inherited)
    .filter(
      ({ kind, owner }) =>
        owner || [ReferenceKind.SCALAR, ReferenceKind.EMBEDDED, ReferenceKind.MANY_TO_ONE].includes(kind),
    )
    .filter(({ kind }) => kind !== ReferenceKind.MANY_TO_MANY)
    .map(({ name, embeddedPath }) => embeddedPath?.join('.') ?? name);
}
