import { callback, flag, isObject, nested, passes, rule, type Rules, whole } from '../core/options';

export interface CacheOptions {
  /** How long an entry lives, in milliseconds, which bounds what the cache can't see. Default: 5 minutes. */
  ttl?: number;
  /** Caches only queries that read nothing but these classes or schemas. Writes to others cost nothing. Default: all. */
  entities?: readonly object[];
  /** Caches every finder, count and lazy load of this ORM's EntityManagers and repositories. Default: `false`. */
  automatic?: boolean;
  /**
   * Called for each read, and made part of its key. It is for what shapes a result from outside the query, such as a
   * tenant that `onReserveConnection` sets. Default: none, and with such a hook the cache is then bypassed.
   */
  scope?: () => string;
}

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
const isCacheOptions = nested('cache', { ttl: whole, automatic: flag, scope: callback, entities: classes });

export const CACHE_SERVICE_RULES: Rules = {
  cache: rule(
    (value) => passes(flag, value) || isCacheOptions(value),
    'true, false or { automatic, ttl, entities, scope }',
  ),
};
