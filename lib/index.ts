export { Dumpable } from '../decorators/dumpable';
export type { DumpableOptions } from '../decorators/metadata';
export * from './cache/index';
export * from './copy/index';
export { Serializer } from './core/dump/serializer';
export { DumpError, type DumpErrorCode, type DumpIssue, type EditConflict } from './core/errors';
export { AsyncDeserializer, Deserializer } from './core/load/deserializers';
export { MemoryStore, type MemoryStoreOptions } from './core/stores/memory';
export type { RedisStoreOptions } from './core/stores/redis/redis-settings';
export { RedisStore } from './core/stores/redis/redis-store';
export type { CacheMethods, Store } from './core/stores/store';
export type {
  AsyncDeserializerOptions,
  Codec,
  DeserializerOptions,
  Dump,
  Packed,
  SerializerOptions,
} from './core/types';
export type { ByReference } from './current-rows/options';
export { DumpService } from './dump-service';
export { DumpExtension, getDumpService } from './extension';
export type { DumpOptions, DumpServiceOptions, LoadOptions, PackOptions, SealOptions, UnsealOptions } from './options';
export type { Sealed } from './seal/options';
