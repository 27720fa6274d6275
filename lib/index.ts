export { Dumpable } from '../decorators/dumpable';
export type { DumpableOptions } from '../decorators/metadata';
export type { BypassReason, CachedReads, CacheEvent, CacheReportRow, CacheStats } from './cache/types';
export type {
  CloneOptions,
  ExtractOptions,
  ExtractPlan,
  ExtractRoot,
  Mask,
  MaskRule,
  MaskRules,
  NewKey,
  RestoreOptions,
  RestoreProgress,
  RestoreResult,
} from './copy/call-options';
export { DumpService } from './dump-service';
export { Serializer } from './core/dump/serializer';
export { DumpError, type DumpErrorCode, type DumpIssue } from './core/errors';
export { DumpExtension, getDumpService } from './extension';
export { AsyncDeserializer, Deserializer } from './core/load/deserializers';
export { MemoryStore, type MemoryStoreOptions } from './core/stores/memory';
export { RedisStore } from './core/stores/redis/redis-store';
export type { RedisStoreOptions } from './core/stores/redis/redis-settings';
export type {
  AsyncDeserializerOptions,
  CacheMethods,
  CacheOptions,
  Codec,
  DeserializerOptions,
  Dump,
  DumpOptions,
  DumpServiceOptions,
  LoadOptions,
  Packed,
  PackOptions,
  Sealed,
  SealOptions,
  SerializerOptions,
  Store,
  UnsealOptions,
} from './core/types';
