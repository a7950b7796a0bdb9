import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { configFromOptions } from '../../../src/config/load.js';
import { partitionName } from '../../../src/kafka/types.js';
import { RowBuilder } from '../../../src/sink/row-builder.js';
import { findClashes } from '../../../src/tools/check/clashes.js';
import { Findings } from '../../../src/tools/check/findings.js';
import { checkFormat } from '../../../src/tools/check/format.js';
import { overlap } from '../../../src/sink/row-builder.js';
import { hotSpot, sharedRows } from '../../../src/tools/check/keys.js';
import { mapMessages } from '../../../src/tools/check/messages.js';
import { checkSink } from '../../../src/tools/check/sink.js';
import { splitsMisfit } from '../../../src/tools/check/table.js';
import { Resources } from '../../../src/config/resources.js';
import { fakeBroker } from '../../support/fake-kafka.js';
import { mappingOf } from '../../support/mappings.js';
import { message } from '../sink/support.js';

const mapping = (key) => mappingOf({ key: { fields: ['id'], ...key }, family: 'd' });
const row = (key, partition = 0, kafkaKey = key) => ({
  key: Buffer.from(key),
  message: { topic: 't', partition, key: kafkaKey && Buffer.from(kafkaKey) },
});
const expectWarning = (warning, expected) =>
  expect(warning).toEqual(expected && expect.stringContaining(expected));

describe('a hot spot', () => {
  const ids = Array.from({ length: 100 }, (_, at) => `order-${at}`);
  const time = { field: 'ts', type: 'timestamp' };
  const hashes = ids.map((id) => createHash('md5').update(id).digest('hex'));

  it.each([
    ['rising keys', {}, ids, 'row keys rise'],
    ['falling keys', {}, ids.toReversed(), 'row keys fall'],
    ['a key that starts with a time', { fields: [{ field: 'at', type: 'timestamp' }] }, [], 'row keys rise'],
    ['salted keys', { salt: { buckets: 4 } }, ids, undefined],
    ['hashed keys', {}, hashes, undefined],
    ['a hash before a time', { fields: [{ expr: 'epoch_ms(ts) % 8' }, time] }, [], undefined],
    ['a time bucket first', { fields: [{ expr: 'ts::DATE' }, time] }, [], 'row keys rise'],
    ['a reversed time first', { fields: [{ ...time, expr: '-epoch_ms(ts)' }] }, [], 'row keys fall'],
    ['too few keys to tell', {}, ids.slice(0, 5), undefined],
  ])('with %s', (_, key, keys, expected) => {
    expectWarning(
      hotSpot(
        mapping(key),
        keys.map((one) => row(one)),
      ),
      expected,
    );
  });
});

describe('a row fed from two partitions', () => {
  const two = [0, 1].map((partition) => ({ topic: 't', partition }));
  const byPartition = { fields: [{ field: 'p', from: '$partition', type: 'int' }, 'id'] };

  it.each([
    ['seen', {}, two, [row('a', 0), row('a', 1)], 'row a is fed from two partitions (t[0] and t[1])'],
    ['no Kafka key', {}, two, [row('a', 0, null)], 'messages have no Kafka key'],
    ['two Kafka keys', {}, two, [row('a', 0, 'x'), row('a', 0, 'y')], 'row a comes under two Kafka keys'],
    ['two topics', {}, [two[0], { topic: 'u', partition: 0 }], [], '2 topics feed one table'],
    [
      'rows that share a Kafka key',
      {},
      two,
      [row('a', 0, 'x'), row('b', 0, 'x'), row('a', 0, 'x')],
      undefined,
    ],
    ['one partition', {}, [two[0]], [row('a', 0, null)], undefined],
    ['the partition in the key', byPartition, two, [row('a', 0, null)], undefined],
  ])('%s', (_, key, partitions, rows, expected) => {
    expectWarning(sharedRows(mapping(key), partitions, rows), expected);
  });
});

it.each([
  [{ buckets: 4 }, ['\x01', '\x02', '\x03'], undefined],
  [{ buckets: 4 }, ['\x01\0\0', '\x01k', '\x02\0\0', '\x03\0\0'], undefined],
  [{ prefixes: ['a', 'b'] }, ['b'], undefined],
  [undefined, ['g', 'n', 't'], undefined],
  [{ buckets: 4 }, ['\x02'], 'split it at \\x01, \\x03'],
  [{ buckets: 4 }, [], 'has a single region'],
  [{ buckets: 2 }, ['\x01', '\x02', '\x03'], 'as for 4 salt buckets, but the key has 2 buckets'],
  [undefined, ['\x01', '\x02', '\x03'], 'but the key has no salt'],
])('compares the salt %j with the splits %j', (salt, splits, expected) => {
  const regions = ['', ...splits].map((start) => ({ start: Buffer.from(start, 'latin1') }));
  expectWarning(splitsMisfit(regions, mapping({ salt }).key.salt), expected);
});

it.each([
  [{ family: 'd' }, { columns: { a: 'd:a' } }, true],
  [{ columns: { a: 'd:a' } }, { columns: { b: 'd:a' } }, true],
  [{ columns: { a: 'd:a' } }, { columns: { a: 'd:b' } }, false],
  [{ family: 'd' }, { family: 'e' }, false],
  [{ family: 'd' }, { family: 'd', name: 'other' }, false],
])('tells whether sinks of %j and %j overlap', (a, b, expected) => {
  const of = (settings) => mappingOf({ key: { fields: ['id'] }, ...settings });
  expect(overlap(of(a), of(b))).toBe(expected);
});

it.each([
  [3, 'error', 'group g is at offset 3 of t[0], which now starts at 10'],
  [10, 'ok', 'group g has 10 records to read'],
  [20, 'ok', 'group g has 0 records to read'],
  [21, 'error', 'group g is at offset 21 of t[0], which ends at 20'],
  [16, 'error', 't[0] was truncated at offset 15', { leaderEpoch: 0 }],
  [16, 'ok', 'group g has 4 records to read', { leaderEpoch: 1 }],
  [16, 'ok', 'group g has 10 records to read', { metadata: `kafka-hbase/2 bound=1 topic=${'A'.repeat(22)}` }],
])('judges the committed offset %i of a log from 10 to 20', async (offset, level, text, more = {}) => {
  const broker = await fakeBroker();
  const [kafka, values] = [broker.client(), (count) => Array(count).fill('{}')];
  broker.topics.create('t');
  broker.topics.append('t', values(15));
  broker.topics.elect('t');
  broker.topics.append('t', values(5));
  await kafka.deleteBefore({ topic: 't', partition: 0, offset: 10 });
  broker.groups.commit('g', { topic: 't', partition: 0, offset, metadata: 'kafka-hbase/1 bound=1', ...more });
  const config = configFromOptions({
    sinks: { s: { topics: ['t'], group: 'g', table: 't', value: { format: 'json' } } },
  });
  const found = new Findings(config, ['sinks', 's']);
  const resources = new Resources(async () => config, silentLogger);
  await checkSink('s', resources, { kafka, retry: {} }, new Map(), found);
  expect(found.all[0]).toEqual({ level, text: expect.stringContaining(text) });
});

it.each([
  ['string', 1],
  ['json', 0],
])('seeks a key field in %s Kafka keys too, before it suspects the spelling', async (format, warnings) => {
  const at = (offset) => [{ topic: 't', partition: 0, offset }];
  const sample = message({ key: { customer_id: 'c' }, value: { customer: 'Ann' } });
  const steps = [true];
  const cursor = { next: () => steps.pop(), message: () => sample };
  const fetches = [[{ records: () => cursor }]];
  const kafka = {
    partitions: async () => [{ topic: 't', partition: 0 }],
    offsets: async (_, which) => at(which === 'earliest' ? 0 : 1),
    committed: async () => [],
    assertNotTruncated: async () => undefined,
    topicConfig: async () => ({}),
    reader: () => ({ read: async () => fetches.pop(), close: async () => undefined }),
  };
  const config = configFromOptions({
    sinks: { s: { topics: ['t'], table: 't', key: { format }, value: { format: 'json' } } },
  });
  const found = new Findings(config, ['sinks', 's']);
  const resources = new Resources(async () => config, silentLogger);
  const target = { mapping: mapping({ fields: ['customer_id'] }) };
  await checkSink('s', resources, { kafka, retry: {} }, new Map([['t', target]]), found);
  expect(found.all.filter(({ text }) => text.includes('did you mean "customer"'))).toHaveLength(warnings);
});

describe('sources that need something of their own', () => {
  const changes = (settings = {}) => ({ table: 't', topic: 'out', mode: 'changes', ...settings });
  const on = (port, host = 'localhost', settings = {}) =>
    changes({ listen: { host, port, advertise: 'me' }, ...settings });

  it.each([
    ['the default port', { sources: { a: changes(), b: changes() } }, 'source a also listens on port 16100'],
    ['a port on every host', { sources: { a: on(1, '0.0.0.0'), b: on(1, '10.0.0.1') } }, 'port 1'],
    ['the HTTP port', { http: {}, sources: { b: on(9464) } }, '`http` also listens on port 9464'],
    ['a group', { sources: { a: on(1, 'x', { group: 'g' }), b: on(2, 'x', { group: 'g' }) } }, 'the group g'],
    ['a peer', { sources: { a: on(1, 'x', { group: 'g-1' }), b: on(2, 'x', { group: 'g.1' }) } }, 'peer g_1'],
    ['one port on two hosts', { sources: { a: on(1, '10.0.0.1'), b: on(1, '10.0.0.2') } }, undefined],
    ['free ports', { sources: { a: on(0), b: on(0) } }, undefined],
    ['sources that do not listen', { sources: { a: changes({ mode: 'poll' }), b: changes() } }, undefined],
  ])('%s', (_, settings, expected) => {
    const clashes = findClashes(configFromOptions(settings));
    expect(clashes).toMatchObject(
      expected ? [{ source: 'b', message: expect.stringContaining(expected) }] : [],
    );
  });
});

it.each([
  ['string', { columns: { city: 'd:c' } }, '{"city":"Oslo"}', 'error'],
  ['bytes', { columns: { value: 'd:r', city: 'd:c' } }, '{"city":"Oslo"}', 'error'],
  ['string', { family: 'd' }, '{"city":"Oslo"}', 'warning'],
  ['string', { columns: { value: 'd:v' } }, '{"value":1}', undefined],
  ['string', { family: 'd' }, '{ is not JSON', undefined],
  ['string', { family: 'd' }, '17', undefined],
])('judges the format %s with the mapping %j on %s', (format, settings, text, level) => {
  const config = configFromOptions({
    sinks: { s: { topics: ['t'], table: 't', value: { format } } },
  });
  const found = new Findings(config, ['sinks', 's']);
  const messages = [{ value: Buffer.from(text) }, { value: null }];
  checkFormat(mappingOf({ key: { fields: ['id'] }, ...settings }), config.sinks.s, messages, found);
  expect(found.all).toEqual(level ? [{ level, text: expect.stringContaining('set `format: json`') }] : []);
});

it.each([
  ['one that is next to be read', 'gb', 1, 'error', '1 of the newest 2 messages would stop the sink'],
  ['one that is passed', 'gb', 2, 'warning', 'the group has passed them'],
  ['one that is passed and one that is not', 'bgb', 1, 'error', '1 of the newest 3 messages would stop'],
  [
    'many that are passed, before a good one',
    `${'b'.repeat(30)}g`,
    31,
    'warning',
    'the group has passed them',
  ],
  [
    'many that are passed, up to the newest',
    'b'.repeat(30),
    30,
    'error',
    '30 of the newest 30 messages cannot',
  ],
])('judges bad messages: %s', async (_, kinds, committed, level, text) => {
  const config = configFromOptions({
    sinks: { s: { topics: ['t'], table: 't', value: { format: 'json' } } },
  });
  const messages = [...kinds].map((kind, offset) => ({
    ...message({ value: { id: 'a', v: 1 } }),
    ...(kind === 'b' && { value: Buffer.from('not JSON') }),
    offset,
  }));
  const commits = new Map([[partitionName(messages[0]), committed]]);
  const builder = await RowBuilder.load(config.sinks.s, { mapping: mapping({}) });
  const found = new Findings(config, ['sinks', 's']);
  await mapMessages(builder, config.sinks.s, { messages, commits }, found, {});
  expect(found.all).toEqual([{ level, text: expect.stringContaining(text) }]);
});
