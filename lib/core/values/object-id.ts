/** MongoDB's `ObjectId`, which is told by its shape so that no MongoDB package has to be loaded. */
export interface ObjectId {
  toHexString(): string;
}

export const OBJECT_ID = 'objectid';

export function isObjectId(value: unknown): value is ObjectId {
  const { _bsontype: type, toHexString } = (value ?? {}) as { _bsontype?: unknown; toHexString?: unknown };
  return (type === 'ObjectId' || type === 'ObjectID') && typeof toHexString === 'function';
}

export function isObjectIdText(data: unknown): data is string {
  return typeof data === 'string' && /^[\da-f]{24}$/.test(data);
}
