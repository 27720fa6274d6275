import { isObjectId, isObjectIdText, OBJECT_ID, type ObjectId } from './object-id';
import { isPlainObject, tag, type Tagged } from './tags';

interface Parser {
  fromString(text: string, unsigned?: boolean): object;
}

/** The classes of the MongoDB package that an ORM uses. Where that can't be found, only `ObjectId` is known. */
export interface BsonClasses {
  readonly ObjectId: new (hex: string) => ObjectId;
  readonly Decimal128?: Parser;
  readonly Long?: Parser;
  readonly Double?: new (value: number) => object;
  readonly Int32?: new (value: number) => object;
  readonly Binary?: new (bytes: Uint8Array, subtype: number) => object;
  readonly UUID?: new (hex: string) => object;
}

/** What we use of their instances. Each class has only some of it. */
interface BsonValue {
  readonly _bsontype?: unknown;
  readonly value: number;
  readonly unsigned: boolean;
  readonly sub_type: number;
  toHexString?(): string;
  toString(encoding?: string): string;
}

const PREFIX = 'bson.';

/** The tagged text of one of MongoDB's own ids, numbers and binary values. `undefined` for any other value. */
export function encodeBson(object: object): Tagged | undefined {
  if (isObjectId(object)) return tag(OBJECT_ID, object.toHexString());
  const value = object as BsonValue;
  const { _bsontype: type } = value;
  if (typeof type !== 'string' || isPlainObject(object)) return undefined;
  switch (type) {
    case 'Decimal128':
      return tag(PREFIX + type, value.toString());
    case 'Long':
      return tag(PREFIX + type, `${value.toString()}${value.unsigned ? 'u' : ''}`);
    case 'Double':
    case 'Int32':
      return tag(PREFIX + type, Object.is(value.value, -0) ? '-0' : String(value.value));
    case 'Binary':
      if (value.toHexString) return tag(`${PREFIX}UUID`, value.toHexString());
      return tag(PREFIX + type, `${value.sub_type} ${value.toString('base64')}`);
    default:
      return undefined;
  }
}

export function isBsonTag(type: string): boolean {
  return type === OBJECT_ID || type.startsWith(PREFIX);
}

/** `undefined` for damaged text, and for a type that these classes lack. */
export function decodeBson(type: string, text: unknown, classes: BsonClasses | undefined): object | undefined {
  if (!classes || typeof text !== 'string') return undefined;
  if (type === OBJECT_ID) return isObjectIdText(text) ? new classes.ObjectId(text) : undefined;
  try {
    const value = parse(type.slice(PREFIX.length), text, classes);
    // The classes make something of almost any text.
    return value && encodeBson(value)?.__val === text ? value : undefined;
  } catch {
    return undefined;
  }
}

function parse(name: string, text: string, classes: BsonClasses): object | undefined {
  const { Decimal128, Long, Double, Int32, Binary, UUID } = classes;
  if (name === 'Binary') {
    const [subtype, bytes] = text.split(' ', 2);
    return Binary && new Binary(Buffer.from(bytes, 'base64'), Number(subtype) & 0xff);
  }
  if (text.length > 64) return undefined;
  if (name === 'Decimal128') return Decimal128?.fromString(text);
  if (name === 'Long') return Long?.fromString(text.replace(/u$/, ''), text.endsWith('u'));
  if (name === 'Double') return Double && new Double(Number(text));
  if (name === 'Int32') return Int32 && new Int32(Number(text));
  return name === 'UUID' && UUID ? new UUID(text) : undefined;
}
