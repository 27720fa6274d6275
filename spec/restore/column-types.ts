import { ArrayType, BigIntType, DecimalType } from '@mikro-orm/core';
import fc from 'fast-check';

const { constantFrom: pick, oneof, tuple, integer, array } = fc;
const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const pad = (number, length = 2) => String(number).padStart(length, '0');
const between = (min, max) => integer({ min, max });
const digits = (maxLength) => fc.string({ unit: pick(...'0123456789'), minLength: 1, maxLength });

const word = oneof(
  pick('', ' a ', 'NULL', 'null', '{x}', 'a,b', '"', '\\', "'", '?', '\n', '\t', '1', '1.50', '猫🐈', '\ufffd', '[1]'),
  fc.string({ maxLength: 8 }),
);
const int64 = oneof(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), between(-5, 5)).map(String);
const decimal = tuple(pick('', '-'), digits(20), digits(10)).map(
  ([sign, whole, part]) => `${sign}${BigInt(whole)}.${part}`,
);
const double = fc.double({ min: -1e300, max: 1e300, noNaN: true }).map((number) => number.toExponential());
const single = fc
  .float({ min: -(2 ** 100), max: 2 ** 100, noNaN: true })
  .filter((n) => Math.abs(n) > 1e-30)
  .map(String);
const hex = fc.uint8Array({ maxLength: 6 }).map((bytes) => Buffer.from(bytes).toString('hex'));
const fraction = oneof(
  pick(''),
  digits(6).map((part) => `.${part}`),
);
const time = tuple(between(0, 23), between(0, 59), between(0, 59), fraction).map(
  ([h, m, s, part]) => `${pad(h)}:${pad(m)}:${pad(s)}${part}`,
);
const dayIn = (first, last) =>
  tuple(between(first, last), between(1, 12), between(1, 28)).map(([y, m, d]) => `${pad(y, 4)}-${pad(m)}-${pad(d)}`);
const momentIn = (first, last) =>
  oneof(
    tuple(dayIn(first, last), time).map((parts) => parts.join(' ')),
    pick('2024-03-10 02:30:00'),
  );
const { json } = fc.letrec((tie) => ({
  json: oneof(
    { maxDepth: 2 },
    oneof(
      pick('null', 'true', '1.0', '1e2'),
      int64,
      decimal,
      word.map((text) => JSON.stringify(text)),
    ),
    array(tie('json'), { maxLength: 3 }).map((items) => `[${items.join(', ')}]`),
    array(tuple(pick('b', 'a', '2', '__type'), tie('json')), { maxLength: 3 }).map(
      (pairs) => `{${pairs.map(([key, item]) => `"${key}":${item}`)}}`,
    ),
  ),
}));
const arrayOf = (item, type) =>
  array(oneof(item, item, pick('null')), { maxLength: 3 }).map((items) => `array[${items}]::${type}[]`);
const inMySql = (text) => quoted(text.replaceAll('\\', '\\\\'));

/** For each database: a column's type, its mapping, and SQL literals of its values. */
export const columnTypesOf = (database) =>
  ({
    PostgreSQL: [
      ['text', 'text', word.map(quoted)],
      ['char(10)', 'character', word.map(quoted)],
      ['int8', 'bigint', int64],
      ['int8', new BigIntType('number'), int64],
      ['numeric', 'decimal', oneof(decimal, pick("'NaN'"))],
      ['numeric', new DecimalType('number'), decimal],
      ['numeric(30,10)', 'decimal', decimal],
      ['float8', 'double', oneof(double, pick('NaN', '-Infinity', '-0')).map(quoted)],
      ['float4', 'float', single.map(quoted)],
      ['money', 'string', between(-1e6, 1e6).map((cents) => `'${cents / 100}'`)],
      ['bool', 'boolean', pick('true', 'false')],
      ['bytea', 'blob', hex.map((text) => `'\\x${text}'`)],
      ['date', 'date', oneof(dayIn(1, 9999), pick('0044-03-15 BC', 'infinity')).map(quoted)],
      ['date', 'Date', dayIn(1, 9999).map(quoted)],
      ['time(6)', 'time', oneof(time, pick('24:00:00')).map(quoted)],
      ['timetz', 'string', time.map((text) => `'${text}+05:30'`)],
      ['timestamp(6)', 'Date', momentIn(1, 9999).map(quoted)],
      ['timestamptz(6)', 'Date', oneof(momentIn(1, 20000), pick('0044-03-15 12:00:00 BC')).map(quoted)],
      [
        'interval',
        'interval',
        tuple(between(-30, 30), between(-40, 40), time).map(([m, d, t]) => `'${m} mons ${d} days ${t}'`),
      ],
      ['json', 'json', json.map(quoted)],
      ['jsonb', 'json', json.map(quoted)],
      ['text[]', 'string[]', oneof(arrayOf(word.map(quoted), 'text'), pick("'{{a,b},{c,d}}'", "'[2:3]={a,b}'"))],
      ['numeric[]', 'string[]', arrayOf(decimal, 'numeric')],
      ['numeric[]', new ArrayType(Number), arrayOf(decimal, 'numeric')],
      ['int8[]', 'unknown', arrayOf(int64, 'int8')],
      ['timestamptz[]', 'unknown', arrayOf(momentIn(1900, 2100).map(quoted), 'timestamptz')],
      ['jsonb[]', 'unknown', arrayOf(json.map(quoted), 'jsonb')],
      ['point', 'unknown', tuple(double, double).map((parts) => `'(${parts})'`)],
      ['circle', 'unknown', double.map((x) => `'<(${x},1),2>'`)],
      ['inet', 'unknown', pick("'10.0.0.1'", "'10.0.0.0/8'", "'::1'")],
      ['int4range', 'unknown', pick("'[1,5)'", "'empty'")],
      ['varbit', 'unknown', pick("'0010'", "''")],
      ['tsvector', 'unknown', pick("'cats:1A running:2'", "''")],
      ['uuid', 'uuid', fc.uuid().map(quoted)],
    ],
    SQLite: [
      ...[
        ['text', 'text'],
        ['integer', 'integer'],
        ['real', 'double'],
        ['numeric(10,2)', 'decimal'],
        ['', 'string'],
        ['blob', 'unknown'],
      ].map(
        // Any of its columns can hold a value of any type.
        (column) => [
          ...column,
          oneof(
            word.map(quoted),
            int64,
            decimal,
            double,
            hex.map((text) => `x'${text}'`),
            pick('9e999', "cast(x'e9' as text)", "cast(x'610062' as text)"),
          ),
        ],
      ),
      ['bigint', 'bigint', int64],
      ['integer', 'boolean', oneof(between(-1, 3).map(String), pick("'t'", "'false'"))],
      [
        'blob',
        'blob',
        oneof(
          hex.map((text) => `x'${text}'`),
          word.map(quoted),
        ),
      ],
      [
        'datetime',
        'Date',
        oneof(
          momentIn(1000, 9999).map(quoted),
          dayIn(1900, 2100).map(quoted),
          between(0, 2e9).map(String),
          pick('2460000.5'),
        ),
      ],
      ['date', 'date', dayIn(1, 9999).map(quoted)],
      ['time', 'time', time.map(quoted)],
      ['json', 'json', oneof(json, pick('not JSON')).map(quoted)],
      // The ORM itself can't read a lone double quote there.
      ['text', 'string[]', word.filter((text) => !text.includes('"')).map(quoted)],
    ],
  })[database] ?? [
    ['text', 'text', word.map(inMySql)],
    ['char(10)', 'character', word.map(inMySql)],
    ['tinyint(1)', 'boolean', between(-128, 127).map(String)],
    ['bit(1)', 'boolean', pick('0', '1')],
    ['bit(12)', 'unknown', between(0, 4095).map(String)],
    ['bigint', 'bigint', int64],
    ['bigint', new BigIntType('number'), int64],
    ['bigint unsigned', 'bigint', fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map(String)],
    ['decimal(30,10)', 'decimal', decimal],
    ['decimal(30,10)', new DecimalType('number'), decimal],
    ['double', 'double', double],
    ['float', 'float', oneof(single, pick('16777216', '0.1'))],
    ['varbinary(8)', 'blob', hex.map((text) => `x'${text}'`)],
    ['binary(8)', 'string', hex.map((text) => `x'${text}'`)],
    ['date', 'date', dayIn(1000, 9999).map(quoted)],
    ['date', 'Date', dayIn(1000, 9999).map(quoted)],
    ['time(6)', 'time', oneof(time, pick('-838:00:00')).map(quoted)],
    ['datetime(6)', 'Date', momentIn(1000, 9999).map(quoted)],
    ['timestamp(6)', 'Date', tuple(between(1971, 2037), time).map(([year, at]) => `'${year}-01-15 ${at}'`)],
    ['year', 'unknown', pick('0', '1901', '2155')],
    ["enum('2','1','a')", 'string', pick("'1'", "'2'", "'a'")],
    ["set('a','b')", 'unknown', pick("''", "'a,b'")],
    ['json', 'json', json.map(inMySql)],
    ['text', 'string[]', pick("''", "'a,b'", '\'a,,"b"\'', "'a\\\\b'")],
    ['point', 'unknown', tuple(double, double).map((parts) => `point(${parts})`)],
    ['geometry', 'unknown', pick("st_geomfromtext('linestring(0 0, 1 1.5)', 3857)")],
  ];
