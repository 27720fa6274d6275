import { JsonType, raw, Type } from '@mikro-orm/core';
import { FullTextType } from '@mikro-orm/postgresql';
import { expect } from 'chai';
import { IS_V6 } from '../support/orm';
import type { Mapping } from './harness';
import { column } from './values';

export class Code {
  constructor(readonly text: string) {}
}

export class CodeType extends Type {
  override convertToDatabaseValue(value) {
    return value instanceof Code ? value.text : value;
  }
  override convertToJSValue(value) {
    return typeof value === 'string' ? new Code(value) : value;
  }
  override getColumnType() {
    return 'varchar(100)';
  }
  override compareAs() {
    return 'string';
  }
}

class Point {
  constructor(
    public x: number,
    public y: number,
  ) {}
}

const point = ({ x, y }) => new Point(x, y);

function modelType(revive, flatten = (value) => value) {
  return class extends JsonType {
    override convertToDatabaseValue(value, platform, context) {
      return super.convertToDatabaseValue(value && flatten(value), platform, context);
    }
    override convertToJSValue(value, platform, context) {
      const data = super.convertToJSValue(value, platform, context);
      return data && revive(data);
    }
    override ensureComparable() {
      return true;
    }
  };
}

/** Throws if it is given its own output, in either direction. */
class CipherType extends Type {
  override convertToDatabaseValue(value) {
    if (value?.startsWith('enc:')) throw new Error('encrypted twice');
    return value && `enc:${Buffer.from(value).toString('hex')}`;
  }
  override convertToJSValue(value) {
    if (value && !value.startsWith('enc:')) throw new Error('decrypted twice');
    return value && Buffer.from(value.slice(4), 'hex').toString();
  }
  override getColumnType() {
    return 'text';
  }
}

class ShoutedType extends CodeType {
  override convertToDatabaseValueSQL(key) {
    return `upper(${key})`;
  }
  override convertToJSValueSQL(key) {
    return `lower(${key})`;
  }
}

const mapType = modelType(
  (data) => new Map(Object.entries(data).map(([name, item]) => [name, point(item)])),
  (value) => (value instanceof Map ? Object.fromEntries(value) : value),
);

/** A type of this column that writes and reads with these functions. */
function typeOf(columnType, write, read?) {
  class Own extends Type {
    override convertToDatabaseValue(value) {
      return value == null ? value : write(value);
    }
    override getColumnType() {
      return columnType;
    }
  }
  if (read) Own.prototype.convertToJSValue = (value) => (value == null ? value : read(value));
  return { type: Own };
}

const scramble = (text) => Buffer.from([...Buffer.from(text)].map((byte) => byte ^ 0x15));
const postgres = { only: ['PostgreSQL' as const] };
const secret = { check: (_subjects, text) => expect(text).not.to.match(/secret|c2VjcmV0|736563726574/) };

const OTHER_FORMS: Mapping[] = [
  column(
    'a type that writes an array as text, and lets the driver parse it',
    typeOf('int[]', (list) => `{${list}}`),
    [[1, 2], [], [3]],
    postgres,
  ),
  column(
    'a type that writes an array as text, and maps what the driver parsed',
    typeOf(
      'text[]',
      (codes) => `{${codes.map(({ text }) => JSON.stringify(text))}}`,
      (list) => list.map((text) => new Code(text)),
    ),
    [[new Code('a, "b"'), new Code('7')], []],
    postgres,
  ),
  column(
    'a type that writes a bigint and reads a number',
    typeOf(
      'integer',
      (units) => BigInt(units * 100),
      (cents) => cents / 100,
    ),
    [12, 0],
  ),
  column(
    'a type that writes text and reads a structure',
    typeOf('point', ({ x, y }) => `(${x},${y})`, point),
    [new Point(1, 2), new Point(3, 4)],
    postgres,
  ),
  column(
    'a type that writes text and reads a date',
    typeOf(
      'timestamptz',
      (time) => new Date(time).toJSON(),
      (date) => date.getTime(),
    ),
    [1500, 2500],
    postgres,
  ),
  column(
    'a type that writes SQL',
    typeOf('text', (text) => raw('lower(?)', [text])),
    ['Loud', 'Other'],
  ),
  column(
    'a type that writes SQL, and reads a form that only the database makes',
    typeOf(
      'text',
      (list) => raw(`replace(replace('1/2', '1', ?), '2', ?)`, list),
      (text) => text.split('/'),
    ),
    [
      ['a', 'b'],
      ['c', 'd'],
    ],
  ),
  column('FullTextType', { type: FullTextType }, ['some words', { A: 'other words' }], postgres),
  column(
    'an encrypting type that writes text and reads bytes',
    typeOf(
      'bytea',
      (text) => `\\x${scramble(text).toString('hex')}`,
      (bytes) => scramble(bytes).toString(),
    ),
    ['secret', 'other'],
    { ...postgres, ...secret },
  ),
  column(
    'an encrypting type that writes SQL',
    typeOf(
      'text',
      (text) => raw('trim(?)', [scramble(text).toString('hex')]),
      (hex) => scramble(Buffer.from(hex, 'hex')).toString(),
    ),
    ['secret', 'other'],
    secret,
  ),
];

export const CUSTOM_TYPES: Mapping[] = [
  ...OTHER_FORMS.map((row) => ({ ...row, ormMisflushes: true })),
  column('a value object', { type: CodeType }, [new Code('a'), new Code('b')]),
  column('a model in a JSON column', { type: modelType(point) }, [new Point(1, 2)], {
    edit: (subject) => subject.value.x++,
  }),
  column('a list of models', { type: modelType((data) => data.map(point)) }, [[new Point(1, 2)], []], {
    edit: (subject) => subject.value[0].y++,
    // MariaDB gives JSON as text, which the MySQL driver of version 6 doesn't parse.
    notOn: IS_V6 && 'MariaDB',
  }),
  column('a map of models', { type: mapType }, [new Map([['a', new Point(1, 2)]])], {
    edit: (subject) => subject.value.set('b', new Point(3, 4)),
  }),
  column('an encrypting type', { type: CipherType }, ['secret', 'other'], {
    check: (_subjects, text) => expect(text).not.to.contain('secret'),
  }),
  column('a type with SQL conversions', { type: ShoutedType }, [new Code('quiet'), new Code('low')]),
];
