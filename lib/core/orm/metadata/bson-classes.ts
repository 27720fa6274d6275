import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Platform } from '@mikro-orm/core';
import type { BsonClasses } from '../../values/bson';
import { isObjectId } from '../../values/object-id';

/** `undefined` for an ORM that is not on MongoDB. */
export function bsonClassesOf(platform: Platform): BsonClasses | undefined {
  const id: unknown = platform.denormalizePrimaryKey('0'.repeat(24));
  if (!isObjectId(id)) return undefined;
  const ObjectId = id.constructor as BsonClasses['ObjectId'];
  return copiesOfMongoDb().find((classes) => classes?.ObjectId === ObjectId) ?? { ObjectId };
}

/** The ORM shows no class but `ObjectId`, and its driver refuses the values of another copy of the package. */
function copiesOfMongoDb(): (BsonClasses | undefined)[] {
  const load = createRequire(join(process.cwd(), 'index.js'));
  const loaded = Object.keys(load.cache).filter((path) => /[\\/]mongodb[\\/]lib[\\/]index\.js$/.test(path));
  try {
    // Test runners such as Jest have a cache of their own.
    return (loaded.length > 0 ? loaded : ['mongodb']).map((path) => load(path) as BsonClasses | undefined);
  } catch {
    return [];
  }
}
