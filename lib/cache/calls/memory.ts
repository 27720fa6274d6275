import { LRUCache } from 'lru-cache';
import type { MappedTables } from '../tags/mapped-tables';
import { Tag, tableNameIn } from '../tags/tag-names';
import type { TagStore } from '../tags/tag-store';
import type { Call } from './call';
import type { Stamp } from './entries';

/** The manual promises 32 MiB, and the sizes of the items are estimates. */
const MOST_BYTES = 30 * 2 ** 20;

/** The recent rows and graphs of one cache, within one bound. A hit on them needs only their tags' versions. */
export class Memory {
  readonly #items = new LRUCache<string, Stamp>({ maxSize: MOST_BYTES, maxEntrySize: MOST_BYTES / 4 });

  constructor(
    private readonly store: TagStore,
    private readonly mapped: () => MappedTables,
  ) {}

  get<Item extends Stamp>(key: string): Item | undefined {
    return this.#items.get(key) as Item | undefined;
  }

  /** `bytes` is what the item takes besides its key and its stamp. */
  set(key: string, item: Stamp, bytes: number): void {
    item.comparedAt ??= this.store.ownInvalidations.now;
    const ofTags = item.tags.reduce((sum, tag) => sum + 2 * tag.length + 160, 0);
    this.#items.set(key, item, { size: 600 + 2 * key.length + ofTags + Math.ceil(bytes) });
  }

  clear(): void {
    this.#items.clear();
  }

  /** Asks the store, unless this process knows better. A failure of the store ends the call's use of the cache. */
  async isGood(stamp: Stamp, call: Call): Promise<boolean> {
    const { store } = this;
    const { tags, versions, madeAt } = stamp;
    const ttl = Math.min(this.mapped().ttlOf(stamp.tables), call.ttl);
    if (versions.length === 0 || Date.now() >= madeAt + ttl || store.health.distrusts(madeAt)) return false;
    const { now } = store.ownInvalidations;
    let invalidated = store.ownInvalidations.findSince(stamp.comparedAt ?? now, tags);
    if (!invalidated) {
      stamp.comparedAt = now;
      const current = await store.versionsOf(tags);
      if (!current) call.bypass('store failed');
      invalidated = current && tags.find((_, index) => current[index] !== versions[index]);
      if (!invalidated) return current !== undefined;
    }
    call.invalidatedBy ??= invalidated === Tag.everything ? 'all tables' : tableNameIn(invalidated);
    return false;
  }
}
