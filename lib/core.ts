export { Dumpable } from '../decorators/dumpable';
export type { DumpableOptions } from '../decorators/metadata';
export { DumpError, type DumpErrorCode, type DumpIssue } from './core/errors';
export { CoreExtension as DumpExtension, getCoreService as getDumpService } from './core/extension';
export { CoreService as DumpService } from './core/service';
export { MemoryStore, type MemoryStoreOptions } from './core/stores/memory';
export type { RedisStoreOptions } from './core/stores/redis/redis-settings';
export { RedisStore } from './core/stores/redis/redis-store';
export type { Store } from './core/stores/store';
export type {
  Codec,
  CoreOptions as DumpServiceOptions,
  Dump,
  DumpOptions,
  LoadOptions,
  Packed,
  PackOptions,
} from './core/types';
