export type { CacheOptions } from './options';
export type { BypassReason, CachedReads, CacheEvent, CacheReportRow, CacheStats } from './types';
