// Run under a capped heap by limits.test.ts. Prints what became of each oversized or largest allowed input.
import { gzipSync } from 'node:zlib';
import { readRecords } from '../../../dist/files/read-records.js';
import { decodeAvro } from '../../../dist/formats/avro/reader.js';
import { parseAvroSchema } from '../../../dist/formats/avro/schema.js';
import { createDecoder } from '../../../dist/formats/decoder.js';
import { decodeProtobuf } from '../../../dist/formats/protobuf/reader.js';
import { ProtoSchema } from '../../../dist/formats/protobuf/schema.js';
import { fieldsOf } from '../../../dist/formats/registry/http.js';
import { WireOutput } from '../../../dist/formats/wire-output.js';
import { loadMapping } from '../../../dist/mapping/load.js';

const mapping = loadMapping('t', { key: { fields: ['id'] }, family: 'd', columns: { j: { type: 'json' } } });
const repeat = (bytes, count) => Buffer.alloc(bytes.length * count, Buffer.from(bytes));
const list = (item, count) => `[${`${item},`.repeat(count - 1)}${item}]`;
const members = (count) => `{${Array.from({ length: count }, (_, n) => `"k${n}":0`).join()}}`;

const message = (settings, text) =>
  mapping.cells(createDecoder(settings, { role: 'value' }).decode(Buffer.from(text)).value);
const json = (text) => message({ format: 'json' }, text);

function long(number) {
  const output = new WireOutput();
  output.int(number);
  return output.finish();
}
const counted = (text) => Buffer.concat([long(text.length), Buffer.from(text)]);
const block = (item, count) => Buffer.concat([long(count), repeat(item, count), long(0)]);
const arrayOf = (items) => JSON.stringify({ type: 'array', items });
const avro = (items, item, count) =>
  mapping.cells(decodeAvro(parseAvroSchema(arrayOf(items)), block(item, count)));
const EMPTY = { type: 'record', name: 'E', fields: [] };

const PROTO =
  'syntax = "proto3"; message M { repeated E e = 1; repeated bytes b = 2; repeated uint64 u = 3; } message E {}';
const protobuf = (item, count) =>
  mapping.cells(decodeProtobuf(new ProtoSchema(PROTO, () => undefined).message([0]), repeat(item, count)));

async function file(content) {
  const chunks = (async function* () {
    yield gzipSync(content, { level: 1 });
  })();
  const context = { name: 'f', options: {}, wanted: { fields: [], open: true }, notice() {} };
  for await (const { records } of readRecords(chunks, context)) {
    for (const { error } of records) if (error) throw error;
  }
}

function container(record, count) {
  const sync = Buffer.alloc(16, 7);
  const header = [
    Buffer.from('Obj\x01'),
    long(1),
    counted('avro.schema'),
    counted(arrayOf(EMPTY)),
    long(0),
    sync,
  ];
  return Buffer.concat([...header, long(count), long(record.length * count), repeat(record, count), sync]);
}

const CASES = {
  'too many: JSON objects': () => json(list('{}', 2_700_000)),
  'too many: JSON members': () => json(members(500_000)),
  'too many: JSON in a gzipped file': () => file(`{"a":${list('{}', 8_000_000)}}\n`),
  'too many: JSON in a Debezium document': async () => {
    const { Debezium } = await import('../../../dist/formats/debezium.js');
    new Debezium().change({ value: { op: 'c', after: list('{}', 2_700_000) }, shape: { kind: 'unknown' } });
  },
  'too many: JSON in Avro strings': () =>
    avro({ type: 'string', logicalType: 'json' }, counted(list('{}', 300_000)), 10),
  'too many: JSON in a cell': () => {
    const bytes = Buffer.from(list('{}', 2_700_000));
    mapping.field('j').codec.decode(bytes, 0, bytes.length);
  },
  'too many: CSV fields': () => message({ format: 'csv', fields: ['a'] }, ','.repeat(30_000_000)),
  'too many: CSV fields in a gzipped file': () => file(`a,b\n1,2\n${'x,'.repeat(15_000_000)}\n`),
  'too many: Avro records': () => avro(EMPTY, [], 1_999_999),
  'too many: Avro bytes': () => avro('bytes', [0], 1_999_999),
  'too many: Protobuf messages': () => protobuf([0x0a, 0], 1_999_000),
  'too many: Protobuf bytes': () => protobuf([0x12, 0], 1_999_000),
  'too many: Protobuf decimals': () => protobuf([0x18, 1], 1_999_000),
  'too long: decimals that print a thousand digits each': () => {
    const items = {
      type: 'bytes',
      name: 'org.apache.kafka.connect.data.Decimal',
      parameters: { scale: '1000' },
    };
    json(`{"schema":${JSON.stringify({ type: 'array', items })},"payload":${list('"AQ=="', 400_000)}}`);
  },
  'too long: maps as keys of maps, whose escapes double at each level': () => {
    let [schema, payload] = [{ type: 'string' }, 'k'];
    for (let level = 0; level < 45; level++) {
      [schema, payload] = [{ type: 'map', keys: schema, values: { type: 'int32' } }, [[payload, 1]]];
    }
    json(JSON.stringify({ schema, payload }));
  },
  'invalid: JSON after many lines': () => json(`${'\n'.repeat(30_000_000)}x`),
  'taken: JSON objects': () => json(list('{}', 499_999)),
  'taken: JSON numbers': () => json(list('1.0', 499_999)),
  'taken: JSON members': () => json(`{"j":${members(499_998)}}`),
  'too many: cells': () => json(members(499_999)),
  'taken: cells': () => json(members(100_000)),
  'taken: Avro records': () => avro(EMPTY, [], 499_999),
  'taken: Avro bytes': () => avro('bytes', [0], 499_999),
  'taken: Avro longs': () => avro('long', [2], 1_999_990),
  'taken: Avro file of large records': () => file(container(block([], 200_000), 20)),
  'taken: Protobuf messages': () => protobuf([0x0a, 0], 499_990),
  "taken: a registry's answer": () => fieldsOf(list('{}', 5_000_000)),
};

for (const [name, run] of Object.entries(CASES)) {
  if (process.argv[2] && !name.includes(process.argv[2])) continue;
  let outcome = 'taken';
  try {
    await run();
  } catch (error) {
    outcome = `${error.code} ${error.message}`;
  }
  console.log(JSON.stringify([name, outcome]));
}
