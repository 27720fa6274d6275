import { Collection, EntityManager, type EntityMetadata, type EntityProperty, Reference } from '@mikro-orm/core';
import { nameOf } from '../../core/model/plan';
import { isInitialized, managerOf, stateOf } from '../../core/orm/entity/state';
import { wrapMethod } from '../../core/orm/wrap-method';
import { processWide } from '../../core/process-wide';
import { dispatch, handlerOf, uncached } from './handlers';
import type { Method, Read, ReadOptions } from './read';

/** The references that `Reference.load` is loading. It asks for them with `refresh`, which its caller did not. */
const loading = processWide('loadingReferences', () => new WeakSet<object>());

/** Shows the cache where a finder or a lazy load begins. All others of the ORM's read methods only call these. */
export function wrapFinders(): void {
  for (const method of ['find', 'findOne', 'count', 'findAndCount'] as const) wrapFinder(method);
  wrapPopulate();
  wrapReferences();
  wrapRefreshes();
}

function wrapFinder(method: Read['method']): void {
  wrapMethod<Method>(EntityManager.prototype, method, 'cache', (original) => {
    return function (...args) {
      const handler = handlerOf(this.config);
      const [type, where, options = {}] = args as [never, unknown, ReadOptions | undefined];
      const meta = handler && (this.getMetadata().find<object>(type) as EntityMetadata | undefined);
      // Without an identity map, the ORM makes the same call in a new fork.
      const isForked = method !== 'count' && (options?.disableIdentityMap ?? this.config.get('disableIdentityMap'));
      if (!meta || !options || isForked) return original.apply(this, args);
      if (loading.delete(where as object)) return original.apply(this, args);
      const run: Read['run'] = (condition, own) => original.call(this, type, condition, own);
      const em = this.getContext(false);
      return dispatch({ em, via: this === em ? undefined : this, method, meta, where, options, run }, handler);
    };
  });
}

function wrapPopulate(): void {
  wrapMethod<Method>(EntityManager.prototype, 'populate', 'cache', (original) => {
    return function (...args) {
      const run = (): Promise<unknown> => original.apply(this, args);
      const handler = handlerOf(this.config);
      const [entities, hints, options] = args;
      const first = (Array.isArray(entities) ? entities[0] : entities) as object | undefined;
      const owner = handler && first && stateOf(first)?.__meta;
      if (!owner) return handler ? uncached(this.config, run) : run();
      const paths = [hints]
        .flat()
        .map((hint) => (typeof hint === 'string' ? hint : ((hint as { field?: string })?.field ?? '*')));
      const target = owner.properties[paths[0]?.split(/[.:]/)[0]]?.targetMeta;
      const meta = target && !target.embeddable ? target : owner;
      const relation = paths.map((path) => `${nameOf(owner)}.${path}`).join(', ');
      const em = this.getContext(false);
      return dispatch(
        { em, method: 'populate', meta, relation, options: (options ?? {}) as ReadOptions, run },
        handler,
      );
    };
  });
}

function wrapReferences(): void {
  type Load = (this: Reference<object>, options?: ReadOptions) => Promise<unknown>;
  wrapMethod<Load>(Reference.prototype, 'load', 'cache', (original) => {
    return function (options) {
      const entity = this.unwrap();
      const state = stateOf(entity);
      const em = managerOf(state);
      const handler = em && handlerOf(em.config);
      if (!handler || isInitialized(state)) return original.call(this, options);
      const run = (): Promise<unknown> => {
        loading.add(entity);
        return original.call(this, options).finally(() => loading.delete(entity));
      };
      const meta = state.__meta;
      const { property } = this as unknown as { property?: EntityProperty };
      const relation = relationTo(meta, property);
      return dispatch(
        { em: em.getContext(false), method: 'populate', meta, relation, options: options ?? {}, run },
        handler,
      );
    };
  });
}

/** Only a reference with an inverse side knows its relation. Any other may be of each one that leads to its class. */
function relationTo({ root }: EntityMetadata, property: EntityProperty | undefined): string {
  const inverse = root.properties[property?.inversedBy ?? property?.mappedBy ?? ''];
  if (inverse?.targetMeta) return `${nameOf(inverse.targetMeta)}.${property!.name}`;
  const referrers = root.referencingProperties.filter(({ prop }) => prop.ref);
  return referrers.map(({ meta, prop }) => `${nameOf(meta)}.${prop.name}`).join(' or ');
}

/** These two ask the database anew without telling the finder that they call. */
function wrapRefreshes(): void {
  wrapMethod<Method>(EntityManager.prototype, 'refresh', 'cache', (original) => {
    return function (...args) {
      const run = (): Promise<unknown> => original.apply(this, args);
      return handlerOf(this.config) ? uncached(this.config, run) : run();
    };
  });
  type LoadCount = (this: Collection<object>, options?: boolean | ReadOptions) => Promise<unknown>;
  wrapMethod<LoadCount>(Collection.prototype, 'loadCount', 'cache', (original) => {
    return function (options) {
      const own = typeof options === 'boolean' ? { refresh: options } : options;
      const config = own?.refresh ? managerOf(stateOf(this.owner))?.config : undefined;
      if (!config || !handlerOf(config)) return original.call(this, options);
      // A dataloader would send it with other counts, which may be cached.
      return uncached(config, () => original.call(this, { ...own, dataloader: false }));
    };
  });
}
