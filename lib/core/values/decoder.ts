import { quote } from '../errors';
import type { Codec } from '../types';
import { decodeBinary, isBinaryTag } from './binary';
import { type BsonClasses, decodeBson, isBsonTag } from './bson';
import { type Budget, MOST_DIGITS, tooManyDigits } from './budget';
import type { ObjectHook, Trail } from './encoder';
import { OBJECT_ID } from './object-id';
import { decodeDate, isPlainObject, type Tagged, tagOf } from './tags';
import { decodeText, UTF16 } from './text';

export interface DecoderHost {
  /** Notes a bad value, which then decodes as `undefined`. */
  report(trail: Trail, message: string, cause?: unknown): void;
  locate(trail: Trail): string;
}

export interface DataSource {
  /** A document of dump-sqlmodel, whose microseconds are cut. */
  readonly legacy: boolean;
  /** Given as data, whose parts can be one object many times over. */
  readonly mayShare?: boolean;
  readonly bson: BsonClasses | undefined;
}

const NUMBERS = new Map<unknown, number>([
  ['NaN', NaN],
  ['Infinity', Infinity],
  ['-Infinity', -Infinity],
  ['-0', -0],
]);

/** Turns JSON data back into values that share nothing with it, and reports all that is wrong with it. */
export class Decoder {
  /** Callers push the name of what they pass in, so that issues can say where they are. */
  readonly trail: Trail = [];
  #depth = 0;

  constructor(
    private readonly codecs: readonly Codec[],
    private readonly budget: Budget,
    private readonly host: DecoderHost,
    private readonly source: DataSource,
  ) {}

  decode(data: unknown, hook?: ObjectHook): unknown {
    this.budget.spend(typeof data === 'string' ? data.length + 2 : 1);
    if (data === null || typeof data === 'string' || typeof data === 'boolean' || Number.isFinite(data)) return data;
    if (typeof data !== 'object') return this.reject('is not JSON data');

    const hooked = hook?.(data);
    if (hooked !== undefined) return hooked;
    if (this.#depth === 0 && this.source.mayShare) this.budget.checkShared(data);
    if (Array.isArray(data)) return this.#inside(() => this.#list(data, hook));
    if (!isPlainObject(data)) return this.reject('is not JSON data');
    if (Object.hasOwn(data, '__type')) return this.#tagged(data as unknown as Tagged, hook);
    if (Object.hasOwn(data, '__proto__')) return this.reject('has a "__proto__" key');
    return this.#inside(() => this.#record(Object.entries(data), hook));
  }

  reject(message: string, cause?: unknown): undefined {
    this.host.report(this.trail, message, cause);
    return undefined;
  }

  #tagged({ __type: type, __val: data }: Tagged, hook: ObjectHook | undefined): unknown {
    if (typeof type !== 'string') return this.reject('has a tag that is not a string');
    const codec = this.codecs.length > 0 ? this.codecs.find(({ name }) => name === type) : undefined;
    if (codec) {
      return this.#byCodec(
        codec,
        this.#inside(() => this.decode(data)),
      );
    }
    if (type === 'undefined') return undefined;
    return this.#builtIn(type, data, hook) ?? this.reject(whatIsWrong(type));
  }

  #builtIn(type: string, data: unknown, hook: ObjectHook | undefined): unknown {
    if (typeof data === 'string') this.budget.spend(data.length);
    switch (type) {
      case 'datetime':
        return decodeDate(data, this.source.legacy);
      case 'number':
        return NUMBERS.get(data);
      case 'bigint':
        if (typeof data !== 'string' || !/^-?\d+$/.test(data)) return undefined;
        if (data.length > MOST_DIGITS) throw tooManyDigits(this.host.locate(this.trail));
        return BigInt(data);
      case UTF16:
        return decodeText(data);
      case 'set':
        return Array.isArray(data) ? new Set(this.#inside(() => this.#list(data, hook))) : undefined;
      case 'map':
        if (!isPairs(data)) return undefined;
        return new Map(
          this.#inside(() => data.map(([key, item], i) => [this.#at(i, key, hook), this.#at(i, item, hook)])),
        );
      case 'object':
      case 'dictionary': {
        const pairs = isPairs(data)
          ? data.map(([key, item]) => [tagOf(key) === UTF16 ? decodeText((key as Tagged).__val) : key, item])
          : undefined;
        if (!pairs || pairs.some(([key]) => typeof key !== 'string')) return undefined;
        const record = this.#inside(() => this.#record(pairs as [string, unknown][], hook));
        return type === 'object' ? record : Object.setPrototypeOf(record, null);
      }
      default:
        if (isBsonTag(type)) return decodeBson(type, data, this.source.bson);
        return isBinaryTag(type) ? decodeBinary(type, data) : undefined;
    }
  }

  #byCodec(codec: Codec, data: unknown): unknown {
    try {
      return codec.decode(data);
    } catch (cause) {
      return this.reject(`is refused by the codec "${codec.name}"`, cause);
    }
  }

  #list(items: readonly unknown[], hook: ObjectHook | undefined): unknown[] {
    return Array.from(items, (item, index) => this.#at(index, item, hook));
  }

  #record(entries: [string, unknown][], hook: ObjectHook | undefined): object {
    return Object.fromEntries(
      entries.map(([key, item]) => {
        this.budget.spend(key.length + 3);
        return [key, this.#at(key, item, hook)];
      }),
    );
  }

  #at(step: string | number, data: unknown, hook: ObjectHook | undefined): unknown {
    this.trail.push(step);
    const value = this.decode(data, hook);
    this.trail.pop();
    return value;
  }

  #inside<T>(work: () => T): T {
    this.budget.checkNesting(++this.#depth, () => this.host.locate(this.trail));
    const result = work();
    this.#depth--;
    return result;
  }
}

function isPairs(data: unknown): data is [unknown, unknown][] {
  return Array.isArray(data) && data.every((pair) => Array.isArray(pair) && pair.length === 2);
}

function whatIsWrong(type: string): string {
  const known =
    isBinaryTag(type) || ['datetime', 'number', 'bigint', UTF16, 'set', 'map', 'object', 'dictionary'].includes(type);
  if (type === OBJECT_ID) return 'is a damaged ObjectId, or this ORM is not on MongoDB';
  if (isBsonTag(type)) return `is a damaged ${quote(type)}, or this ORM is not on MongoDB`;
  return known
    ? `is a damaged ${type}`
    : `has the tag ${quote(type)}, which is neither a built-in value type nor a codec of this service`;
}
