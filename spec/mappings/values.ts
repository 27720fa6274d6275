import { ArrayType, BigIntType, DecimalType, types } from '@mikro-orm/core';
import { IS_V6 } from '../support/orm';
import { entity } from '../support/schemas';
import type { Mapping } from './harness';

/** One nullable column, with a row for each value and one for null. The edit is to that column. */
export function column(name, prop, values, rest: Partial<Mapping> = {}): Mapping {
  return {
    name,
    define: () => [entity('Subject', { value: { nullable: true, ...(typeof prop === 'function' ? prop() : prop) } })],
    seed: (em, Subject) => [...values, null].forEach((value) => em.create(Subject, { value })),
    edit: (subject) => (subject.value = values[1]),
    ...rest,
  };
}

const date = (text) => new Date(text);
const postgres = { only: ['PostgreSQL' as const] };

export const VALUES: Mapping[] = [
  column('text in any script', { type: 'text' }, [
    '',
    'Žluťoučký 猫 🐈‍⬛ עברית',
    '"\\\n\u2028',
    '2020-01-01T00:00:00.000Z',
  ]),
  column('a string', { type: 'string' }, ['0', 'null']),
  column('a character', { type: types.character }, ['a', 'é']),
  column('an integer', { type: 'integer' }, [0, -2147483648, 2147483647]),
  column('a smallint', { type: 'smallint' }, [1, -32768]),
  column('a mediumint', { type: types.mediumint }, [1, 8388607], { only: ['SQLite'] }),
  column('a tinyint', { type: types.tinyint }, [1, 0]),
  column('a boolean', { type: 'boolean' }, [false, true]),
  column('a float', { type: 'float' }, [0.5, -1.25]),
  column('a double', { type: 'double' }, [0.1 + 0.2, 1e300, 5e-300]),
  {
    ...column('the infinities and minus zero', { type: 'double' }, [1, 2], postgres),
    seed: (em) => em.execute(`insert into subject (value) values ('Infinity'), ('-Infinity'), ('-0')`),
  },
  column('a datetime', { type: 'Date' }, [
    date('2026-01-01T00:00:00.250Z'),
    date('1969-12-31T23:59:59.999Z'),
    date('1901-02-03T04:05:06.007Z'),
    date(0),
    date('9999-12-31T23:59:59.999Z'),
  ]),
  column('a datetime by that name', { type: 'datetime' }, [date(1500), date(-1)], { ormMisflushes: true }),
  column('a date', { type: 'date' }, ['2026-02-28', '1950-01-01']),
  column('a time', { type: 'time' }, ['23:59:59', '00:00:00']),
  column('an interval', { type: 'interval' }, ['1 year 2 days 03:04:05.5', '-5 minutes', '0'], postgres),
  column('a bigint', () => ({ type: new BigIntType('bigint') }), [0n, -(2n ** 52n)]),
  column('a bigint past 2^53', () => ({ type: new BigIntType('bigint') }), [2n ** 63n - 1n, 1n], postgres),
  column('a bigint as a number', () => ({ type: new BigIntType('number') }), [0, 2 ** 52]),
  column('a bigint as a string', () => ({ type: new BigIntType('string') }), ['0', '4503599627370496']),
  column('a decimal as a string', () => ({ type: new DecimalType('string'), scale: 2 }), ['1.50', '-0.01']),
  column('a decimal as a number', () => ({ type: new DecimalType('number'), scale: 2 }), [1.5, -0.01]),
  column('a Buffer', { type: 'blob' }, [Buffer.from([0, 255, 128]), Buffer.from('text')]),
  column('a Uint8Array', { type: types.uint8array }, [new Uint8Array([0, 255]), new Uint8Array([7])]),
  column('a UUID', { type: 'uuid' }, ['0f8fad5b-d9cb-469f-a165-70867728950e', '00000000-0000-0000-0000-000000000000']),
  column('a string enum', { enum: true, items: ['draft', 'done'] }, ['draft', 'done']),
  column('a numeric enum', { enum: true, items: [0, 1, 5] }, [0, 5]),
  column('a native enum', { enum: true, items: ['low', 'high'], nativeEnumName: 'level' }, ['low', 'high'], postgres),
  column('an enum array', { type: 'string[]', enum: true, array: true, items: ['a', 'b'] }, [['b', 'a'], ['a'], []]),
  column('a string array', { type: 'string[]' }, [['a', 'b c'], ['d'], []]),
  column('a number array', () => ({ type: new ArrayType(Number) }), [[1, 2.5], [0]]),
  column('a column of unknown type', { type: types.unknown, columnType: 'text' }, ['a', 'b']),
  column('JSON objects and arrays', { type: 'json' }, [{ a: [1, { b: null }] }, [], {}, [[true]]]),
  column('JSON scalars', { type: 'json' }, [0, true, 1.5, 'text', '2020-01-01T00:00:00.000Z'], { ormMisflushes: true }),
  column('JSON that looks like our tags', { type: 'json' }, [
    { __type: 'datetime', __val: 0 },
    { inner: { __type: 'relationship', __class: 'Subject', __ref: 'Subject:1' } },
    { __type: 'as-is', __val: { __type: 'entity', __val: 0 } },
    { at: '2020-01-01T00:00:00.000Z', __v: 2 },
  ]),
  column('JSON that is changed in place', { type: 'json' }, [{ list: [1] }], {
    notOn: IS_V6 && 'MariaDB',
    edit: (subject) => subject.value.list.push(2),
  }),
  column('a date that is changed in place', { type: 'Date' }, [date(0)], {
    ormMisflushes: true,
    edit: (subject) => subject.value.setTime(5),
  }),
];
