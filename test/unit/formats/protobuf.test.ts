import { join } from 'node:path';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, test } from 'vitest';
import { DataError } from '../../../src/common/errors.js';
import { createDecoder } from '../../../src/formats/decoder.js';
import { decodeProtobuf } from '../../../src/formats/protobuf/reader.js';
import { loadProtoMessage, ProtoSchema } from '../../../src/formats/protobuf/schema.js';
import { encodeProtobuf } from '../../../src/formats/protobuf/writer.js';
import { shortestFloat } from '../../../src/values/float.js';
import { parseJson, stringifyJson } from '../../../src/values/json.js';
import { Decimal } from '../../../src/values/value.js';
import { buffers } from '../../support/buffers.js';
import { framed } from '../../support/fake-registry.js';
import { hex } from '../../support/hex.js';
import { tempDirectory, tempFile } from '../../support/temp.js';
import { damaged } from './damage.js';

const compile = (text: string) => new ProtoSchema(text, () => undefined).message([0]);
const proto3 = (fields: string, head = '') => compile(`syntax = "proto3"; ${head} message M { ${fields} }`);

const long = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
const uint32 = fc.bigInt(0n, 2n ** 32n - 1n);
const uint64 = fc.bigInt(0n, 2n ** 64n - 1n).map((unscaled) => new Decimal(unscaled, 0));
const VALUES = {
  bool: fc.boolean(),
  int32: fc.integer(),
  sint32: fc.integer(),
  sfixed32: fc.integer(),
  uint32,
  fixed32: uint32,
  int64: long,
  sint64: long,
  sfixed64: long,
  uint64,
  fixed64: uint64,
  float: fc.float({ noNaN: true }).map(shortestFloat),
  double: fc.double({ noNaN: true }),
  string: fc.string({ unit: 'binary', maxLength: 60 }),
  bytes: buffers({ maxLength: 300, size: 'max' }),
  Colour: fc.constantFrom('RED', 'BLUE'),
};
const TYPES = Object.keys(VALUES);
const EVERYTHING = `syntax = "proto3";
  message All {
    ${TYPES.map((type, i) => `optional ${type} one_${type} = ${3 * i + 1}; repeated ${type} many_${type} = ${3 * i + 2}; map<string, ${type}> by_${type} = ${3 * i + 3};`).join('\n')}
    All inner = 536870911;
  }
  enum Colour { RED = 0; BLUE = -1; }`;

const all = (inner: fc.Arbitrary<unknown>) =>
  fc.record(
    Object.fromEntries([
      ...Object.entries<fc.Arbitrary<unknown>>(VALUES).flatMap(([type, value]) => [
        [`one_${type}`, fc.option(value)],
        [`many_${type}`, fc.array(value, { maxLength: 3 })],
        [`by_${type}`, fc.dictionary(fc.constantFrom('', 'a', 'é'), value, { noNullPrototype: true })],
      ]),
      ['inner', inner],
    ]),
    { noNullPrototype: true },
  );
const messages = all(fc.option(all(fc.constant(null))));

/** As protobufjs takes it: 64-bit numbers as text. */
function forOracle(value) {
  if (typeof value === 'bigint' || value instanceof Decimal) return String(value);
  if (Array.isArray(value)) return value.map(forOracle);
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, forOracle(field)]));
}

describe('beside protobufjs', () => {
  const message = compile(EVERYTHING);
  const oracle = protobuf.parse(EVERYTHING, { keepCase: true }).root.lookupType('All');
  const theirBytes = (value) => Buffer.from(oracle.encode(oracle.fromObject(forOracle(value))).finish());

  test('we read what it writes, and write the same bytes', () => {
    const property = fc.property(messages, (value) => {
      expect(decodeProtobuf(message, theirBytes(value))).toEqual(value);
      expect(encodeProtobuf(message, value as never).toString('hex')).toBe(theirBytes(value).toString('hex'));
    });
    fc.assert(property, { seed: 5, numRuns: 60, endOnFailure: true });
  });

  test('a damaged message is bad data, or survives being written again', () => {
    let refused = 0;
    for (const bytes of damaged(theirBytes(fc.sample(messages, { seed: 7, numRuns: 1 })[0]), 300)) {
      let value;
      try {
        value = decodeProtobuf(message, bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(DataError);
        refused++;
        continue;
      }
      expect(stringifyJson(decodeProtobuf(message, encodeProtobuf(message, value)))).toBe(
        stringifyJson(value),
      );
    }
    expect(refused).toBeGreaterThan(100);
  });
});

test('what is not on the wire is zero, or null where the schema can tell', () => {
  const message = proto3(
    'int64 a = 1; string b = 2; E c = 3; optional bool d = 4; M e = 5; oneof o { int32 f = 6; } enum E { NONE = 0; }',
  );
  expect(decodeProtobuf(message, hex(''))).toEqual({ a: 0n, b: '', c: 'NONE', d: null, e: null, f: null });
});

test('the last of a oneof wins, messages merge, and what a newer schema added is passed over', () => {
  const message = proto3(
    'oneof o { int32 a = 1; string b = 2; } N n = 3; repeated int32 r = 4; E e = 5; message N { int32 x = 1; int32 y = 2; } enum E { Z = 0; }',
  );
  const bytes = hex('0801 120161 1a020805 1a021006 2001 22020203 2809 7801 7a0100 7b08017c');
  expect(decodeProtobuf(message, bytes)).toEqual({
    a: null,
    b: 'a',
    n: { x: 5, y: 6 },
    r: [1, 2, 3],
    e: '9',
  });
});

test('proto2 has required fields and groups', () => {
  const message = compile(
    'message M { required int32 a = 1; optional group G = 2 { optional int32 b = 3; } repeated int32 c = 4; }',
  );
  const [bytes, value] = [hex('0801 13 1802 14 2001 2002'), { a: 1, g: { b: 2 }, c: [1, 2] }];
  expect(decodeProtobuf(message, bytes)).toEqual(value);
  expect(encodeProtobuf(message, value)).toEqual(bytes);
  expect(() => decodeProtobuf(message, hex(''))).toThrow('field "a": the required field is missing');
});

test.each([
  [
    'google/protobuf/timestamp',
    'google.protobuf.Timestamp',
    '08ffffffffffffffffff01 1005',
    '"1969-12-31T23:59:59.000000005Z"',
  ],
  ['google/protobuf/wrappers', 'google.protobuf.Int64Value', '0807', '7'],
  [
    'google/protobuf/struct',
    'google.protobuf.Struct',
    '0a0f 0a0161 120a 3208 0a020800 0a022001',
    '{"a":[null,true]}',
  ],
  ['google/type/date', 'google.type.Date', '08e40f 1001 1802', '"2020-01-02"'],
  ['google/type/timeofday', 'google.type.TimeOfDay', '0801 1002 1803 2004', '"01:02:03.000000004"'],
  ['confluent/type/decimal', 'confluent.type.Decimal', '0a02fdb8 1802', '"-5.84"'],
])('%s is a single value', (file, type, fields, json) => {
  const message = proto3(`${type} v = 1;`, `import "${file}.proto";`);
  const bytes = Buffer.concat([Buffer.of(0x0a, hex(fields).length), hex(fields)]);
  expect(stringifyJson(decodeProtobuf(message, bytes))).toBe(`{"v":${json}}`);
  expect(encodeProtobuf(message, { v: parseJson(json) })).toEqual(bytes);
});

test.each([
  ['money', 'Money', '0a09 0a03455552 1002 1805', '{"currency_code":"EUR","units":2,"nanos":5}'],
  ['latlng', 'LatLng', '0a09 11000000000000f83f', '{"latitude":0,"longitude":1.5}'],
  ['decimal', 'Decimal', '0a05 0a03312e35', '{"value":"1.5"}'],
  ['fraction', 'Fraction', '0a04 0802 1003', '{"numerator":2,"denominator":3}'],
  ['dayofweek', 'DayOfWeek', '0807', '"SUNDAY"'],
  ['month', 'Month', '080c', '"DECEMBER"'],
  ['calendar_period', 'CalendarPeriod', '0807', '"YEAR"'],
  ['interval', 'Interval', '0a04 1202 0801', '"end_time":"1970-01-01T00:00:01'],
  ['datetime', 'DateTime', '0a05 4a03 0a015a', '"time_zone":{"id":"Z","version":""}'],
  ['color', 'Color', '0a07 2205 0d0000003f', '"alpha":0.5'],
  ['quaternion', 'Quaternion', '0a09 21000000000000f83f', '"w":1.5'],
  ['expr', 'Expr', '0a03 220161', '"location":"a"'],
  ['phone_number', 'PhoneNumber', '0a05 1203 120136', '"short_code":{"region_code":"","number":"6"}'],
  ['postal_address', 'PostalAddress', '0a06 520161 5a0162', '"recipients":["a"],"organization":"b"'],
])("google/type/%s, which Confluent's registry does not store, is known", (file, type, bytes, json) => {
  const message = proto3(`google.type.${type} v = 1;`, `import "google/type/${file}.proto";`);
  expect(stringifyJson(decodeProtobuf(message, hex(bytes)))).toContain(json);
});

test("a schema's own copy of such a file comes first", () => {
  const text = 'syntax = "proto3"; import "google/type/money.proto"; message M { google.type.Money v = 1; }';
  const own = 'syntax = "proto3"; package google.type; message Money { int32 added = 4; }';
  const message = new ProtoSchema(text, () => own).message([0]);
  expect(decodeProtobuf(message, hex('0a02 2001'))).toEqual({ v: { added: 1 } });
});

test("Google's own types are known under any directory", () => {
  const text = `syntax = "proto3"; import "vendor/google/protobuf/struct.proto"; import "google/protobuf/struct.proto";
    message M { google.protobuf.Value v = 1; }`;
  const copy = 'syntax = "proto3"; package google.protobuf; message Value { string string_value = 3; }';
  expect(decodeProtobuf(new ProtoSchema(text, () => copy).message([0]), hex('0a03 1a0161'))).toEqual({
    v: 'a',
  });
});

test("Confluent's Variant is known", () => {
  const message = proto3('confluent.type.Variant v = 1;', 'import "confluent/type/variant.proto";');
  expect(decodeProtobuf(message, hex('0a06 0a0101 120102'))).toEqual({
    v: { metadata: hex('01'), value: hex('02') },
  });
});

test('an edition says which fields have presence, and how messages are delimited', () => {
  const message = compile(`edition = "2023"; message M {
    int32 a = 1; int32 b = 2 [features.field_presence = IMPLICIT]; M m = 3 [features.message_encoding = DELIMITED]; }`);
  expect(decodeProtobuf(message, hex('1b 0807 1c'))).toEqual({ a: null, b: 0, m: { a: 7, b: 0, m: null } });
});

test("the options that Confluent's converter writes are passed over", () => {
  const params = '{ value: "int16", key: "connect.type" }, { value: "1", key: "connect.version" }';
  const message = proto3(
    `option (confluent.message_meta) = { doc: "d" };
     int32 v = 1 [(confluent.field_meta) = { params: [ ${params} ], tags: [ "PII" ] }];`,
    'import "confluent/meta.proto";',
  );
  expect(decodeProtobuf(message, hex('0807'))).toEqual({ v: 7 });
});

test('a large message is led by its whole length', () => {
  const message = proto3('M m = 1; bytes b = 2;');
  for (const size of [125, 126, 16_380, 16_381, 65_520, 300_000]) {
    const value = { m: { m: null, b: Buffer.alloc(size, size) }, b: Buffer.of(1) };
    expect(stringifyJson(decodeProtobuf(message, encodeProtobuf(message, value)))).toBe(stringifyJson(value));
  }
});

test.each([
  [{ a: -1 }, 'field "a": -1 does not fit an unsigned number'],
  [{ b: 1, c: 1 }, 'oneof o'],
  [{ r: [null] }, 'null does not fit'],
  [{ z: 1 }, 'field "z": the Protobuf message M has no such field'],
])('%j is not written', (value, reason) => {
  const message = proto3('uint32 a = 1; oneof o { int32 b = 2; int32 c = 3; } repeated int32 r = 4;');
  expect(() => encodeProtobuf(message, value as never)).toThrow(reason);
});

describe('schema files', () => {
  const directory = tempDirectory({
    'shop/order.proto': `syntax = "proto3"; package shop; import "shop/money.proto"; import "validate/validate.proto";
      message Order { Money total = 1 [(validate.rules).message.required = true]; message Line { int32 n = 1; } }
      message Broken { validate.Rule rule = 1; }`,
    'shop/money.proto': 'syntax = "proto3"; package shop; message Money { int64 cents = 1; }',
  });
  const schemaFile = join(directory, 'shop/order.proto');
  const decode = (bytes: Buffer, messageType?: string) =>
    createDecoder({ format: 'protobuf', schemaFile, messageType }, { role: 'value' }).decode(bytes);

  test('imports are found from the root of the tree, and those of options are not needed', () => {
    expect(decode(hex('0a020805'))).toMatchObject({ value: { total: { cents: 5n } } });
    expect(decode(hex('0805'), 'Order.Line')).toMatchObject({ value: { n: 5 } });
  });

  test('faults name the file and the cause', () => {
    expect(() => decode(hex(''), 'shop.Ordr')).toThrow(
      /order.proto: there is no message.*did you mean "shop.Order"/,
    );
    expect(() => decode(hex(''), 'Broken')).toThrow(/validate.Rule.*not found: validate\/validate.proto/);
    expect(() => loadProtoMessage(tempFile('a.proto', '\nmessage {'))).toThrow(
      /a.proto: not a Protobuf schema.*line 2/,
    );
  });

  test('a framed message, and one of another schema, are refused', () => {
    expect(() => decode(framed(1, hex('00 0a020805')))).toThrow(
      "framed with a schema registry's id, not plain Protobuf",
    );
    expect(() => decode(hex('0805'))).toThrow('field "total": it has wire type 0');
  });
});
