import { afterAll, expect, it } from 'vitest';
import {
  connect,
  connectKafka,
  deadLetters,
  decode,
  filterRecords,
  fromKafka,
  mapRecords,
  toTable,
  toTopic,
  rowBuilder,
  toRows,
  writeRows,
} from '../../../src/index.js';
import { RowBuilder } from '../../../src/library/row-operators.js';
import { message, TICK } from '../sink/support.js';

// Nothing here contacts a server.
const hbase = connect({ zookeeper: 'localhost:1' });
const kafka = await connectKafka({ brokers: ['localhost:1'] });
const table = await hbase.table('t', { key: { fields: ['id'] }, family: 'd' });
const value = { format: 'json' };
const rows = await rowBuilder(table, { value });
afterAll(() => Promise.all([hbase.close(), kafka.close()]));

it.each([
  [/connectKafka.*"logger"/, () => connectKafka({ brokers: ['localhost:1'] }, { logger: console })],
  [/fromKafka.*"stats"/, () => fromKafka(kafka, { group: 'g', topics: ['in'], stats: {} })],
  [/fromKafka: topics: give either/, () => fromKafka(kafka, { group: 'g' })],
  [/fromKafka: topicPattern: is not a regular/, () => fromKafka(kafka, { group: 'g', topicPattern: '(' })],
  [/fromKafka: group/, () => fromKafka(kafka, { topics: ['in'] })],
  [/await connectKafka/, () => fromKafka(Promise.resolve(kafka), { group: 'g', topics: ['in'] })],
  [/rowBuilder.*"null"/, () => rowBuilder(table, { value, null: 'delete' })],
  [/rowBuilder: maxCellSize: must be above zero/, () => rowBuilder(table, { value, maxCellSize: 0 })],
  [
    /rowBuilder: mode: `replace` would clear the large values/,
    () => rowBuilder(table, { value: { ...value, envelope: 'debezium' }, mode: 'replace' }),
  ],
  [/transform: the default export/, () => rowBuilder(table, { value, transform: { record: () => null } })],
  [/rowBuilder takes a table with a mapping/, () => rowBuilder(Promise.resolve(table), { value })],
  [/toRows: maxQueueSize: expected 64KiB to 1GiB/, () => toRows(rows, { maxQueueSize: '1KiB' })],
  [/writeRows.*"ttlMs"/, () => writeRows(rows, { ttlMs: 1000 })],
  [/await rowBuilder/, () => writeRows(table)],
  [
    /expire at once/,
    async () => writeRows(await rowBuilder(table, { value, timestamp: 'offset' }), { ttl: '7d' }),
  ],
  [/deadLetters: deadLetterTopic/, () => deadLetters(kafka, { pipeline: 'own' })],
  [/decode: value/, () => decode({})],
  [/decode.*"values"/, () => decode({ value, values: value })],
  [/mapRecords takes a function/, () => mapRecords({ concurrency: 2 })],
  [/filterRecords: concurrency/, () => filterRecords(() => true, { concurrency: 0 })],
  [/toTable takes a table with a mapping/, () => toTable('t')],
  [/toTable: ttl: .*expire at once/, () => toTable(table, { timestamp: 'offset', ttl: '7d' })],
  [/toTopic: topic/, () => toTopic(kafka, { value })],
  [/follow has no option "intervall"/, () => table.follow({ intervall: '1s' })],
  [/takes what a batch of `follow` gave/, () => table.follow({ position: '{}' })],
])('refuses with %s', async (cause, call) => {
  await expect(async () => call()).rejects.toMatchObject({
    code: 'CONFIG',
    message: expect.stringMatching(cause),
  });
});

it("takes a transform as a function, or as a module's exports", async () => {
  const rowOf = async (transform, record) => {
    const { builder } = RowBuilder.partsOf(await rowBuilder(table, { value, transform }));
    return `${(await builder.changes(message({ key: 'k', value: record }), TICK)).changes[0].key}`;
  };
  const rename = (record) => ({ ...record, id: 'put' });
  expect(await rowOf(rename, { a: 1 })).toBe('put');
  expect(await rowOf({ default: rename, tombstone: () => ({ id: 'cleared' }) }, null)).toBe('cleared');
});
