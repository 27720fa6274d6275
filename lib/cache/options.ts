import { callback, flag, isObject, nested, passes, rule, type Rules, whole } from '../core/options';
import { isPlainObject } from '../core/values/tags';

export interface CacheOptions {
  /**
   * How long an entry lives, in milliseconds, which bounds what the cache can't see. An object gives it by class name,
   * and by `default` for all others. An entry takes the shortest of the classes that it has read. Default: 5 minutes.
   */
  ttl?: number | Readonly<Record<string, number>>;
  /** Caches only queries that read nothing but these classes or schemas. Writes to others cost nothing. Default: all. */
  entities?: readonly object[];
  /** Caches every finder, count, lazy load and query builder of this ORM's EntityManagers and repositories. Default: `false`. */
  automatic?: boolean;
  /**
   * Called for each read, and made part of its key. It is for what shapes a result from outside the query, such as a
   * tenant that `onReserveConnection` sets. Default: none, and with such a hook the cache is then bypassed.
   */
  scope?: () => string;
}

export interface CachedOptions {
  /** Takes no entry that is older than this, in milliseconds. It can't prolong the cache's own `ttl`. */
  ttl?: number;
}

export const DEFAULT_TTL = 300_000;
export const CACHED_RULES: Rules = { ttl: whole };

/** What the cache adds to the options of a service. */
export interface CacheServiceOptions {
  /** Turns the query cache on, in every process that reads through it or writes. Default: `false`. */
  cache?: boolean | CacheOptions;
}

const classes = rule(
  (value) =>
    Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === 'function' || isObject(item)),
  'an array of one or more entity classes',
);
const ttl = rule(
  (value) =>
    passes(whole, value) ||
    (isObject(value) && isPlainObject(value) && Object.values(value).every((item) => passes(whole, item))),
  'a whole number from 1, or an object of those by class name, such as { default: 300_000, Stock: 5000 }',
);
const isCacheOptions = nested('cache', { ttl, automatic: flag, scope: callback, entities: classes });

export const CACHE_SERVICE_RULES: Rules = {
  cache: rule(
    (value) => passes(flag, value) || isCacheOptions(value),
    'true, false or { automatic, ttl, entities, scope }',
  ),
};
