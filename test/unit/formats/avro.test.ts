import { describe, expect, test } from 'vitest';
import { ConfigError } from '../../../src/common/errors.js';
import { decodeAvro } from '../../../src/formats/avro/reader.js';
import { loadAvroSchema, parseAvroSchema } from '../../../src/formats/avro/schema.js';
import { encodeAvro } from '../../../src/formats/avro/writer.js';
import { createDecoder } from '../../../src/formats/decoder.js';
import { toText } from '../../../src/values/text.js';
import { typeName } from '../../../src/values/types.js';
import { avroRecord, avscType } from '../../support/avsc.js';
import { framed } from '../../support/fake-registry.js';
import { hex } from '../../support/hex.js';
import { tempFile } from '../../support/temp.js';

const parse = (schema) => parseAvroSchema(JSON.stringify(schema));
const record = (fields: Record<string, unknown>, name = 'R') => avroRecord(name, fields);
const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
const fixed = (size, logicalType, more = {}) => logical('fixed', logicalType, { name: 'F', size, ...more });
const UUID = '3f2b8c1e-5a47-4d09-9b6e-0c1d2e3f4a5b';

test.each([
  [logical('int', 'date'), -1, 'date', '1969-12-31'],
  [logical('int', 'time-millis'), 3_723_004, 'time(3)', '01:02:03.004'],
  [logical('long', 'time-micros'), 11_045_678_901n, 'time(6)', '03:04:05.678901'],
  [logical('long', 'timestamp-millis'), -1n, 'timestamp(3)', '1969-12-31T23:59:59.999Z'],
  [logical('long', 'timestamp-micros'), 1577934245678901n, 'timestamp(6)', '2020-01-02T03:04:05.678901Z'],
  [
    logical('long', 'timestamp-nanos'),
    1577934245678901234n,
    'timestamp(9)',
    '2020-01-02T03:04:05.678901234Z',
  ],
  [logical('long', 'local-timestamp-millis'), 5n, 'timestamp(3)', '1970-01-01T00:00:00.005Z'],
  [logical('long', 'local-timestamp-micros'), 5n, 'timestamp(6)', '1970-01-01T00:00:00.000005Z'],
  [logical('long', 'local-timestamp-nanos'), 5n, 'timestamp(9)', '1970-01-01T00:00:00.000000005Z'],
  [logical('bytes', 'decimal', { precision: 5, scale: 2 }), hex('fdb8'), 'decimal(5,2)', '-5.84'],
  [fixed(4, 'decimal', { precision: 5, scale: 2 }), hex('fffffdb8'), 'decimal(5,2)', '-5.84'],
  [logical('bytes', 'big-decimal'), hex('04 0248 04'), 'decimal', '5.84'],
  [logical('string', 'uuid'), UUID, 'uuid', UUID],
  [fixed(16, 'uuid'), hex(UUID.replaceAll('-', '')), 'uuid', UUID],
  [
    fixed(12, 'duration'),
    hex('01000000 02000000 ffffffff'),
    'record',
    '{"months":1,"days":2,"milliseconds":4294967295}',
  ],
  [{ type: 'int', 'connect.type': 'int16' }, -3, 'short', '-3'],
  [{ type: 'long', 'connect.name': 'io.debezium.time.MicroTime' }, 1n, 'time(6)', '00:00:00.000001'],
  [logical('long', 'not-known'), 7n, 'long', '7'],
  [logical('bytes', 'decimal', { precision: 1, scale: 2 }), hex('01'), 'bytes', 'AQ=='],
])('the logical type %j is read and written', (schema, wire, type, text) => {
  const [node, bytes] = [parse(schema), avscType(schema).toBuffer(wire)];
  const value = decodeAvro(node, bytes);
  expect(toText(value)).toBe(text);
  expect(node.shape.kind === 'scalar' ? typeName(node.shape.type) : node.shape.kind).toBe(type);
  expect(encodeAvro(node, value)).toEqual(bytes);
});

describe('reading', () => {
  test('int beside long, and float beside double, give the wider type', () => {
    expect(decodeAvro(parse(['null', 'int', 'long']), hex('02 0e'))).toBe(7n);
    expect(decodeAvro(parse(['float', 'double']), hex('00 cdcccc3d'))).toBe(Math.fround(0.1));
  });

  test('blocks may carry their size', () => {
    expect(decodeAvro(parse({ type: 'array', items: 'int' }), hex('03 04 0204 02 06 00'))).toEqual([1, 2, 3]);
  });

  test('a map key called __proto__ is a key like any other', () => {
    const bytes = Buffer.concat([hex('02 12'), Buffer.from('__proto__'), hex('02 00')]);
    expect(Object.entries(decodeAvro(parse({ type: 'map', values: 'int' }), bytes)!)).toEqual([
      ['__proto__', 1],
    ]);
  });

  test.each([
    [record({ a: record({ b: 'string' }, 'S') }), '02ff', 'field "a.b": the bytes are not UTF-8'],
    ['int', '8080808010', 'more than 32 bits'],
    ['long', 'ffffffffffffffffff7f', 'more than 64 bits'],
    ['boolean', '02', 'no choice number 2'],
    ['int', '0000', '1 byte is left'],
    [{ type: 'array', items: 'null' }, '80d0acf30e', 'more than 2000000 values'],
    [record({ next: ['null', 'R'] }), '02'.repeat(5000), 'nested more than 100 deep'],
  ])('%j refuses bad bytes', (schema, bytes, reason) => {
    expect(() => decodeAvro(parse(schema), hex(bytes))).toThrow(reason);
  });

  test.each([
    [
      framed(7, hex('02 0261')),
      "is framed with a schema registry's id, not plain Avro; remove value.schemaFile",
    ],
    [Buffer.from('{"a":1}'), 'it looks like JSON'],
    [Buffer.from('Obj\x01....'), 'an Avro container file'],
  ])('a plain pipeline says what it was sent instead (%#)', (bytes, reason) => {
    const schemaFile = tempFile('r.avsc', JSON.stringify(record({ a: 'int', b: 'string' })));
    expect(() => createDecoder({ format: 'avro', schemaFile }, { role: 'value' }).decode(bytes)).toThrow(
      reason,
    );
  });
});

describe('writing', () => {
  const fields = [
    { name: 'a', type: 'int' },
    { name: 'b', type: 'bytes', default: '\u00ff' },
    { name: 'c', type: ['null', logical('bytes', 'decimal', { precision: 4, scale: 1 })] },
  ];
  const node = parse({ type: 'record', name: 'R', fields });

  test('an absent field takes its default, or null', () => {
    expect(encodeAvro(node, { a: 1 })).toEqual(hex('02 02ff 00'));
  });

  test('fields may come in any order, beside nulls that the schema lacks', () => {
    expect(encodeAvro(node, { z: null, c: null, b: hex('07'), a: 1 })).toEqual(hex('02 0207 00'));
    expect(encodeAvro(node, { a: 1, c: null, b: hex('07') })).toEqual(hex('02 0207 00'));
  });

  test.each([
    [{}, 'field "a": a null or missing value does not fit the Avro int'],
    [{ a: 2 ** 31 }, 'field "a": 2147483648 does not fit int'],
    [{ a: 1, c: '1.25' }, 'it would be rounded'],
    [{ a: 1, d: 1 }, 'field "d": the Avro record R has no such field'],
  ])('%j is refused, and leaves nothing behind', (value, reason) => {
    expect(() => encodeAvro(node, value as never)).toThrow(reason);
    expect(encodeAvro(node, { a: 1 })).toEqual(hex('02 02ff 00'));
  });
});

describe('schemas', () => {
  test('comments, odd field names and unfit defaults, which Java allows, are allowed', () => {
    const text = `/* licence */ {"type":"record","name":"R","doc":"http://x", // note
      "fields":[{"name":"a-b","type":["string","null"],"default":null}]}`;
    expect(decodeAvro(parseAvroSchema(text), hex('00 0278'))).toEqual({ 'a-b': 'x' });
  });

  test("names and symbols that Java's parser lets pass are allowed", () => {
    const colour = { type: 'enum', name: 'Färbung', symbols: ['dark-red', '2'] };
    const node = parse({
      ...record({ a: colour, b: ['null', 'db-1.2024.Färbung'], c: 'Färbung' }, 'order-line'),
      namespace: 'db-1.2024',
    });
    expect(decodeAvro(node, hex('00 0202 00'))).toEqual({ a: 'dark-red', b: '2', c: 'dark-red' });
    expect(node).toMatchObject({ name: 'db-1.2024.order-line' });
  });

  test('a type that a reference defined may be spelled out again', () => {
    const inner = record({ a: 'int' }, 'Inner');
    const [first, second, top] = [
      record({ i: inner }, 'n.First'),
      record({ i: inner }, 'n.Second'),
      record({ f: 'First', s: 'Second', i: inner }, 'n.Top'),
    ].map((schema) => JSON.stringify(schema));
    expect(decodeAvro(parseAvroSchema(top, [first, second]), hex('02 04 06'))).toEqual({
      f: { i: { a: 1 } },
      s: { i: { a: 2 } },
      i: { a: 3 },
    });
    expect(() => parse(record({ a: inner, b: inner }))).toThrow('duplicate type name: Inner');
  });

  test('a file from Windows is read', () => {
    const file = tempFile(
      'r.avsc',
      Buffer.from(`\ufeff${JSON.stringify(record({ a: 'int' }))}\r\n`, 'utf16le'),
    );
    expect(decodeAvro(loadAvroSchema(file), hex('02'))).toEqual({ a: 1 });
  });

  test.each([
    ['{\n"type": "record",,', 'line 2, column 18'],
    [JSON.stringify(record({ a: 'strng' })), 'strng'],
    ['{"type":"record","name":"R","fields":[{"name":"a"}]}', 'field 1 of R needs a name and a type'],
    [JSON.stringify(record({ a: 'my-app.Gone' })), 'my-app.Gone'],
    ['{"type":"record","name":"R"}', 'fields'],
    ['{"type":"enum","name":"E","symbols":[null]}', 'E needs a list of symbols'],
    ['{"type":"array"}', 'an array needs "items"'],
    ['', 'expected a value'],
  ])('%s is refused with its file and cause', (text, reason) => {
    const load = () => loadAvroSchema(tempFile('bad.avsc', text));
    expect(load).toThrow(ConfigError);
    expect(load).toThrow(new RegExp(`bad.avsc: not an Avro schema: .*${reason}`));
  });
});
