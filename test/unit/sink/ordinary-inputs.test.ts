import { describe, expect, test } from 'vitest';
import { loadAvroSchema } from '../../../src/formats/avro/schema.js';
import { encodeAvro } from '../../../src/formats/avro/writer.js';
import { CellType } from '../../../src/hbase/cell.js';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { RowBuilder } from '../../../src/sink/row-builder.js';
import { sinkSettings } from '../../../src/sink/settings.js';
import { toText } from '../../../src/values/text.js';
import { avroRecord } from '../../support/avsc.js';
import { hex } from '../../support/hex.js';
import { mappingOf } from '../../support/mappings.js';
import { tempFile } from '../../support/temp.js';
import { builderOf, cellsOf, message, pathsOf, TICK } from './support.js';

const JSON_VALUES = { format: 'json' };
const DEBEZIUM = { format: 'json', envelope: 'debezium' };
const tableOf = (columns = {}, more = {}) => ({ key: { fields: ['id'] }, family: 'd', columns, ...more });
const avsc = (schema) => tempFile('s.avsc', JSON.stringify(schema));

/** The row that a message makes, as it reads back. The faster paths must make the same cells, or decline. */
async function rowOf(table, sink, given) {
  const builder = await builderOf(table, sink);
  const consumed = message(given);
  const { changes, shape } = await builder.changes(consumed, TICK);
  const [fast, plain] = [new RowBatch(), new RowBatch()];
  const paths = pathsOf(builder);
  await paths.add(consumed, plain);
  const taken = !sink.value.envelope && paths.addInPlace(consumed, fast);
  const shown = ({ qualifier, value, timestamp }) => `${qualifier} ${value.toString('latin1')} ${timestamp}`;
  for (const rows of taken ? [plain, fast] : [plain]) {
    expect(cellsOf(rows, 0).map(shown).sort()).toEqual(changes[0].cells.map(shown).sort());
  }
  const { mapping } = builder;
  const [{ key, cells }] = changes;
  const row = { key: mapping.key.describe(key) };
  for (const { field = 'row', type, value, timestamp } of cells) {
    const planned = shape && mapping.plan(shape).columns.find((column) => column.field === field);
    const codec = (planned ?? mapping.field(field))?.codec;
    row[field] = type === CellType.put ? toText(codec.decode(value, 0, value.length)) : 'deleted';
    if (sink.timestamp) row.timestamp = Number(timestamp);
  }
  return row;
}

/** A Debezium event whose row has these fields of a Connect schema, beside `id`. */
function withSchema(fields, after) {
  const row = { type: 'struct', field: 'after', fields: [{ type: 'string', field: 'id' }, ...fields] };
  const schema = { type: 'struct', fields: [row, { type: 'string', field: 'op' }] };
  return { value: { schema, payload: { op: 'c', after: { id: 'k', ...after } } } };
}

describe('spellings', () => {
  const cell = async (type, v, settings) =>
    (
      await rowOf(
        tableOf({ v: { type } }),
        { value: { ...JSON_VALUES, ...settings }, nulls: 'delete' },
        { value: { id: 'k', v } },
      )
    ).v;

  test.each([
    ['boolean', 1, 'true'],
    ['boolean', 'N', 'false'],
    ['int', '1.000', '1'],
    ['int', '1.000', '1000', { decimal: 'comma' }],
    ['int', ' ', 'deleted'],
    ['int', 'N/A', 'deleted', { nullText: ['N/A'] }],
    ['decimal', '(1,234.50)', '-1234.50'],
    ['double', 'NEGATIVE_INFINITY', '-Infinity'],
    ['date', '4 Mar 2025', '2025-03-04'],
    ['date', '03/04/2025', '2025-04-03', { dateOrder: 'dmy' }],
    ['date', '2019-07-09Z', '2019-07-09'],
    ['time', '04:05:11.789Z', '04:05:11.789'],
    ['timestamp', '2026-02-10 08:30:15.25', '2026-02-10T08:30:15.250Z', { timeZone: 'UTC' }],
    ['timestamp', '2026-07-10T08:30:15', '2026-07-10T06:30:15.000Z', { timeZone: 'Europe/Berlin' }],
    ['timestamp', '2026-02-10 08:30:15.25Z', '2026-02-10T08:30:15.250Z', { timeZone: 'Europe/Berlin' }],
    ['timestamp', '2026-02-10T08:30+01:00[Europe/Paris]', '2026-02-10T07:30:00.000Z'],
    ['timestamp', '1798100000000', '2026-12-24T08:13:20.000Z'],
    ['timestamp', 1798100000, '2026-12-24T08:13:20.000Z', { timeUnit: 'seconds' }],
    ['timestamp', '1798100000.25', '2026-12-24T08:13:20.250Z', { timeUnit: 'seconds' }],
    ['timestamp', 1798100000000000, '2026-12-24T08:13:20.000Z', { timeUnit: 'microseconds' }],
    ['timestamp(6)', 1798100000000, '2026-12-24T08:13:20.000Z', { timeUnit: 'milliseconds' }],
    ['uuid', 'Dx4tPEtaRpeIl6a1xNPi8Q==', '0f1e2d3c-4b5a-4697-8897-a6b5c4d3e2f1'],
    ['json', 'text', 'text'],
  ])('the %s %j is %s', async (type, given, expected, settings) => {
    expect(await cell(type, given, settings)).toBe(expected);
  });

  test.each([
    ['boolean', 2, 'expected true or false'],
    ['decimal', '1,234', 'give value.decimal: point or value.decimal: comma'],
    ['decimal(10,2)', 'Akg=', 'decimal.format=NUMERIC'],
    ['int', 'N/A', "give value.nullText: ['N/A']"],
    ['date', '03/04/2025', 'give value.dateOrder: dmy or value.dateOrder: mdy'],
    ['timestamp', '2026-02-10 08:30:15.25', 'names no time zone; give value.timeZone'],
    ['timestamp', '2025-10-26 02:30', 'came twice', { timeZone: 'Europe/Berlin' }],
    ['timestamp', '1798100000', 'give value.timeUnit'],
    [
      'timestamp',
      1798100000000,
      'not within 0 to 9999 under value.timeUnit: seconds',
      { timeUnit: 'seconds' },
    ],
    ['timestamp', 1798100000.0005, 'would be rounded', { timeUnit: 'seconds' }],
  ])('the %s %j is refused, with what would resolve it', async (type, given, reason, settings) => {
    await expect(cell(type, given, settings)).rejects.toThrow(reason);
  });

  test("a time without a zone is stored as Flink's connector stores it", async () => {
    const table = {
      coder: 'flink',
      key: { fields: ['id'] },
      columns: { shipped: { column: 'd:shipped', type: 'timestamp' } },
    };
    const builder = await builderOf(table, { value: { format: 'json', timeZone: 'UTC' } });
    const { changes } = await builder.changes(
      message({ value: { id: 'p3', shipped: '2026-02-10 08:30:15.25' } }),
      TICK,
    );
    expect(changes[0].cells[0].value.readBigInt64BE()).toBe(1770712215250n);
  });

  test.each([
    [1798100000, { timeUnit: 'seconds' }],
    ['2026-12-24 09:13:20', { timeZone: '+01:00' }],
  ])("the cells' timestamp is read from %j under %j", async (seen, settings) => {
    const sink = { value: { ...JSON_VALUES, ...settings }, timestamp: { field: 'seen' } };
    expect((await rowOf(tableOf(), sink, { value: { id: 'm-8', seen } })).timestamp).toBe(1798100000000);
  });

  test('a key field has them too, in a tombstone as in a record', async () => {
    const fields = [
      { field: 'n', type: 'int', coder: 'text', length: 6, padStart: '0' },
      { field: 'day', type: 'date' },
    ];
    const sink = {
      key: { format: 'csv', fields: ['n', 'day'], delimiter: '|' },
      value: { ...JSON_VALUES, dateOrder: 'mdy' },
    };
    const row = (value) => rowOf({ key: { fields }, family: 'd' }, sink, { key: "1'200|03/04/2025", value });
    expect(await row({ n: 1200, day: '4 Mar 2025', x: 1 })).toEqual({ key: '1200, 2025-03-04', x: '1' });
    expect(await row(null)).toEqual({ key: '1200, 2025-03-04', row: 'deleted' });
  });

  test('a key expression sees the value, not its spelling', async () => {
    const fields = [{ expr: 'left(md5(CAST(day AS VARCHAR)), 4)' }, { field: 'day', type: 'date' }];
    const builder = await builderOf({ key: { fields }, family: 'd' }, { value: JSON_VALUES });
    const keyOf = async (day) =>
      (await builder.changes(message({ value: { day, n: 1 } }), TICK)).changes[0].key;
    expect(await keyOf('4 Mar 2025')).toEqual(await keyOf('2025-03-04'));
  });

  test('the fields of a CSV line get the types of their columns', async () => {
    const table = tableOf({ n: { type: 'decimal' }, at: { type: 'timestamp' }, doc: { type: 'json' } });
    const value = { format: 'csv', delimiter: ';', fields: ['id', 'n', 'at', 'doc', 'zip'], timeZone: 'UTC' };
    expect(
      await rowOf(table, { value }, { value: 'k;1.234,5;14.07.2025 12:00;"{""a"": [1]}";01234' }),
    ).toEqual({
      key: 'k',
      n: '1234.5',
      at: '2025-07-14T12:00:00.000Z',
      doc: '{"a":[1]}',
      zip: '01234',
    });
    await expect(rowOf(table, { value }, { value: 'k;1.234;;;' })).rejects.toThrow('ambiguous');
  });

  test("`timeUnit` scales Avro's plain longs, and not its timestamps", async () => {
    const schemaFile = avsc(
      avroRecord('R', { id: 'string', plain: 'long', at: { type: 'long', logicalType: 'timestamp-millis' } }),
    );
    const at = '2026-12-24T08:13:20.000Z';
    const value = encodeAvro(loadAvroSchema(schemaFile), { id: 'k', plain: 1798100000, at });
    const sink = {
      value: { format: 'avro', schemaFile, timeUnit: 'seconds' },
      timestamp: { field: 'plain' },
    };
    expect(await rowOf(tableOf({ plain: { type: 'timestamp' } }), sink, { value })).toEqual({
      key: 'k',
      plain: at,
      at,
      timestamp: 1798100000000,
    });
  });

  test("`timeZone` places Avro's local timestamps, and no others", async () => {
    const count = (logicalType) => ({ type: 'long', logicalType });
    const local = count('local-timestamp-millis');
    const schemaFile = avsc(
      avroRecord('R', {
        id: 'string',
        local: ['null', local],
        utc: count('timestamp-millis'),
        all: { type: 'array', items: local },
      }),
    );
    const noon = '2026-07-10T12:00:00.000Z';
    const value = encodeAvro(loadAvroSchema(schemaFile), { id: 'k', local: noon, utc: noon, all: [noon] });
    const row = (timeZone) =>
      rowOf(tableOf(), { value: { format: 'avro', schemaFile, timeZone } }, { value });
    const earlier = '2026-07-10T10:00:00.000Z';
    expect(await row('Europe/Berlin')).toEqual({
      key: 'k',
      local: earlier,
      utc: noon,
      all: `["${earlier}"]`,
    });
    expect(await row(undefined)).toMatchObject({ local: noon });
  });
});

describe("keys from Java's number serializers", () => {
  const table = (type) => ({ key: { fields: [{ field: 'account', type }] }, family: 'd' });

  test.each([
    ['long', '000000000000004d', '77'],
    ['long', 'ffffffffffffffb3', '-77'],
    ['int', '0000004d', '77'],
    ['short', '004d', '77'],
    ['double', '4053400000000000', '77'],
    ['float', '429a0000', '77'],
  ])('a tombstone with the %s key %s deletes row %s', async (format, key, row) => {
    const sink = { key: { format }, value: JSON_VALUES };
    expect(await rowOf(table('long'), sink, { key: hex(key) })).toEqual({ key: row, row: 'deleted' });
  });

  test.each([
    [undefined, '000000000000004d', 'set key.format to long, int'],
    [undefined, '00000000000000ff', "(long or double for a number from Java's serializers)"],
    ['bytes', '000000000000004d', 'set key.format to long, int'],
    ['long', '0000004d', 'has 4 bytes, but format long has 8; set key.format to what it is (int or float'],
  ])('under the format %s, the error for the key %s names the right one', async (format, key, remedy) => {
    const sink = { key: format && { format }, value: JSON_VALUES };
    await expect(rowOf(table('long'), sink, { key: hex(key) })).rejects.toThrow(remedy);
  });
});

describe("the aliases of a table's schema", () => {
  const field = (name, type, alias) => ({ name, type, aliases: [alias] });
  const home = { type: 'record', name: 'Home', fields: [field('zip', 'int', 'code')] };
  const fields = [
    field('id', 'string', 'ref'),
    field('town', 'string', 'place'),
    field('home', ['null', home], 'address'),
  ];
  const table = (columns = {}) =>
    tableOf(columns, { schemaFile: avsc({ type: 'record', name: 'Row', fields }) });
  const old = { ref: 'c1', place: 'Turku', address: { code: 20100 } };

  test('give old Avro messages the new names, at any depth', async () => {
    const schemaFile = avsc(
      avroRecord('Row', { ref: 'string', place: 'string', address: avroRecord('Home', { code: 'int' }) }),
    );
    const value = encodeAvro(loadAvroSchema(schemaFile), old);
    const columns = { zip: { from: 'home.zip' } };
    expect(await rowOf(table(columns), { value: { format: 'avro', schemaFile } }, { value })).toEqual({
      key: 'c1',
      town: 'Turku',
      home: '{"zip":20100}',
      zip: '20100',
    });
  });

  test('serve JSON and tombstones, and yield to the new name or a column of the old one', async () => {
    const row = (given, columns?) => rowOf(table(columns), { key: JSON_VALUES, value: JSON_VALUES }, given);
    expect(await row({ value: { id: 'c1', place: 'Turku' } })).toEqual({ key: 'c1', town: 'Turku' });
    expect(await row({ key: { ref: 'c1' } })).toEqual({ key: 'c1', row: 'deleted' });
    expect(await row({ value: { id: 'c1', place: 'a', town: 'b' } })).toEqual({
      key: 'c1',
      place: 'a',
      town: 'b',
    });
    expect(await row({ value: { id: 'c1', place: 'a' } }, { place: 'd:place' })).toEqual({
      key: 'c1',
      place: 'a',
    });
  });
});

describe("Debezium's modes", () => {
  const created = (after) => ({ value: { op: 'c', before: null, after } });

  test('a BINARY(16) key is a UUID, in a delete as in a put', async () => {
    const table = { key: { fields: [{ field: 'id', type: 'uuid' }] }, family: 'd' };
    const [id, key] = ['Dx4tPEtaRpeIl6a1xNPi8Q==', '0f1e2d3c-4b5a-4697-8897-a6b5c4d3e2f1'];
    expect(await rowOf(table, { value: DEBEZIUM }, created({ id, n: 1 }))).toEqual({ key, n: '1' });
    expect(await rowOf(table, { value: DEBEZIUM }, { key: { id } })).toEqual({ key, row: 'deleted' });
  });

  test('an unwrapped row keeps the cell of an unavailable value', async () => {
    const update = { value: { id: 'faq', body: '__debezium_unavailable_value', views: 2 } };
    const value = { ...DEBEZIUM, debezium: { flattened: true } };
    expect(await rowOf(tableOf(), { value }, update)).toEqual({ key: 'faq', views: '2' });
    await expect(rowOf(tableOf(), { value: DEBEZIUM }, update)).rejects.toThrow(
      'set value.debezium.flattened to true',
    );
  });

  test('bytes follow binary.handling.mode, and are not guessed', async () => {
    const row = (binaryHandling, given) =>
      rowOf(
        tableOf({ digest: { type: 'bytes' } }),
        { value: { ...DEBEZIUM, debezium: { binaryHandling } } },
        given,
      );
    const digest = async (mode, text) =>
      Buffer.from((await row(mode, created({ id: 'k', digest: text }))).digest, 'base64');
    expect(await digest('hex', '0a1b2c3d')).toEqual(hex('0a1b2c3d'));
    expect(await digest('base64', '0a1b2c3d')).toEqual(hex('d1ad5bd9cddd'));
    expect(await digest('base64-url-safe', '-_8=')).toEqual(hex('fbff'));
    expect(await digest(undefined, 'ChssPQ==')).toEqual(hex('0a1b2c3d'));
    await expect(digest('hex', 'ChssPQ==')).rejects.toThrow('is not hex digits');
    await expect(digest(undefined, '0a1b2c3d')).rejects.toThrow('set value.debezium.binaryHandling');
    const typed = (text) => withSchema([{ type: 'string', field: 'digest' }], { digest: text });
    expect(await row('hex', typed('0a1b2c3d'))).toEqual({ key: 'k', digest: 'ChssPQ==' });
    const placeholder = Buffer.from('__debezium_unavailable_value').toString('hex');
    expect(await row('hex', created({ id: 'k', digest: placeholder, n: 1 }))).toEqual({ key: 'k', n: '1' });
  });

  test("MySQL's BOOLEAN is a boolean", async () => {
    const event = withSchema([{ type: 'int16', field: 'paid' }], { paid: 1 });
    expect((await rowOf(tableOf({ paid: { type: 'boolean' } }), { value: DEBEZIUM }, event)).paid).toBe(
      'true',
    );
  });

  const [LAST, FIRST] = ['+294247-01-10T04:00:25.200Z', '-290308-12-21T19:59:27.600Z'];
  test.each([
    ['string', 'ZonedTimestamp', 'infinity', undefined, LAST],
    ['string', 'ZonedTimestamp', '-infinity', 'timestamp', FIRST],
    ['string', 'ZonedTimestamp', 'infinity', 'string', 'infinity'],
    ['int64', 'MicroTimestamp', '9223372036825200000', undefined, LAST],
    ['int32', 'Date', -2147472692, undefined, LAST.slice(0, 13)],
    ['int32', 'Date', -2147472691, 'date', FIRST.slice(0, 13)],
    ['int64', 'MicroTimestamp', 1783684800000000, undefined, '2026-07-10T10:00:00.000Z'],
  ])('the %s %s %j, declared as %s, is %s', async (wire, name, ends, type, expected) => {
    const event = withSchema([{ type: wire, name: `io.debezium.time.${name}`, field: 'ends' }], { ends });
    const value = { ...DEBEZIUM, timeZone: 'Europe/Berlin' };
    expect((await rowOf(tableOf({ ends: { type } }), { value }, event)).ends).toBe(expected);
  });

  test('without a schema, an infinite count is known too', async () => {
    const value = '{"op":"c","after":{"id":"k","ends":-9223372036832400000}}';
    const table = tableOf({ ends: { type: 'timestamp(6)' } });
    expect((await rowOf(table, { value: DEBEZIUM }, { value })).ends).toBe(FIRST);
  });

  test('a local timestamp in the key names one row in a put and in its tombstone', async () => {
    const at = { type: 'int64', name: 'io.debezium.time.Timestamp', field: 'at' };
    const table = { key: { fields: [{ field: 'at', type: 'timestamp' }] }, family: 'd' };
    const sink = { value: { ...DEBEZIUM, timeZone: '+02:00' } };
    const key = { schema: { type: 'struct', fields: [at] }, payload: { at: 1783684800000 } };
    for (const given of [withSchema([at], key.payload), { key }]) {
      expect((await rowOf(table, sink, given)).key).toBe('2026-07-10T10:00:00.000Z');
    }
  });
});

describe("Protobuf's well-known types", () => {
  const proto = `syntax = "proto3";
    import "google/protobuf/timestamp.proto"; import "google/type/date.proto"; import "google/type/timeofday.proto";
    message Row { string id = 1; google.protobuf.Timestamp at = 2; google.type.Date day = 3; google.type.TimeOfDay time = 4; }`;
  const row = (fields, columns?, more?) =>
    rowOf(
      tableOf(columns, more),
      { value: { format: 'protobuf', schemaFile: tempFile('row.proto', proto) } },
      { value: hex(`0a016b ${fields}`) },
    );

  test("Go's zero time is stored in microseconds or as text, and the default type says so", async () => {
    const zero = '120b 088092b8c398feffffff01';
    for (const at of [{ type: 'timestamp(6)' }, { coder: 'text' }, { coder: 'phoenix' }]) {
      expect((await row(zero, { at })).at).toBe('0001-01-01T00:00:00.000Z');
    }
    await expect(row(zero)).rejects.toThrow(/field "at".*1677 to 2262.*`type: timestamp\(6\)`/);
  });

  test.each([
    ['1a05 08ed0f 1008', 'day', '2029-08'],
    ['1a03 08ed0f', 'day', '2029'],
    ['1a04 1008 180f', 'day', '--08-15'],
    ['2206 0817 103b 183c', 'time', '23:59:60'],
  ])('%s is text, which only its typed column refuses', async (bytes, field, text) => {
    expect((await row(bytes, { [field]: { type: 'string' } }))[field]).toBe(text);
    await expect(row(bytes)).rejects.toThrow(
      new RegExp(`^field "${field}": "${text}" is (only part of a date|not a time)`),
    );
    expect(await row(`${bytes} 1200`, {}, { exclude: [field] })).toEqual({
      key: 'k',
      at: '1970-01-01T00:00:00.000Z',
    });
  });

  test('an empty date is null', async () => {
    expect(await row('1a00 1200')).not.toHaveProperty('day');
  });
});

describe('warnings', () => {
  async function warningsFor(sink, value, columns?) {
    const builder = await RowBuilder.load(
      sinkSettings.parse({ topics: ['in'], table: 't', value: JSON_VALUES, ...sink }),
      { mapping: mappingOf(tableOf(columns)) },
    );
    const warnings = [];
    builder.tables[0].encoder.warnings.listener = (warning) => warnings.push(warning);
    for (const id of ['a', 'b']) await builder.changes(message({ value: { id, ...value } }), TICK);
    return warnings;
  }
  const byField = { timestamp: { field: 'seen' }, ttl: '30d' };
  const seconds = Math.floor(Date.now() / 1000);

  test('seconds that are read as milliseconds are named, once', async () => {
    const named = expect.stringContaining('value.timeUnit: seconds');
    expect(await warningsFor({}, { seen: seconds }, { seen: { type: 'timestamp' } })).toEqual([named]);
    expect(await warningsFor(byField, { seen: seconds })).toEqual([
      named,
      expect.stringMatching(/^cells expire on arrival.* 1970-/),
    ]);
    expect(await warningsFor(byField, { seen: seconds * 1000 })).toEqual([]);
    expect(
      await warningsFor({ ...byField, value: { format: 'json', timeUnit: 'seconds' } }, { seen: seconds }),
    ).toEqual([]);
  });

  test("cells expire on arrival by Kafka's timestamp too", async () => {
    expect(await warningsFor({ timestamp: 'record', ttl: '1d' }, { n: 1 })).toEqual([
      expect.stringMatching(/2020-09-13.* TTL of 86400 s$/),
    ]);
  });

  test("Debezium's placeholder in a plain sink is named", async () => {
    expect(await warningsFor({}, { body: '__debezium_unavailable_value' })).toEqual([
      expect.stringContaining('flattened: true'),
    ]);
  });
});
