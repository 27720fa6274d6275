import { JsonType, Type } from '@mikro-orm/core';
import { expect } from 'chai';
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
    return 'text';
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

export const CUSTOM_TYPES: Mapping[] = [
  column('a value object', { type: CodeType }, [new Code('a'), new Code('b')]),
  column('a model in a JSON column', { type: modelType(point) }, [new Point(1, 2)], {
    edit: (subject) => subject.value.x++,
  }),
  column('a list of models', { type: modelType((data) => data.map(point)) }, [[new Point(1, 2)], []], {
    edit: (subject) => subject.value[0].y++,
  }),
  column('a map of models', { type: mapType }, [new Map([['a', new Point(1, 2)]])], {
    edit: (subject) => subject.value.set('b', new Point(3, 4)),
  }),
  column('an encrypting type', { type: CipherType }, ['secret', 'other'], {
    check: (_subjects, text) => expect(text).not.to.contain('secret'),
  }),
  column('a type with SQL conversions', { type: ShoutedType }, [new Code('quiet'), new Code('low')]),
];
