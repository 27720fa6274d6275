import { DumpError, quote } from '../errors';
import type { Codec } from '../types';
import { adviceFor } from './advice';
import { encodeBinary } from './binary';
import { encodeBson } from './bson';
import { type Budget, MOST_DIGITS, tooManyDigits } from './budget';
import { isDate, isMap, isSet } from './built-ins';
import { enumerableSymbolOf, extraPropertyOf } from './own-properties';
import { encodeDate, isPlainObject, tag, type Tagged } from './tags';

/** The property names and indexes that lead to a value. */
export type Trail = (string | number)[];

/** Gives the form of an object that is not a mere value, such as an entity, or `undefined` for any other. */
export type ObjectHook = (value: object) => unknown;

/** Up to this many bytes, an object is simply encoded again. */
const SMALL = 256;

/** Turns values into JSON data that shares nothing with them, or refuses them. */
export class Encoder {
  /** Callers push the name of what they pass in, so that errors can say where they are. */
  readonly trail: Trail = [];
  readonly #open: object[] = [];
  readonly #encoded = new Map<object, { data: unknown; bytes: number; hook: unknown; depth: number }>();
  /** The codec whose result is being encoded. */
  #codec: Codec | undefined;

  constructor(
    private readonly codecs: readonly Codec[],
    private readonly budget: Budget,
    private readonly locate: (trail: Trail) => string,
    /** Whether the ORM could make this value of MongoDB's again. */
    private readonly takesBson: (data: Tagged) => boolean,
  ) {}

  encode(value: unknown, hook?: ObjectHook, skip?: Codec): unknown {
    this.budget.spend(typeof value === 'string' ? value.length + 2 : 1);
    if (value === null || typeof value === 'string' || typeof value === 'boolean' || isPlainNumber(value)) return value;

    const hooked = typeof value === 'object' ? hook?.(value) : undefined;
    if (hooked !== undefined) return hooked;
    const codec = this.codecs.find((codec) => codec !== skip && this.#ask(codec, () => codec.matches(value)));
    if (codec) return this.#byCodec(codec, value);

    if (value === undefined) return { __type: 'undefined' };
    if (typeof value === 'number') return tag('number', Object.is(value, -0) ? '-0' : String(value));
    if (typeof value === 'bigint') return tag('bigint', this.encode(this.#digitsOf(value)));
    if (typeof value !== 'object') throw this.refusal(`A ${typeof value} can't be dumped. Leave it out.`);
    return isDate(value) ? this.#object(value, hook) : this.#once(value, hook);
  }

  #byCodec(codec: Codec, value: unknown): Tagged {
    const made = this.#ask(codec, () => codec.encode(value));
    const outer = this.#codec;
    this.#codec = codec;
    const data = this.#inside({}, () => this.encode(made, undefined, codec));
    this.#codec = outer;
    return tag(codec.name, data);
  }

  /** An object that is met again costs its bytes but no work, so a value that multiplies itself meets the limit at once. */
  #once(value: object, hook: ObjectHook | undefined): unknown {
    const known = this.#encoded.get(value);
    if (known && known.hook === hook && known.depth >= this.#open.length) {
      this.budget.spend(known.bytes);
      return known.data;
    }
    const before = this.budget.spent;
    const data = this.#object(value, hook);
    const bytes = this.budget.spent - before;
    if (bytes > SMALL) this.#encoded.set(value, { data, bytes, hook, depth: this.#open.length });
    return data;
  }

  #digitsOf(value: bigint): string {
    const digits = value.toString(16).length > MOST_DIGITS ? undefined : String(value);
    if (digits === undefined || digits.length > MOST_DIGITS) throw tooManyDigits(this.locate(this.trail));
    return digits;
  }

  refusal(message: string, cause?: unknown): DumpError {
    return new DumpError('UNSUPPORTED_VALUE', message, { path: this.locate(this.trail), cause });
  }

  #object(value: object, hook: ObjectHook | undefined): unknown {
    if (isPlainObject(value)) return this.#inside(value, () => this.#record(value, hook));
    const data = this.#builtIn(value, hook);
    if (data === undefined) return this.#bson(value);
    const extra = extraPropertyOf(value);
    if (extra === undefined) return data;
    throw this.refusal(
      `This ${value.constructor.name} has a property of its own, ${quote(String(extra))}, which would be lost. Put the two side by side in a plain object, as in { items: [...items], total }.`,
    );
  }

  /** `undefined` for any other class, a subclass of these included. */
  #builtIn(value: object, hook: ObjectHook | undefined): unknown {
    const name = value.constructor?.name;
    if (name === 'Array' && Array.isArray(value)) return this.#inside(value, () => this.#list(value, hook));
    if (name === 'Date' && isDate(value)) return encodeDate(value);
    if (name === 'Set' && isSet(value)) {
      const items = this.#inside(value, () => this.#list([...value], hook));
      return tag('set', items);
    }
    if (name === 'Map' && isMap(value)) {
      const pairs = this.#inside(value, () =>
        [...value].map(([key, item], index) => [this.#at(index, key, hook), this.#at(index, item, hook)]),
      );
      return tag('map', pairs);
    }
    // Checked first, since Base64 of that much may be more than a string can hold.
    this.budget.checkSize(Math.floor((((value as { byteLength?: number }).byteLength ?? 0) * 4) / 3));
    const binary = encodeBinary(value);
    return binary && tag(binary.__type, this.encode(binary.__val));
  }

  #bson(value: object): Tagged {
    const bson = encodeBson(value);
    if (bson && this.takesBson(bson)) return tag(bson.__type, this.encode(bson.__val));
    throw this.refusal(adviceFor(value, this.#codec));
  }

  #list(items: readonly unknown[], hook: ObjectHook | undefined): unknown[] {
    const data: unknown[] = [];
    for (let index = 0; index < items.length; index++) {
      if (!(index in items)) throw this.refusal("An array with holes can't be dumped. Fill them with undefined.");
      data.push(this.#at(index, items[index], hook));
    }
    return data;
  }

  #record(value: Record<string, unknown>, hook: ObjectHook | undefined): unknown {
    if (enumerableSymbolOf(value)) {
      throw this.refusal("An object with symbol keys can't be dumped. Leave them out.");
    }
    const entries = Object.keys(value).map((key) => {
      this.budget.spend(key.length + 3);
      return [key, this.#at(key, value[key], hook)] as const;
    });
    if (Object.getPrototypeOf(value) === null) return tag('dictionary', entries);
    // As a list of pairs, neither key can pass for a tag or reach a prototype.
    if (Object.hasOwn(value, '__type') || Object.hasOwn(value, '__proto__')) return tag('object', entries);
    return Object.fromEntries(entries);
  }

  #at(step: string | number, value: unknown, hook: ObjectHook | undefined): unknown {
    this.trail.push(step);
    const data = this.encode(value, hook);
    this.trail.pop();
    return data;
  }

  #inside<T>(container: object, work: () => T): T {
    if (this.#open.includes(container)) {
      throw this.refusal('This value contains itself. Only entities may form cycles.');
    }
    this.budget.checkNesting(this.#open.push(container), () => this.locate(this.trail));
    const result = work();
    this.#open.pop();
    return result;
  }

  #ask<T>(codec: Codec, work: () => T): T {
    try {
      return work();
    } catch (cause) {
      throw this.refusal(`The codec "${codec.name}" failed on this value. See error.cause.`, cause);
    }
  }
}

export function isPlainNumber(value: unknown): value is number {
  return Number.isFinite(value) && !Object.is(value, -0);
}
