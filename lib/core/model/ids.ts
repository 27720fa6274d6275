import { encodeBinary } from '../values/binary';
import { encodeBson } from '../values/bson';
import { isBytes, isDate } from '../values/built-ins';
import { fits, isKeyScalar, type ValueType } from '../values/kinds';
import { isObjectIdText, OBJECT_ID } from '../values/object-id';
import { AS_IS, decodeDate, encodeDate, tag, type Tagged, tagOf } from '../values/tags';
import { decodeText, UNFIT, UTF16 } from '../values/text';

/** A primary key as JSON data, with the keys of relations spread into it. */
export type Id = readonly unknown[];

/** `undefined` for a portable value that can't stand in a key. Codecs have no say in keys. */
export function encodePart(value: unknown, type: ValueType): unknown {
  if (!isKeyScalar(value)) return undefined;
  let data = value;
  if (typeof value === 'bigint') data = tag('bigint', String(value));
  else if (isDate(value)) data = encodeDate(value);
  else if (isBytes(value)) data = encodeBinary(value);
  else if (typeof value === 'object') data = encodeBson(value!);
  return data === undefined || fits(type, value) ? data : tag(AS_IS, data);
}

/** The parts as they stand in a key. */
export function idText(id: Id): string {
  return id.length === 1 ? partText(id[0]) : id.map(partText).join(':');
}

function partText(part: unknown): string {
  if (typeof part !== 'object' || part === null) {
    return typeof part === 'string' ? escape(part, /[%:\0\p{Surrogate}]/gu) : String(part);
  }
  const data = (part as Tagged).__val;
  const inner =
    tagOf(part) === AS_IS && typeof data === 'object' && data !== null ? (data as Tagged) : (part as Tagged);
  if (inner.__type === UTF16) return partText(decodeText(inner.__val));
  if (inner.__type === 'datetime') return partText(decodeDate(inner.__val, false)?.toJSON());
  // A damaged part is reported when its value is checked.
  return typeof inner.__val === 'object' ? '' : partText(inner.__val);
}

/** For the names of classes and schemas in a key. */
export function escapeName(name: string): string {
  return escape(name, /[%:.#]/g);
}

function escape(text: string, special: RegExp): string {
  return text.replace(special, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

/** Reads {@link idText} back. `undefined` if the text doesn't fit the types, or they can't be told from text. */
export function parseId(text: string, types: readonly ValueType[]): Id | undefined {
  const texts = types.length === 1 && !text.includes(':') ? [text] : text.split(':');
  if (texts.length !== types.length) return undefined;
  const id = texts.map((part, index) => parsePart(part, types[index]));
  return id.includes(undefined) ? undefined : id;
}

function parsePart(text: string, { kind }: ValueType): unknown {
  switch (kind) {
    case 'number':
      return String(Number(text)) === text && Number.isFinite(Number(text)) ? Number(text) : undefined;
    case 'string':
      return text.replace(/%(25|3A)/g, (code) => (code === '%25' ? '%' : ':'));
    case 'bigint':
      return /^-?\d+$/.test(text) ? tag('bigint', text) : undefined;
    case 'objectid':
      return isObjectIdText(text) ? tag(OBJECT_ID, text) : undefined;
    default:
      return undefined;
  }
}

/** Whether {@link parseId} gives this id back from its text. */
export function isParsable(id: Id, types: readonly ValueType[]): boolean {
  return id.every((part, index) =>
    typeof part === 'object'
      ? ['bigint', OBJECT_ID].includes(types[index].kind) && tagOf(part) === types[index].kind
      : typeof part === types[index].kind &&
        typeof part !== 'boolean' &&
        (typeof part !== 'string' || !UNFIT.test(part)),
  );
}
