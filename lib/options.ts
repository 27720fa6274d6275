import { CACHE_SERVICE_RULES, type CacheServiceOptions } from './cache/options';
import { CORE_RULES, LOAD_RULES, PACK_RULES, type Rules } from './core/options';
import type { CoreOptions, LoadOptions, PackOptions } from './core/types';
import { INVALIDATION_SERVICE_RULES, type InvalidationServiceOptions } from './invalidation/options';
import { SEAL_SERVICE_RULES, type SealServiceOptions, TOKEN_RULES, type TokenOptions } from './seal/options';

export interface DumpServiceOptions
  extends CoreOptions, InvalidationServiceOptions, CacheServiceOptions, SealServiceOptions {}

export interface SealOptions<T = unknown, Hint extends string = never> extends PackOptions<T, Hint>, TokenOptions {}

export interface UnsealOptions extends LoadOptions, Pick<TokenOptions, 'purpose'> {}

export const SERVICE_RULES: Rules = {
  ...CORE_RULES,
  ...INVALIDATION_SERVICE_RULES,
  ...CACHE_SERVICE_RULES,
  ...SEAL_SERVICE_RULES,
};
export const SEAL_RULES: Rules = { ...PACK_RULES, ...TOKEN_RULES };
export const UNSEAL_RULES: Rules = { ...LOAD_RULES, purpose: TOKEN_RULES.purpose };
