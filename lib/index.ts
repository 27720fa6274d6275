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
export { Serializer } from './dump/serializer';
export { DumpError, type DumpErrorCode, type DumpIssue } from './errors';
export { DumpExtension, getDumpService } from './extension';
export { AsyncDeserializer, Deserializer } from './load/deserializers';
export { MemoryStore, type MemoryStoreOptions } from './stores/memory';
export { RedisStore } from './stores/redis/redis-store';
export type { RedisStoreOptions } from './stores/redis/redis-settings';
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
} from './types';
