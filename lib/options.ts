import { CACHE_SERVICE_RULES, type CacheServiceOptions } from './cache/options';
import * as core from './core/options';
import type { Rules } from './core/options';
import type * as Core from './core/types';
import { LATEST_RULES, type LatestOptions, REFERENCE_RULES, type ReferenceOptions } from './current-rows/options';
import { INVALIDATION_SERVICE_RULES, type InvalidationServiceOptions } from './invalidation/options';
import { SEAL_SERVICE_RULES, type SealServiceOptions, TOKEN_RULES, type TokenOptions } from './seal/options';

export interface DumpServiceOptions
  extends Core.CoreOptions, InvalidationServiceOptions, CacheServiceOptions, SealServiceOptions {}

export interface PackOptions<T = unknown, Hint extends string = never, ByRef extends boolean = boolean>
  extends Core.PackOptions<T, Hint>, ReferenceOptions<ByRef> {}

export interface DumpOptions<T = unknown, Hint extends string = never, ByRef extends boolean = boolean>
  extends Core.DumpOptions<T, Hint>, ReferenceOptions<ByRef> {}

export interface LoadOptions extends Core.LoadOptions, LatestOptions {}

export interface SealOptions<T = unknown, Hint extends string = never, ByRef extends boolean = boolean>
  extends PackOptions<T, Hint, ByRef>, TokenOptions {}

export interface UnsealOptions extends LoadOptions, Pick<TokenOptions, 'purpose'> {}

export const SERVICE_RULES: Rules = {
  ...core.CORE_RULES,
  ...INVALIDATION_SERVICE_RULES,
  ...CACHE_SERVICE_RULES,
  ...SEAL_SERVICE_RULES,
};
export const PACK_RULES: Rules = { ...core.PACK_RULES, ...REFERENCE_RULES };
export const DUMP_RULES: Rules = { ...core.DUMP_RULES, ...REFERENCE_RULES };
export const LOAD_RULES: Rules = { ...core.LOAD_RULES, ...LATEST_RULES };
export const SEAL_RULES: Rules = { ...PACK_RULES, ...TOKEN_RULES };
export const UNSEAL_RULES: Rules = { ...LOAD_RULES, purpose: TOKEN_RULES.purpose };
