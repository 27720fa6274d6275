export type { CachedOptions, CacheOptions } from './options';
export type { BypassReason, CachedReads, CacheEvent, CacheReportRow, CacheStats } from './types';
