import { flag, nested, passes, rule, type Rules, whole } from '../core/options';

/** What invalidation adds to the options of a service. */
export interface InvalidationServiceOptions {
  /**
   * Evict an entity after the outermost commit of a flush that changed or deleted it, and have the store ignore
   * writes to its key for `holdFor` milliseconds (30,000 unless given). Default: `false`.
   */
  invalidateOnFlush?: boolean | { holdFor: number };
}

const isHold = nested('invalidateOnFlush', { holdFor: whole });

export const INVALIDATION_SERVICE_RULES: Rules = {
  invalidateOnFlush: rule((value) => passes(flag, value) || isHold(value), 'true, false or { holdFor }'),
};
