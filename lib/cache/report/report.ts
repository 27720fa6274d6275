import { channel } from 'node:diagnostics_channel';
import type { Configuration, EntityMetadata } from '@mikro-orm/core';
import { LRUCache } from 'lru-cache';
import { nameOf } from '../../core/model/plan';
import { isStrings } from '../../core/options';
import { fragmentOf } from '../orm/raw-keys';
import type { ReadOptions } from '../orm/read';
import { isPlainObject } from '../../core/values/tags';
import { classIdOf } from '../keys/key-writer';
import type { CacheEvent, CacheOutcome, CacheReportRow, CacheStats } from '../types';
import { QueryPattern, type Work } from './query-pattern';

const MOST_KINDS = 500;
const MOST_SHAPE_LEVELS = 8;
const events = channel('mikro-orm-dump:cache');

/** Counts the outcomes of one service's calls, in all and by kind of query, and tells the log and the channel. */
export class Report {
  readonly #stats: CacheStats = { hits: 0, misses: 0, bypasses: 0, bypassesByReason: {} };
  readonly #kinds = new LRUCache<string, QueryPattern>({ max: MOST_KINDS });

  constructor(private readonly config: Configuration) {}

  get stats(): CacheStats {
    return structuredClone(this.#stats);
  }

  /** The kinds with the most calls come first. */
  get rows(): CacheReportRow[] {
    const callsOf = ({ hits, misses, bypasses }: CacheReportRow): number => hits + misses + bypasses;
    return [...this.#kinds.values()].map(({ row }) => row).sort((a, b) => callsOf(b) - callsOf(a));
  }

  kindOf(
    meta: EntityMetadata,
    method: CacheReportRow['method'],
    condition: unknown,
    options: ReadOptions,
  ): QueryPattern {
    const where = condition === undefined ? '' : shapeOf(condition, 0);
    const populate = isStrings(options.populate) ? options.populate.join(', ') : options.populate ? '*' : '';
    const key = `${classIdOf(meta)} ${method} ${where} ${populate}`;
    let kind = this.#kinds.get(key);
    if (!kind) this.#kinds.set(key, (kind = new QueryPattern({ entity: nameOf(meta), method, where, populate })));
    return kind;
  }

  count(kind: QueryPattern, outcome: CacheOutcome, work: Work): void {
    const stats = this.#stats;
    kind.count(outcome, work);
    if (outcome === 'hit') stats.hits++;
    else if (outcome === 'miss') stats.misses++;
    else {
      stats.bypasses++;
      stats.bypassesByReason[outcome] = (stats.bypassesByReason[outcome] ?? 0) + 1;
    }
    const reason = outcome === 'hit' || outcome === 'miss' ? undefined : outcome;
    if (events.hasSubscribers) {
      events.publish({
        ...kind.name,
        outcome: reason ? 'bypass' : (outcome as 'hit' | 'miss'),
        reason,
      } satisfies CacheEvent);
    }
    if (!this.config.get('debug')) return;
    const words = reason
      ? `bypass (${reason})`
      : outcome === 'hit'
        ? 'hit'
        : 'miss (no entry, or a write has invalidated it)';
    this.config
      .getLogger()
      .log('info', `cached ${kind.name.method} of ${kind.name.entity}: ${words}`, { label: 'mikro-orm-dump' });
  }
}

/** A condition without its values: `{ author: { name: 'Ada' }, id: { $in: [1, 2] } }` is `{author:{name},id:{$in}}`. */
function shapeOf(condition: unknown, level: number): string {
  if (Array.isArray(condition) && level < MOST_SHAPE_LEVELS) {
    const shapes = new Set(condition.map((item) => shapeOf(item, level + 1)));
    return shapes.size > 1 || (shapes.size === 1 && !shapes.has('?')) ? `[${[...shapes].join(',')}]` : '?';
  }
  if (typeof condition !== 'object' || !condition || !isPlainObject(condition) || level >= MOST_SHAPE_LEVELS) {
    return '?';
  }
  const parts = Reflect.ownKeys(condition).map((key) => {
    const name = fragmentOf(key) ? 'raw()' : String(key);
    const shape = shapeOf(Reflect.get(condition, key), level + 1);
    return shape === '?' ? name : `${name}:${shape}`;
  });
  return `{${parts.join(',')}}`;
}
