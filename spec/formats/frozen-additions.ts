import { raw, Type } from '@mikro-orm/core';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';

export const SECRET = 'the secret of the frozen sample token';

class PairType extends Type {
  override convertToDatabaseValue(pair) {
    return pair && raw(`? || '/' || ?`, pair);
  }
  override convertToJSValue(value) {
    return value?.split('/');
  }
  override getColumnType() {
    return 'text';
  }
}

/** Entities for what format version 1 has gained, MongoDB's ObjectId aside. */
export function defineRoutes() {
  const Stop = embeddable(class Stop {}, { name: { ...text } });
  const Route = entity('Route', {
    ends: { type: PairType },
    stops: embedded(() => Stop, { array: true }),
    trips: oneToMany(() => Trip, { mappedBy: 'route' }),
  });
  const Trip = entity('Trip', { route: manyToOne(() => Route), others: manyToMany(() => Trip) });
  return { Route, Trip, Stop };
}

export async function valueOfRoutes(db, { Route }) {
  await db.execute(`insert into route (id, ends, stops) values (1, 'a/b', '[{"name":"x"},null]')`);
  await db.execute('insert into trip (id, route_id) values (1, 1)');
  const em = db.fork();
  return {
    em,
    value: [await em.findOne(Route, 1, { populate: ['trips:ref'], strategy: 'select-in' }), { 'a\0': '\ud800' }],
  };
}
