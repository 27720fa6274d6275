import type { Engine } from '../core/engine';
import type { InvalidationServiceOptions } from './options';
import { StaleKeys } from './stale-keys';
import { Invalidation } from './subscriber';

/** `invalidateOnFlush` as a service sees it. Without that option it does nothing. */
export class InvalidationFeature {
  readonly #invalidation: Invalidation | undefined;

  constructor({ host, naming, store }: Engine, { invalidateOnFlush }: InvalidationServiceOptions) {
    if (!invalidateOnFlush) return;
    const holdFor = invalidateOnFlush === true ? undefined : invalidateOnFlush.holdFor;
    this.#invalidation = new Invalidation(new StaleKeys(naming), store, holdFor);
    this.#invalidation.watch(host);
  }

  close(): void {
    this.#invalidation?.detach();
  }
}
