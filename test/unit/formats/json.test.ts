import { expect, test } from 'vitest';
import { DataError } from '../../../src/common/errors.js';
import { createDecoder } from '../../../src/formats/decoder.js';
import type { Decoded } from '../../../src/formats/types.js';
import { stringifyJson } from '../../../src/values/json.js';
import { debeziumRecords, ITEMS } from '../../support/debezium.js';
import { framed } from '../../support/fake-registry.js';
import { damaged } from './damage.js';

const decoder = createDecoder({ format: 'json' }, { role: 'value' });
const decode = (message: string | Buffer) => decoder.decode(Buffer.from(message)) as Decoded;
const struct = (...fields: object[]) => JSON.stringify({ type: 'struct', fields });
const DECIMAL = { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } };

test.each([
  '{"a":9007199254740993,"b":1.50,"c":1e400}',
  '{"schema":"v1","payload":{"a":1}}',
  '{"schema":{"type":"string"},"payload":"a","more":1}',
  '[1,"a"]',
])('%s is plain JSON, and keeps every digit', (text) => {
  expect(stringifyJson(decode(text).value)).toBe(text);
  expect(decode(text).shape.kind).toBe('unknown');
});

test("Connect's envelope gives values their types, and one schema one shape", () => {
  const schema = struct(
    { field: 'id', type: 'int64' },
    { field: 'price', ...DECIMAL },
    { field: 'numeric', ...DECIMAL },
    { field: 'at', type: 'int64', name: 'org.apache.kafka.connect.data.Timestamp' },
    { field: 'by', type: 'map', keys: { type: 'int32' }, values: { type: 'boolean' } },
    { field: 'gone', type: 'string', optional: true, default: 'x' },
  );
  const payload = '{"id":9007199254740993,"price":"/bg=","numeric":1.5,"at":1,"by":[[4,true]],"gone":null}';
  const [first, again, spaced] = [
    `{"schema":${schema},"payload":${payload}}`,
    `{"schema":${schema},"payload":${payload}}`,
    `{ "payload": ${payload}, "schema": ${schema} }`,
  ].map(decode);
  expect(stringifyJson(first.value)).toBe(
    '{"id":9007199254740993,"price":"-5.84","numeric":"1.50","at":"1970-01-01T00:00:00.001Z","by":{"4":true},"gone":null}',
  );
  for (const other of [again, spaced]) {
    expect(other.value).toEqual(first.value);
    expect(other.shape).toBe(first.shape);
  }
});

test('a key in the envelope is its payload', () => {
  expect(decode('{"schema":{"type":"int64","optional":false},"payload":7}').value).toBe(7n);
  expect(decode('{"schema":null,"payload":"a"}').value).toBe('a');
});

test.each(['NaN', 'Infinity', '-Infinity'])('Connect writes %s as text', (word) => {
  for (const type of ['float', 'double'])
    expect(decode(`{"schema":{"type":"${type}"},"payload":"${word}"}`).value).toBe(Number(word));
});

test("a byte-order mark and a registry's prefix are passed over", () => {
  expect(decode('\ufeff{"a":1}').value).toEqual({ a: 1 });
  expect(decode(framed(3, Buffer.from('{"a":1}'))).value).toEqual({ a: 1 });
});

test.each([
  ['{"a":', 'not valid JSON'],
  ['', 'not valid JSON'],
  [Buffer.from('{"a":"\xe9"}', 'latin1'), 'not UTF-8'],
  [framed(3, [2, 4]), 'set value.format to avro or protobuf'],
  ['['.repeat(100_000), 'more than 100 deep'],
  [
    `{"schema":${struct({ field: 'a', type: 'int8' })},"payload":{"a":300}}`,
    'field "a": 300 does not fit byte',
  ],
  [`{"schema":${struct()},"payload":{"a":1}}`, 'field "a": the message\'s own schema lacks it'],
])('bad message %# says why', (message, reason) => {
  expect(() => decode(message)).toThrow(reason);
});

test('a damaged envelope is read or is bad data', () => {
  const faults = damaged(Buffer.from(debeziumRecords('on', ITEMS)[0].value!), 600).flatMap((bytes) => {
    try {
      decode(bytes);
      return [];
    } catch (error) {
      return [error];
    }
  });
  expect(faults.length).toBeGreaterThan(300);
  expect(faults.filter((fault) => !(fault instanceof DataError))).toEqual([]);
});

test('text must be UTF-8, and bytes can be anything', () => {
  const [text, bytes] = (['string', 'bytes'] as const).map((format) =>
    createDecoder({ format }, { role: 'key' }),
  );
  expect(text.decode(Buffer.from('日本'))).toMatchObject({ value: '日本' });
  expect(() => text.decode(Buffer.of(0xff))).toThrow('the key is not UTF-8 text; set key.format');
  expect(bytes.decode(Buffer.of(0xff))).toMatchObject({ value: Buffer.of(0xff) });
});

test.each([null, '', { toString: 1, valueOf: 1 }])(
  'a Connect decimal with the scale %j is bad data',
  (scale) => {
    const schema = { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale } };
    const decoder = createDecoder({ format: 'json' }, { role: 'value' });
    expect(() => decoder.decode(Buffer.from(JSON.stringify({ schema, payload: 'Akg=' })))).toThrow(
      'no usable scale',
    );
  },
);

test('an error stays short, however long the name that it quotes', () => {
  const message = { schema: { type: 'struct', fields: [] }, payload: { ['x'.repeat(100_000)]: 1 } };
  const decoder = createDecoder({ format: 'json' }, { role: 'value' });
  expect(() => decoder.decode(Buffer.from(JSON.stringify(message)))).toThrow(
    /^field "x{1,2000} \.{3} x{1,1000}": the message's own schema lacks it$/,
  );
});
