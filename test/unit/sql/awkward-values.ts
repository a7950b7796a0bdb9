import { parseJson } from '../../../src/values/json.js';
import { convert } from '../../../src/values/convert.js';
import { parseType } from '../../../src/values/types.js';

export const quote = (text) => `'${text.replaceAll("'", "''")}'`;
const words = (text) => text.trim().split(/\s+/);

/** A pool of values: their type on both sides, and for each its SQL and our value. */
function scalars(sqlType, name, texts, spell = quote) {
  const type = parseType(name);
  const values = texts.map((text) => ({
    sql: `CAST(${spell(text)} AS ${sqlType})`,
    value:
      name === 'json' ? parseJson(text) : convert(name === 'bytes' ? Buffer.from(text, 'hex') : text, type),
    literal: name === 'string' ? quote(text) : /^(int|long|decimal)/.test(name) ? `(${text})` : undefined,
  }));
  return { sqlType, shape: { kind: 'scalar', type }, values };
}

const texts = (list) => scalars('VARCHAR', 'string', list);

function pickSome(pool, positions) {
  const picked = positions.map((at) =>
    at === null ? { sql: 'NULL', value: null } : pool.values[at % pool.values.length],
  );
  return { sqls: picked.map(({ sql }) => sql), values: picked.map(({ value }) => value) };
}

function lists(pool) {
  const sqlType = `${pool.sqlType}[]`;
  const values = [[], [0], [null], [1, 2, 3], [4, null, 4, 0], [9, 8, 7, 6, 5], [1, 2], [11, 12, 13, 14]].map(
    (positions) => {
      const { sqls, values } = pickSome(pool, positions);
      return { sql: `CAST([${sqls.join(', ')}] AS ${sqlType})`, value: values };
    },
  );
  return { sqlType, shape: { kind: 'array', items: pool.shape }, values };
}

function records(sqlType, shape, prefix, items) {
  const values = items.map((entries) => ({
    sql: `CAST(${prefix}{${entries.map(([name, pool, at]) => `${quote(name)}: ${pickSome(pool, [at]).sqls[0]}`).join(', ')}} AS ${sqlType})`,
    value: Object.fromEntries(entries.map(([name, pool, at]) => [name, pickSome(pool, [at]).values[0]])),
  }));
  return { sqlType, shape, values };
}

const text = texts([
  ...[
    '',
    'a',
    'abc',
    'Hello, World',
    '  padded\u00a0 ',
    'a,b,,c,',
    'né',
    'e\u0301a',
    '😀x😀',
    '\ue000',
    'ßİıΣς ᾀᾳǆ',
  ],
  ...[
    "it's",
    'a\\b"c',
    '100%_',
    'line\nbreak\t',
    'null',
    'aaa',
    'http://x.org/a b?q=%C3%A9+%zz',
    '%ff',
    '🇫🇷👨‍👩‍👧',
    '12',
    '\u001f',
  ],
]);
const long = scalars(
  'BIGINT',
  'long',
  words(`0 1 -1 7 -13 255 1741527930123 2147483648 -2147483649 3037000500 9007199254740991
  9007199254740992 9007199254740993 -9007199254740993 9223372036854775807 -9223372036854775808`),
);
const instants =
  words(`1970-01-01T00:00:00Z 1969-12-31T23:59:59.999400Z 2000-01-03T00:00:00Z 2024-02-29T23:59:59.999999Z
  2025-03-09T07:30:00.250Z 2025-03-30T02:30:00Z 2025-10-26T02:30:00Z 2025-10-26T00:59:59Z 2021-01-03T12:00:00Z 2024-12-30T00:00:01Z
  2025-01-31T13:45:30.123456Z 1900-01-01T00:00:00Z 1955-05-31T08:09:10.000001Z 2300-06-15T18:00:00Z 8999-12-31T23:59:59Z 1400-01-01T00:00:00Z`);

/** The pools that the placeholders of `expressions.ts` draw from. Each is also two columns, such as `long1` and `long2`. */
export const POOLS = {
  bool: scalars('BOOLEAN', 'boolean', ['true', 'false']),
  byte: scalars('TINYINT', 'byte', words('0 1 -1 7 127 -128')),
  short: scalars('SMALLINT', 'short', words('0 2 -3 300 32767 -32768')),
  int: scalars('INTEGER', 'int', words('0 1 -1 2 15 -25 46341 16777217 2147483647 -2147483648')),
  small: scalars('INTEGER', 'int', words('0 1 2 3 4 5 9 20 -1 -2 -3 -7 -20')),
  long,
  float: scalars('FLOAT', 'float', words('0 -0 1 0.1 -2.5 3.5 16777216 1e-7 3e38 NaN Infinity')),
  double: scalars(
    'DOUBLE',
    'double',
    words(`0 -0 1 -1 0.1 0.5 -2.5 3.5 1.005 0.00001 1234.5678 1741527930.25 1e15 1e16 1e21 9.223372036854776e18
    5e-324 1.7e308 NaN Infinity -Infinity`),
  ),
  decimal: scalars(
    'DECIMAL(10,2)',
    'decimal(10,2)',
    words('0.00 1.00 -1.50 2.50 0.05 -0.05 12.34 149.99 99999999.99 -99999999.99'),
  ),
  wide: scalars(
    'DECIMAL(30,9)',
    'decimal(30,9)',
    words(`0.000000000 0.000000001 -2.500000000 7.000000000 12345678.123456789
    9007199254740993.000000000 -999999999999999999999.999999999`),
  ),
  text,
  part: texts(['', 'a', ',', 'b', 'aa', ' ', '😀', 'é', 'lo, ', '/', 'ab😀']),
  like: texts([
    '',
    '%',
    '_',
    'a%',
    '%c',
    '%b%',
    'a_c',
    '%a%a%',
    '_x_',
    '%LO, w%',
    'a%a',
    '100\\%\\_',
    'N_',
    '%σ%',
    '%\\\\%',
  ]),
  numeral: texts([
    ...words(`0 -0 7 +7 -128 128 007 1.0 1.50 -1.5 .5 5. 1e3 1E-2 1.5e1 1_000 0x1F 0b101 9007199254740993 9223372036854775808
      99999999.995 1e39 1e400 nan -inf Infinity abc 1,5 --1 1e true T no Y`),
    ...['', ' 12 ', '1 2'],
  ]),
  moment: texts([
    ...words(`2025-03-09 2025-3-9 2025/03/09 2025-02-30 2025-13-01 2025-03-09T13:45:30Z 1969-12-31T23:59:59.987Z 2025-02-29T00:00:00Z 2025-03-09T13:45:30.123456789+01:00 2025-03-09T23:45:30-0530
      2025-03-09T24:00:00 13:45 13:45:30.5 24:00:00 25:00:00 20250309 soon 09/03/2025 12345-01-01`),
    ...[
      '',
      '2025-03-09 13:45',
      ' 2025-03-09 1:02:03.5 ',
      '2025-03-09 13:45:30+02',
      '2025-03-09 13:45:30 UTC',
      '2025-07-09 13:45:30 Europe/Paris',
      '0044-03-15 (BC)',
    ],
  ]),
  span: texts([
    ...[
      '1 day',
      '2 hours 30 minutes',
      '-90 seconds',
      '1.5 hours',
      '1.5 days',
      '1.5 months',
      '1.25 years',
      '2.5 weeks',
      '1 year 2 mons 3 days 04:05:06.5',
    ],
    ...['-01:30:00', '250 ms', '7 us', '3 days ago', '1 quarter', '5', '10m', 'day', '', '3 fortnights'],
  ]),
  code: texts([
    ...words('00ff ABC aGk= aGk aA== a=== //8= zz 6869'),
    '',
    '\\x00a\\xFF',
    '\\q',
    '0e984725-c51c-4bf4-9960-e1c80e27aba0',
    '{0E984725C51C4BF49960E1C80E27ABA0}',
  ]),
  zone: texts(words('UTC Europe/Paris America/New_York Asia/Kolkata Australia/Lord_Howe')),
  bytes: scalars(
    'BLOB',
    'bytes',
    ['', '00', 'ff00', '6869', 'c3a9', '27225c7e7f', '0e984725c51c4bf49960e1c80e27aba0'],
    (hex) => `unhex('${hex}')`,
  ),
  uuid: scalars('UUID', 'uuid', [
    '0e984725-c51c-4bf4-9960-e1c80e27aba0',
    'ffffffff-0000-0000-0000-000000000001',
  ]),
  date: scalars('DATE', 'date', [...new Set(instants.map((instant) => instant.slice(0, 10)))]),
  time: scalars('TIME', 'time', words('00:00:00 13:45:30.25 23:59:59.999999 01:02:03')),
  instant: scalars('TIMESTAMPTZ', 'timestamp', instants),
  json: scalars('JSON', 'json', [
    ...words(`{} [] 7 "x" true {"a":1,"b":"x"} {"a":{"b":[1,2,{"c":null}]},"d.e":true} [1,"two",[3],null] {"a":null} {"a":1.50,"b":1e2}
      {"a":9223372036854775807,"b":-0.5} {"a":"é\\n\\""} {"a":[10,20,30]}`),
  ]),
  longs: lists(long),
  texts: lists(text),
  map: records('MAP(VARCHAR, BIGINT)', { kind: 'map', values: long.shape }, 'MAP ', [
    [],
    [['a', long, 3]],
    [
      ['b', long, 12],
      ['a', long, null],
      ['', long, 1],
    ],
  ]),
  struct: records(
    'STRUCT(n BIGINT, s VARCHAR)',
    {
      kind: 'record',
      fields: new Map([
        ['n', long.shape],
        ['s', text.shape],
      ]),
    },
    '',
    [
      [
        ['n', long, 3],
        ['s', text, 3],
      ],
      [
        ['n', long, 3],
        ['s', text, null],
      ],
      [
        ['n', long, 12],
        ['s', text, 11],
      ],
    ],
  ),
};
POOLS.decimals = lists(POOLS.decimal);
