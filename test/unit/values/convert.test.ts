import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DataError } from '../../../src/common/errors.js';
import { convert, fromText } from '../../../src/values/convert.js';
import { nearestFloat, shortestFloat } from '../../../src/values/float.js';
import { toText } from '../../../src/values/text.js';
import { parseType, typeName } from '../../../src/values/types.js';
import { CalendarDate, Decimal, JsonNumber, TimeOfDay, Timestamp } from '../../../src/values/value.js';
import { VALUES } from '../mapping/values.js';

describe('type names', () => {
  it.each([
    ['BIGINT', 'long'],
    ['Decimal( 10 , 2 )', 'decimal(10,2)'],
    ['numeric(5)', 'decimal(5,0)'],
    ['UNSIGNED_INT', 'unsigned-int'],
    ['varchar', 'string'],
    ['char(5)', 'char(5)'],
    ['timestamp(6)', 'timestamp(6)'],
  ])('%s is %s', (given, name) => expect(typeName(parseType(given))).toBe(name));

  it.each(['', 'constructor', 'decimal(2,3)', 'timestamp(4)', 'unsigned-string', 'char(0)', 'int(4)'])(
    '%j is none',
    (given) => {
      expect(() => parseType(given)).toThrow(/is not a type/);
    },
  );
});

it.each([
  ['9007199254740993', 'long', '9007199254740993'],
  [new JsonNumber('1e3'), 'int', '1000'],
  [new JsonNumber('1.50'), 'string', '1.50'],
  [-128, 'byte', '-128'],
  [0.1, 'decimal(3,2)', '0.10'],
  ['0.1', 'float', '0.1'],
  ['-0', 'double', '-0'],
  ['NaN', 'float', 'NaN'],
  ['TRUE', 'boolean', 'true'],
  ['-_8', 'bytes', '+/8='],
  ['😀😀', 'char(2)', '😀😀'],
  [18_263, 'date', '2020-01-02'],
  [new Date(86_400_000), 'date', '1970-01-02'],
  ['24:00', 'time', '24:00:00'],
  [1, 'time(6)', '00:00:00.000001'],
  [-1, 'timestamp(9)', '1969-12-31T23:59:59.999999999Z'],
  ['2020-01-02 03:04:05,5+01:30', 'timestamp', '2020-01-02T01:34:05.500Z'],
])('converts %o to %s', (value, type, text) => {
  expect(toText(convert(value, parseType(type)))).toBe(text);
});

it.each([
  [128, 'byte', /out of range/],
  [2n ** 63n, 'long', /out of range/],
  [2 ** 53, 'long', /may have lost digits/],
  [1.5, 'int', /whole number/],
  ['', 'int', /not a number/],
  ['0x10', 'double', /not a number/],
  [true, 'int', /not a number/],
  [1, 'boolean', /true or false/],
  [2n ** 53n + 1n, 'double', /rounded/],
  [1e39, 'float', /out of range/],
  ['1.005', 'decimal(5,2)', /rounded/],
  ['1000', 'decimal(5,2)', /too many digits/],
  ['1e999999999', 'decimal', /limited to 1000/],
  [-1, 'unsigned-int', /below zero/],
  ['not base64!', 'bytes', /Base64/],
  ['\ud800', 'string', /surrogate/],
  ['2023-02-29', 'date', /not a date/],
  [1.7e12, 'date', /count days/],
  ['2020-01-02T03:04:05', 'timestamp', /no time zone/],
  [1.7e15, 'timestamp', /timestamp\(6\)/],
  ['00:00:00.0001', 'time(3)', /rounded/],
  ['123', 'uuid', /does not fit uuid/],
])('refuses %o as %s', (value, type, reason) => {
  expect(() => convert(value, parseType(type))).toThrow(DataError);
  expect(() => convert(value, parseType(type))).toThrow(reason);
});

it.each(Object.keys(VALUES))('reads a %s back from its text', (name) => {
  const type = parseType(name);
  fc.assert(
    fc.property(VALUES[name], (value) => void expect(fromText(toText(value, type), type)).toEqual(value)),
    { seed: 5 },
  );
});

it.each([
  [Decimal, '-1.5', '0.25'],
  [CalendarDate, '1969-12-31', '2020-01-02'],
  [TimeOfDay, '01:02:03', '01:02:03.000000001'],
  [Timestamp, '2020-01-02T03:04:05.000Z', '2020-01-02T03:04:05.000000001Z'],
])('%o parses, prints and compares as the other exact values do', (kind, ...texts) => {
  const [low, high] = texts.map((text) => kind.parse(text) as Decimal);
  expect([low.compare(high), low.compare(low), high.compare(low)]).toEqual([-1, 0, 1]);
  expect([String(low), String(high)]).toEqual(texts);
  expect(JSON.stringify([low, high])).toBe(JSON.stringify(texts));
});

it('refuses the slips that JavaScript allows in making a value', () => {
  expect(() => new Decimal(1.5 as never, 0)).toThrow('takes a bigint');
  expect(() => new Decimal(15n, undefined as never)).toThrow('whole scale');
  expect(() => new Timestamp(1_700_000_000_000 as never)).toThrow('takes a bigint');
  expect(() => ['2020-01-02T03:04:05'].map(Timestamp.parse as never)).toThrow('no time zone');
});

it('rounds decimal text to a float once', () => {
  const halfway = '1.000000059604644775390625';
  expect(nearestFloat(halfway)).toBe(1);
  expect(nearestFloat(`${halfway}00001`)).toBe(1 + 2 ** -23);
  expect(shortestFloat(Math.fround(0.1))).toBe(0.1);
});

it('keeps the calendar of `Date`, and goes beyond its range', () => {
  for (const date of fc.sample(fc.date({ noInvalidDate: true }), { seed: 6, numRuns: 200 })) {
    expect(Timestamp.fromDate(date).toString()).toBe(date.toISOString());
    expect(Timestamp.parse(date.toISOString()).toDate()).toEqual(date);
  }
  expect(CalendarDate.parse('+5881580-07-11').epochDays).toBe(2 ** 31 - 1);
});

it.each([
  [0n, '00'],
  [-1n, 'ff'],
  [127n, '7f'],
  [128n, '0080'],
  [-128n, '80'],
  [-129n, 'ff7f'],
  [2n ** 63n, '008000000000000000'],
])("gives %d its shortest two's complement", (unscaled, bytes) => {
  expect(new Decimal(unscaled, 0).unscaledBytes().toString('hex')).toBe(bytes);
  expect(Decimal.fromUnscaledBytes(Buffer.from(bytes, 'hex'), 0).unscaled).toBe(unscaled);
});
