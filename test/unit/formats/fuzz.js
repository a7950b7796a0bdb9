// Damages messages of each format, and feeds them to a sink's plain and in-place paths. fuzz.test.ts runs it under a
// capped heap. By hand: node --max-old-space-size=128 fuzz.js SEED MESSAGES
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createEncoder } from '../../../dist/formats/encoder.js';
import { RowBatch } from '../../../dist/hbase/row-batch.js';
import { loadMapping } from '../../../dist/mapping/load.js';
import { MessageReader } from '../../../dist/rows/in-place/message-reader.js';
import { RowBuilder } from '../../../dist/sink/row-builder.js';
import { rowSettings } from '../../../dist/sink/settings.js';

let state = Number(process.argv[2] ?? 1);
const MESSAGES = Number(process.argv[3] ?? 3_000);
/** CPU time, which a busy machine does not stretch. The slowest honest message takes a tenth of it. */
const MOST_CPU_MS = 5_000;

function below(limit) {
  state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
  return Math.floor((state / 2 ** 32) * limit);
}
const pick = (choices) => choices[below(choices.length)];

const BINARY = [
  '00',
  '01',
  '02',
  '7f',
  '80',
  'ff',
  'ffffffff0f',
  'feffffff0f',
  '80a4e803',
  'ffffffffffffffffff01',
  '0b',
  '0c',
  'eda080',
];
const TEXT = [
  '{',
  '}',
  '[',
  ']',
  '"',
  ',',
  ':',
  '\\',
  '\\ud800',
  '\\u0000',
  'null',
  'true',
  '-',
  '.',
  'e999',
  'e-999',
  'e99999999999',
  '0',
  '9',
  ' ',
  '\n',
  '"__proto__":',
  '""',
  'Z',
  '+',
  '/',
  'é',
  'infinity',
];
const PIECES = [...BINARY.map((hex) => Buffer.from(hex, 'hex')), ...TEXT.map((text) => Buffer.from(text))];

const ODD_VALUES = [
  'null',
  'true',
  '-1',
  '1.5',
  '1e999',
  '-1000',
  '9007199254740993',
  '""',
  '"AA=="',
  '"map"',
  '"array"',
  '"struct"',
  '[]',
  '{}',
  '[[null]]',
  '{"toString":1,"valueOf":1}',
  '[{"toString":1,"valueOf":1}]',
];

/** Swaps one of a JSON text's values for another, so that it still parses. */
function withOddValue(bytes) {
  const text = bytes.toString('latin1');
  const { 0: found, index } = pick([...text.matchAll(/(?<=[:[,])(?:"[^"]*"(?!:)|[-\w.]+)/g)]) ?? [''];
  return Buffer.from(text.slice(0, index) + pick(ODD_VALUES) + text.slice(index + found.length), 'latin1');
}

function damaged(bytes) {
  if (bytes[0] === 0x7b && below(3) === 0) return withOddValue(bytes);
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const at = below(bytes.length);
    const stretch = bytes.subarray(at, at + 1 + below(12));
    const piece = pick([pick(PIECES), pick(PIECES), Buffer.of(below(256)), Buffer.of(), stretch]);
    const copies = below(40) === 0 ? pick([3, 101, 1_100, 20_000]) : 1;
    const rest = below(30) === 0 ? bytes.length : at + pick([0, 1, 1, piece.length, stretch.length]);
    bytes = Buffer.concat([bytes.subarray(0, at), ...Array(copies).fill(piece), bytes.subarray(rest)]);
  }
  return bytes;
}

const logical = (type, logicalType, more) => ({ type, logicalType, ...more });
const AVRO = {
  type: 'record',
  name: 'R',
  fields: Object.entries({
    id: 'string',
    n: ['null', 'long'],
    x: 'double',
    ok: 'boolean',
    at: logical('long', 'timestamp-millis'),
    day: logical('int', 'date'),
    time: logical('long', 'time-micros'),
    price: logical('bytes', 'decimal', { precision: 10, scale: 2 }),
    big: logical('bytes', 'big-decimal'),
    doc: logical('string', 'json'),
    size: { type: 'enum', name: 'E', symbols: ['S', 'M'] },
    nothing: { type: 'array', items: { type: 'array', items: 'null' } },
    tags: { type: 'map', values: ['int', 'string', 'float'] },
    next: ['null', 'R'],
  }).map(([name, type]) => ({ name, type })),
};
const PROTO = `syntax = "proto3";
  import "google/protobuf/timestamp.proto"; import "google/protobuf/struct.proto"; import "google/type/date.proto";
  import "google/type/timeofday.proto"; import "confluent/type/decimal.proto";
  enum E { S = 0; M = 1; }
  message R {
    string id = 1; sint64 n = 2; double x = 3; bool ok = 4; google.protobuf.Timestamp at = 5; google.type.Date day = 6;
    google.type.TimeOfDay time = 7; confluent.type.Decimal price = 8; google.protobuf.Value doc = 9; E size = 10;
    repeated uint64 counts = 11; map<string, string> tags = 12; oneof link { R next = 13; bytes big = 14; }
  }`;

const FLAT = {
  id: 'k1',
  n: 42,
  x: 1.5,
  ok: true,
  at: '2025-03-04T13:45:00.250Z',
  day: '2025-03-04',
  time: '13:45:00',
  price: '19.99',
};
const NESTED = { ...FLAT, doc: { a: [1, 'b', null] }, size: 'M', tags: { a: 'x' } };
const TYPES = {
  n: 'long',
  x: 'double',
  ok: 'boolean',
  at: 'timestamp',
  day: 'date',
  time: 'time',
  price: 'decimal(10,2)',
};
const SPELLED = {
  ...FLAT,
  n: '1,234,567',
  x: '2,5',
  ok: 1,
  at: 'Tue, 4 Mar 2025 1:45 PM',
  day: '13/03/2025',
};
const CONNECT = {
  type: 'struct',
  fields: [
    { field: 'id', type: 'string' },
    { field: 'at', type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
    {
      field: 'price',
      type: 'bytes',
      name: 'org.apache.kafka.connect.data.Decimal',
      parameters: { scale: '2' },
    },
    {
      field: 'tags',
      type: 'map',
      keys: { type: 'int32' },
      values: { type: 'array', items: { type: 'float' } },
    },
  ],
};
const CONNECT_ROW = { id: 'k', at: 1741095900250000, price: 'Akg=', tags: [[1, [0.5]]] };

function targetsIn(folder) {
  const file = (name, text) => (writeFileSync(join(folder, name), text), join(folder, name));
  const binary = (value, record) => ({
    value,
    seeds: [createEncoder(value, { topic: '', fields: [] }).encode(record)],
  });
  const json = (value, ...records) => ({
    value: { format: 'json', ...value },
    seeds: records.map((record) => Buffer.from(JSON.stringify(record))),
  });
  const avro = { ...NESTED, big: '1.5', nothing: [[null]] };
  const ratio = { scale: 2, value: 'Akg=' };
  return {
    avro: binary(
      { format: 'avro', schemaFile: file('r.avsc', JSON.stringify(AVRO)) },
      { ...avro, next: avro },
    ),
    protobuf: binary(
      { format: 'protobuf', schemaFile: file('r.proto', PROTO) },
      { ...NESTED, counts: [1, 2], next: NESTED },
    ),
    json: json({ timeZone: 'Europe/Berlin' }, FLAT, NESTED, SPELLED),
    seconds: json({ timeUnit: 'seconds' }, { ...FLAT, at: 1741095900.25 }),
    connect: json({ timeZone: 'Europe/Berlin' }, { schema: CONNECT, payload: CONNECT_ROW }),
    debezium: json(
      { envelope: 'debezium' },
      {
        op: 'u',
        before: null,
        after: {
          ...CONNECT_ROW,
          at: 1,
          ratio,
          ratios: [ratio],
          marker: [...Buffer.from('__debezium_unavailable_value')],
        },
      },
      { op: 'c', after: JSON.stringify(FLAT) },
    ),
    csv: {
      value: { format: 'csv', fields: Object.keys(FLAT), timeZone: 'UTC' },
      seeds: [FLAT, SPELLED].map((record) =>
        Buffer.from(
          Object.values(record)
            .map((field) => `"${field}"`)
            .join(),
        ),
      ),
    },
  };
}

/** Each cell in hex, sorted, since the two paths may order them differently. */
function cellsOf({ bytes, byteLength }) {
  const cells = [];
  for (let at = 0; at < byteLength;) cells.push(bytes.toString('hex', at, (at += 4 + bytes.readInt32BE(at))));
  return cells.sort();
}

async function feed(builder, reader, value) {
  const message = { topic: 't', partition: 0, offset: 0, timestamp: 0, headers: [], key: null, value };
  const bytes = Buffer.concat([value, Buffer.from('1}"\0\0\0\0\0\0\0\0')]);
  const cursor = {
    ...message,
    bytes,
    keyStart: 0,
    keyLength: -1,
    valueStart: 0,
    valueLength: value.length,
    headerCount: 0,
  };
  const [fast, plain] = [new RowBatch(64), new RowBatch(64)];
  const inPlace = reader?.add(cursor, message, fast, 1_000);
  try {
    for (const { key, cells } of (await builder.changes(message, 1_000)).changes) plain.add(key, cells);
  } catch (error) {
    if (inPlace || !['BAD_DATA', 'HALTED'].includes(error.code)) throw error;
    assert.ok(
      error.message.length < 5_000,
      `an error has ${error.message.length} characters: ${error.message.slice(0, 200)}`,
    );
    return 'refused';
  }
  if (inPlace) assert.deepEqual(cellsOf(fast), cellsOf(plain));
  return inPlace ? 'inPlace' : 'plain';
}

const folder = mkdtempSync(join(tmpdir(), 'kafka-hbase-fuzz-'));
try {
  const columns = Object.fromEntries(Object.entries(TYPES).map(([name, type]) => [name, { type }]));
  const mapping = loadMapping('t', { key: { fields: ['id'] }, family: 'd', columns });
  for (const [name, { value, seeds }] of Object.entries(targetsIn(folder))) {
    const builder = await RowBuilder.load(rowSettings.parse({ value }), { mapping });
    const reader = value.envelope
      ? undefined
      : new MessageReader(builder.mapping, builder.settings, builder.decoder);
    const counts = { name, refused: 0, plain: 0, inPlace: 0, slowestMs: 0 };
    // Damaged messages that were still read get damaged further, which reaches deeper into the parsers.
    const survivors = [...seeds];
    for (let run = 0; run < MESSAGES; run++) {
      const bytes = damaged(pick(pick([seeds, survivors])));
      const start = process.cpuUsage();
      try {
        const outcome = await feed(builder, reader, bytes);
        counts[outcome]++;
        if (outcome !== 'refused' && bytes.length < 2_000)
          survivors[below(Math.min(survivors.length + 1, 200))] = bytes;
        counts.slowestMs = Math.max(counts.slowestMs, Math.round(process.cpuUsage(start).user / 1_000));
        assert.ok(counts.slowestMs < MOST_CPU_MS, `it took ${counts.slowestMs} ms`);
      } catch (cause) {
        throw new Error(
          `${name}, message ${run} of ${bytes.length} bytes: ${JSON.stringify(bytes.toString('latin1', 0, 600))}`,
          { cause },
        );
      }
    }
    console.log(JSON.stringify(counts));
  }
} finally {
  rmSync(folder, { recursive: true });
}
