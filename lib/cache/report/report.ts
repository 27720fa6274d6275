import { channel } from 'node:diagnostics_channel';
import type { Configuration } from '@mikro-orm/core';
import { LRUCache } from 'lru-cache';
import { nameOf } from '../../core/model/plan';
import { isStrings } from '../../core/options';
import { fragmentOf } from '../orm/raw-keys';
import type { Read } from '../orm/read';
import { isPlainObject } from '../../core/values/tags';
import type { Call } from '../calls/call';
import { classIdOf } from '../calls/key-writer';
import type { CacheEvent, CacheReportRow, CacheStats } from '../types';
import { QueryPattern } from './query-pattern';

const MOST_PATTERNS = 500;
const MOST_SHAPE_LEVELS = 8;
const LONGEST_SHAPE = 500;
const COUNTERS = { hit: 'hits', miss: 'misses', bypass: 'bypasses' } as const;
const events = channel('mikro-orm-dump:cache');

/** Counts the outcomes of one service's calls, in all and by pattern of query, and tells the log and the channel. */
export class Report {
  readonly #stats: CacheStats = { hits: 0, misses: 0, bypasses: 0, bypassesByReason: {} };
  readonly #patterns = new LRUCache<string, QueryPattern>({ max: MOST_PATTERNS });

  constructor(private readonly config: Configuration) {}

  get stats(): CacheStats {
    return structuredClone(this.#stats);
  }

  /** The patterns with the most calls come first. */
  get rows(): CacheReportRow[] {
    const callsOf = ({ hits, misses, bypasses }: CacheReportRow): number => hits + misses + bypasses;
    return [...this.#patterns.values()].map(({ row }) => row).sort((a, b) => callsOf(b) - callsOf(a));
  }

  /** A query builder's goes by its `sql`. */
  patternOf({ meta, method, where: condition, options, relation }: Read, sql: string): QueryPattern {
    const shape = condition === undefined ? '' : shapeOf(condition, 0);
    const where = method === 'queryBuilder' ? sqlShapeOf(sql) : shape;
    const populate = relation ?? populateText(options.populate);
    const key = `${classIdOf(meta)} ${method} ${where} ${populate}`;
    if (!this.#patterns.has(key)) {
      this.#patterns.set(key, new QueryPattern({ entity: nameOf(meta), method, where, populate }));
    }
    return this.#patterns.get(key)!;
  }

  count(call: Call): void {
    if (!call.outcome) return;
    const { pattern, refusal: reason } = call;
    const stats = this.#stats;
    const outcome = reason ? 'bypass' : (call.outcome as 'hit' | 'miss');
    pattern.count(call);
    stats[COUNTERS[outcome]]++;
    if (reason) stats.bypassesByReason[reason] = (stats.bypassesByReason[reason] ?? 0) + 1;
    if (events.hasSubscribers) events.publish({ ...pattern.name, outcome, reason } satisfies CacheEvent);
    if (!this.config.get('debug')) return;
    const words = { hit: 'hit', miss: 'miss (no entry, or a write has invalidated it)', bypass: `bypass (${reason})` };
    const { method, entity } = pattern.name;
    this.config
      .getLogger()
      .log('info', `cached ${method} of ${entity}: ${words[outcome]}`, { label: 'mikro-orm-dump' });
  }
}

function populateText(populate: unknown): string {
  if (isStrings(populate)) return populate.join(', ');
  return populate ? '*' : '';
}

/** A statement from its first `from` on, without its values and quotes. */
function sqlShapeOf(sql: string): string {
  const shape = sql
    .replace(/'(?:[^'\\]|\\.)*'|\b\d+(?:\.\d+)?\b/g, '?')
    .replace(/\?(?:,? ?\?)+/g, '?')
    .replace(/["`]/g, '');
  // A copy, since a slice would keep the whole statement alive.
  return Buffer.from(shape.slice(shape.indexOf(' from ') + 1).slice(0, LONGEST_SHAPE)).toString();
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
