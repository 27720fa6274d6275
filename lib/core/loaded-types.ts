/* eslint-disable @typescript-eslint/no-explicit-any -- a collection of any owner must fit */
import type {
  AutoPath,
  Collection,
  EntityMetadata,
  FromEntityType,
  Loaded,
  PrimaryKeyProp,
  Reference,
} from '@mikro-orm/core';

/** What a dumped value loads as: a `Collection` outside an entity becomes an array, and all else keeps its type. */
export type Restored<T> =
  T extends Collection<infer Item, any>
    ? Item[]
    : T extends readonly unknown[]
      ? { [Index in keyof T]: Restored<T[Index]> }
      : T extends Record<string, unknown>
        ? [Extract<keyof T, EntityKey>] extends [never]
          ? { [Name in keyof T]: Restored<T[Name]> }
          : T
        : T;

/** The ORM's own signs of a primary key. They tell an entity that has no class from a plain object. */
type EntityKey = 'id' | '_id' | 'uuid' | typeof PrimaryKeyProp;

type Leaf = string | number | boolean | bigint | null | undefined | Date | ArrayBuffer | ArrayBufferView;

type IsPlain<T> =
  T extends Record<string, unknown> ? ([Extract<keyof T, EntityKey>] extends [never] ? true : false) : false;

/** What `populate` paths can start from: the value itself, and each entity in it. The depth ends recursive types. */
type StartsOf<T, Depth extends unknown[] = []> = Depth['length'] extends 5
  ? never
  : T extends Leaf
    ? never
    : T extends Collection<infer Item, any> | Reference<infer Item>
      ? Item
      : T extends readonly (infer Item)[] | ReadonlySet<infer Item> | ReadonlyMap<unknown, infer Item>
        ? StartsOf<Item, [...Depth, 0]>
        : IsPlain<T> extends true
          ? EntitiesOf<T[keyof T], [...Depth, 0]> | T
          : T;
type EntitiesOf<T, Depth extends unknown[]> = NotPlain<StartsOf<T, Depth>>;
type NotPlain<T> = T extends unknown ? (IsPlain<T> extends true ? never : T) : never;
type PathsFrom<Start, Hint extends string> = Start extends unknown ? AutoPath<Start, Hint, '*'> : never;

type RootOf<T> = Restored<T> extends readonly (infer Item)[] ? Unwrapped<Item> : Unwrapped<T>;
type Unwrapped<T> = T extends Reference<infer Entity> ? Entity : T;

/** With the types of version 6, a nested call infers its paths only through the first half. */
export type PopulatePaths<T, Hint extends string> = readonly Hint[] &
  readonly (AutoPath<RootOf<T>, Hint, '*'> | PathsFrom<StartsOf<T>, Hint>)[];

/** What a value loads as that was dumped with these `populate` paths. Paths that the compiler can't see change nothing. */
export type Populated<T, Hint extends string> = string extends Hint ? Restored<T> : Along<T, Hint>;

type Along<T, Hint extends string> = T extends Leaf
  ? T
  : T extends Collection<infer Item, any>
    ? Along<Item, Hint>[]
    : T extends Reference<infer Entity>
      ? RefAlong<T, Entity, Hint>
      : T extends readonly unknown[]
        ? { [Index in keyof T]: Along<T[Index], Hint> }
        : T extends Map<infer Key, infer Item>
          ? Map<Key, Along<Item, Hint>>
          : T extends Set<infer Item>
            ? Set<Along<Item, Hint>>
            : IsPlain<T> extends true
              ? { [Name in keyof T]: Along<T[Name], Hint | After<Name, Hint>> }
              : EntityAlong<T, FromEntityType<T>, Own<T, Hint>>;

/** The first of two signatures wins, so `unwrap()` gives the entity with its paths. */
type RefAlong<T, Entity, Hint extends string> = [Own<Entity, Hint>] extends [never]
  ? T
  : Reference<Along<Entity, Hint> & object> & T;

/** `Base` is the entity without what its query populated. One that `fields` has narrowed keeps only those. */
type EntityAlong<T, Base, Hint extends string> = [keyof Base] extends [keyof T]
  ? [Hint] extends [never]
    ? Base
    : Loaded<Base, Hint>
  : {
      [Name in keyof T as Name extends keyof Base ? Name : never]: Name extends Head<Hint, T>
        ? T[Name]
        : Base[Name & keyof Base];
    };

type Head<Hint, T> = Hint extends '*' ? keyof T : Hint extends `${infer Name}${'.' | ':'}${string}` ? Name : Hint;
type After<Name, Hint> = Hint extends `${Name & string}.${infer Rest}` ? Rest : never;

/** The paths that start at a property of this entity. */
type Own<T, Hint extends string> = Hint extends unknown
  ? [Head<Hint, T> & keyof T] extends [never]
    ? never
    : Hint
  : never;

/** An entity class or schema, an array of one, or an object of those. */
export type Expectation =
  | { readonly prototype: object }
  | { readonly meta: { readonly className: string } }
  | readonly [Expectation]
  | { readonly [name: string]: Expectation };

/** What passes an expectation. An object may have further keys. */
export type ShapeOf<Shape> = Shape extends { readonly '~entity': infer Entity }
  ? Entity
  : Shape extends { readonly meta: EntityMetadata<infer Entity> }
    ? Entity
    : Shape extends readonly [infer Item]
      ? ShapeOf<Item>[]
      : Shape extends { readonly prototype: infer Entity; readonly name: string }
        ? Entity
        : { -readonly [Name in keyof Shape]: ShapeOf<Shape[Name]> } & Record<string, unknown>;

/** What a dump of a `T` loads as under an expectation. A type that says more is kept. */
export type AsExpected<T, Shape> = [T] extends [ShapeOf<Shape>] ? T : ShapeOf<Shape>;

/** The same value, where an entity whose row is gone has left its array or set, and is `null` elsewhere. */
export type MaybeGone<T> = unknown extends T
  ? T
  : T extends Leaf
    ? T
    : T extends readonly (infer Item)[]
      ? Remaining<Item>[]
      : T extends Set<infer Item>
        ? Set<Remaining<Item>>
        : T extends Map<infer Key, infer Item>
          ? Map<MaybeGone<Key>, MaybeGone<Item>>
          : IsHolder<T> extends true
            ? { [Name in keyof T]: MaybeGone<T[Name]> }
            : T | null;
type Remaining<Item> = Exclude<MaybeGone<Item>, null> | Extract<Item, null>;
type IsHolder<T> = string extends keyof T ? true : IsPlain<T>;
