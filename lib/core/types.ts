/* eslint-disable @typescript-eslint/no-explicit-any -- users' callbacks and drivers must fit without casts */
import type { EntityManager, FindOptions } from '@mikro-orm/core';
import type { Expectation, PopulatePaths } from './loaded-types';
import type { Store } from './stores/store';

export type { PopulatePaths, Restored } from './loaded-types';

/** The class of an entity, whatever its constructor takes. */
export type EntityClass<T = object> = abstract new (...args: never[]) => T;

/** An EntityManager of any driver. */
export type AnyEntityManager = EntityManager<any>;

/** A `MikroORM` instance of any driver, or one of its EntityManagers. */
export type OrmOrEm = AnyEntityManager | { readonly em: AnyEntityManager };

// These exist for the compiler alone. They are optional, so that a plain string from a queue fits without a cast.
export declare const loadsAs: unique symbol;
export declare const isPacked: unique symbol;
export declare const isSealed: unique symbol;

/** Plain JSON data that loads as a `T`. */
export interface Dump<T = unknown> {
  readonly __type: string;
  readonly __v: number;
  readonly [property: string]: unknown;
  readonly [loadsAs]?: T;
}

/** A compact, self-contained string that loads as a `T`. */
export type Packed<T = unknown> = string & { readonly [loadsAs]?: T; readonly [isPacked]?: true };

/** A dump, its JSON text, a packed string, or either text as bytes. Never a promise of one, nor a sealed token. */
export type DumpInput<T = unknown> =
  | Dump<T>
  | (string & { readonly [loadsAs]?: T; readonly [isSealed]?: never })
  | (Readonly<Record<string, unknown>> & { readonly [isSealed]?: never })
  | (object & { then?: never; readonly [isSealed]?: never });

/** Adds a value type, or overrides a built-in one. */
export interface Codec<T = unknown, Data = unknown> {
  /** The tag in dumps. Keep it for as long as such dumps exist. */
  readonly name: string;
  /** Asked about every value that is not a plain JSON scalar, before the built-in types are. */
  matches(value: unknown): boolean;
  /** Returns any value that can be dumped, entities aside. */
  encode(value: T): Data;
  decode(data: Data): T;
}

export interface Limits {
  /** Entities and references in one dump. Default: 250,000. */
  maxEntities: number;
  /** The size of one dump as UTF-8 JSON text. Default: 128 MiB. */
  maxBytes: number;
  /** Levels of arrays, objects, maps and sets inside one value. Default: 256. */
  maxNesting: number;
}

/** Returns the whole key, or `undefined` for the usual one. Keys that start with `#` are reserved. */
export type KeyFactory = (entity: any) => string | null | undefined;

/** `keyFrom` from outside the class: an object by class name, or a `Map` by class or name. */
export type AttrToKey = Readonly<Record<string, readonly string[]>> | ReadonlyMap<object | string, readonly string[]>;

export interface RefAlternativeContext {
  readonly em: EntityManager;
  readonly entityClass: new (...args: any[]) => any;
  /** The condition that `em.findOne` would be given. Empty for a foreign key whose form is unknown. */
  readonly where: Record<string, any>;
}

/** Asked for a reference that the store lacks. Returns the entity or nothing, and may be async. */
export type RefAlternative = (key: string, context: RefAlternativeContext) => object | null | undefined | void;

export interface KeyOptions {
  keyFactory?: KeyFactory;
  attrToKey?: AttrToKey;
}

export interface ResolveOptions {
  refAlternative?: RefAlternative;
  /** Ask the database for what the store and `refAlternative` lack. Default: `true`. */
  fetchMissing?: boolean;
  /** `'ignore'` drops a vanished entity from collections and leaves a to-one uninitialized. Default: `'throw'`. */
  onMissing?: 'throw' | 'ignore';
}

interface WalkOptions {
  /** Levels of entities, the root being level 1. Default: 3, plus the paths that the root was populated with. */
  maxDepth?: number;
  /** `false` leaves `hidden` properties out, keys and versions aside. Default: `true`. */
  includeHidden?: boolean;
}

export interface PackOptions<T = unknown, Hint extends string = never> extends WalkOptions {
  /** Follows exactly these paths in place of `maxDepth`. Only `dump` loads what is missing. */
  populate?: PopulatePaths<T, Hint>;
}

/** Tells a call that is known to have `populate`, whose paths then shape the type that its dump loads as. */
export interface WithPopulate {
  populate: readonly string[];
}

export interface DumpOptions<T = unknown, Hint extends string = never> extends PackOptions<T, Hint> {
  /** `true` makes a frozen snapshot that holds everything; `false` puts related entities in the store. Default: `false`. */
  selfRef?: boolean;
  /** Also keep the dump in the store: under the root's key, or under the given one. Default: `false`. */
  storeRoot?: boolean | string;
  /** With `storeRoot`, how long the store keeps this dump, in milliseconds. Default: the store's own `ttl`. */
  ttl?: number;
}

export interface LoadOptions extends ResolveOptions {
  /** The fork to load into. Default: the running transaction, the `RequestContext`, or the service's own fork. */
  em?: AnyEntityManager;
  /** Cuts the loaded graph to this many levels. Default: no cut. */
  maxDepth?: number;
  /** Overwrite entities that the fork already holds, pending edits included. Default: `false`. */
  refresh?: boolean;
  /** As in `em.find`, for every query that the load sends. Default: the fork's filters. */
  filters?: FindOptions<object>['filters'];
  /** The shape that the dumped value must have, such as `Order`, `[Order]` or `{ order: Order }`. It types the result. */
  expect?: Expectation;
}

export interface CoreOptions extends WalkOptions, KeyOptions, ResolveOptions {
  /** The default for {@link DumpOptions.selfRef}. */
  selfRef?: boolean;
  /** The default for {@link DumpOptions.storeRoot}. */
  storeRoot?: boolean;
  /** Holds records, kept dumps and the query cache. Default: a new `MemoryStore`. */
  store?: Store;
  codecs?: readonly Codec[];
  limits?: Partial<Limits>;
}

export interface SerializerOptions extends KeyOptions, Pick<CoreOptions, 'selfRef' | 'maxDepth' | 'codecs'> {}

export interface DeserializerOptions extends Pick<CoreOptions, 'refAlternative' | 'codecs'> {
  em: AnyEntityManager;
  /** Cuts the loaded graph to this many levels. Default: no cut. */
  maxDepth?: number;
  /** Returns the class or schema for a name in a dump, or nothing to look it up in the ORM's metadata. */
  getClass?: (name: string) => object | null | undefined;
  /** Returns the record for a key, as an object or as JSON text, or nothing. */
  getRef?: (key: string) => unknown;
}

export interface AsyncDeserializerOptions extends DeserializerOptions, ResolveOptions {}
