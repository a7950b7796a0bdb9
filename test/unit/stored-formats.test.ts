import { readdirSync, readFileSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bulkSettings } from '../../src/bulk/settings.js';
import { Staging } from '../../src/bulk/staging/staging.js';
import { Rejects } from '../../src/tools/load/rejects.js';
import { DataError } from '../../src/common/errors.js';
import { silentLogger } from '../../src/common/logger.js';
import { sendDeadLetters } from '../../src/kafka/dead-letters.js';
import { MessageTooLargeError } from '../../src/kafka/errors.js';
import {
  decodeAssignment,
  decodeSubscription,
  encodeAssignment,
  encodeSubscription,
} from '../../src/kafka/group/protocol.js';
import { parseLetter } from '../../src/tools/verify/letters.js';
import { decodeCommitMetadata, encodeCommitMetadata } from '../../src/pipeline/group-offsets.js';
import { plainRecord, RecordOrigin } from '../../src/pipeline/records.js';
import { MessageEncoder } from '../../src/sink/message-encoder.js';
import { groupOf } from '../../src/sink/settings.js';
import { decodeNote, encodeNote } from '../../src/source/changes/notes.js';
import { SourcePeer } from '../../src/source/changes/peer.js';
import { decodePosition } from '../../src/source/position.js';
import { positionMessage } from '../../src/source/position-log.js';
import { namesOf, sourceSettings } from '../../src/source/settings.js';
import { MessageMaker } from '../../src/source/to-messages.js';
import { TableView } from '../../src/source/view.js';
import { FakeZooKeeper } from '../support/fake-zookeeper.js';
import { bytes, cell } from '../support/hbase-rows.js';
import { hex } from '../support/hex.js';
import { mappingOf } from '../support/mappings.js';
import { tempDirectory } from '../support/temp.js';

// What a release has stored must open in every later one. So the stored forms here are literals, and never change:
// a new version gets cases of its own beside them. Cells and row keys are pinned in mapping/vectors.test.ts.

describe("a sink's commit metadata", () => {
  const read = (metadata) => decodeCommitMetadata({ topic: 'in', partition: 0, offset: 0, metadata });

  test.each([
    [1, 'kafka-hbase/1 bound=1700000000123', undefined],
    [2, 'kafka-hbase/2 bound=1700000000123 topic=0qLmB-_tQ0mXyZ12345678', '0qLmB-_tQ0mXyZ12345678'],
  ])('version %i is read and written', (_, stored, topicId) => {
    expect(read(stored)).toEqual({ bound: 1_700_000_000_123, topicId });
    expect(encodeCommitMetadata({ bound: 1_700_000_000_123, topicId })).toBe(stored);
  });

  test("a stranger's has no bound, and a later version is refused", () => {
    expect([read(''), read('flink')]).toEqual([undefined, undefined]);
    for (const later of ['kafka-hbase/3 x', 'kafka-hbase/3 bound=5', 'kafka-hbase/2 bound=5']) {
      expect(() => read(later)).toThrow(/in\[0\].*newer kafka-hbase/);
    }
  });
});

describe('a dead letter', () => {
  const headersOf = (texts) => Object.entries(texts).map(([key, value]) => ({ key, value: bytes(value) }));

  /** What a topic holds after it has refused the letter `refusals` times as too large. */
  async function written(letter, refusals = 0) {
    const send = vi.fn(async () => {
      if (refusals-- > 0) throw new MessageTooLargeError('letters', [0], 1);
    });
    await sendDeadLetters({ send }, { topic: 'letters', pipeline: 'orders' }, [letter]);
    return send.mock.lastCall[1];
  }

  const read = (stored) =>
    parseLetter({ ...stored, topic: 'letters', partition: 0, offset: 3, timestamp: 1 }, 'orders');

  const CONTEXT = {
    '__connect.errors.topic': 'in',
    '__connect.errors.partition': '2',
    '__connect.errors.offset': '5000000000',
    '__connect.errors.connector.name': 'orders',
    '__connect.errors.task.id': '0',
    '__connect.errors.stage': 'TASK_PUT',
    '__connect.errors.class.name': 'kafka-hbase',
    '__connect.errors.exception.class.name': 'DataError',
    '__connect.errors.exception.message': 'field "n": 300 does not fit byte',
    '__connect.errors.exception.stacktrace': 'DataError: field "n": 300 does not fit byte',
    'kafka-hbase.version': '1',
    'kafka-hbase.fault': 'value',
    'kafka-hbase.field': 'n',
    'kafka-hbase.timestamp': '1700000000123',
  };
  const origin = { topic: 'in', partition: 2, offset: 5_000_000_000, timestamp: 1_700_000_000_123 };
  const whole = { key: hex('6b ff'), value: bytes('{"n":300}'), headers: headersOf({ trace: '\x00\xfe' }) };
  const error = new DataError('value', '300 does not fit byte', { field: 'n' });

  test.each([
    ['whole', 0, whole, {}],
    ['without its value', 1, { ...whole, value: null }, { 'kafka-hbase.omitted': 'value' }],
    [
      'with only position and cause',
      2,
      { key: null, value: null, headers: [] },
      { 'kafka-hbase.omitted': 'all' },
    ],
  ])('version 1 is read and written %s', async (_, refusals, kept, omitted) => {
    const stored = { ...kept, headers: [...kept.headers, ...headersOf({ ...CONTEXT, ...omitted })] };
    expect(read(stored)).toEqual({
      message: { ...origin, ...kept },
      cut: refusals > 0,
      fault: 'value',
      field: 'n',
      cause: 'field "n": 300 does not fit byte',
      writtenTo: [],
    });
    expect(await written({ message: { ...origin, ...whole }, error }, refusals)).toEqual([stored]);
  });

  test('version 1 names the outputs that have the record', async () => {
    const context = headersOf({ ...CONTEXT, 'kafka-hbase.written-to': '["orders","a.b"]' });
    const stored = { ...whole, headers: [...whole.headers, ...context] };
    const writtenTo = ['orders', 'a.b'];
    expect(read(stored).writtenTo).toEqual(writtenTo);
    expect(await written({ message: { ...origin, ...whole }, error, writtenTo })).toEqual([stored]);
  });

  test.each([
    ['key', 'KEY_CONVERTER'],
    ['undecodable', 'VALUE_CONVERTER'],
    ['transform', 'TRANSFORMATION'],
    ['too-large', 'TASK_PUT'],
    ['refused', 'TASK_PUT'],
  ])('version 1 puts the fault %s in the stage %s', async (fault, stage) => {
    const [{ headers }] = await written({ message: whole, error: new DataError(fault, 'why') });
    expect(headers).toEqual(
      expect.arrayContaining(headersOf({ 'kafka-hbase.fault': fault, '__connect.errors.stage': stage })),
    );
  });

  test('a later version is refused', () => {
    const headers = headersOf({ ...CONTEXT, 'kafka-hbase.version': '2' });
    expect(() => read({ ...whole, headers })).toThrow(/offset 3 of letters\[0\] has a later format/);
  });

  test("version 1 of a source's is written, for users to read", async () => {
    vi.useFakeTimers({ toFake: ['Date'], now: 1_700_000_000_123 });
    onTestFinished(() => void vi.useRealTimers());
    const settings = sourceSettings.parse({ table: 't', topic: 'out', deadLetterTopic: 'letters' });
    const view = new TableView(mappingOf({ key: { fields: ['id'] }, family: 'd' }), settings);
    const row = { key: hex('6b ff'), cells: [cell('d:n', '300', 7n)] };
    const unfit = () => {
      throw error;
    };
    const { letters } = await new MessageMaker(view, settings, undefined).encode([row], unfit, {});
    const withoutPosition = Object.fromEntries(Object.entries(CONTEXT).slice(3));
    expect(await written(letters[0])).toEqual([
      {
        key: hex('6b ff'),
        value: bytes('{"cells":[{"family":"d","qualifier":"n","timestamp":7,"type":"put","value":"MzAw"}]}'),
        headers: headersOf({ 'kafka-hbase.table': 't', 'kafka-hbase.row': 'k\\xFF', ...withoutPosition }),
      },
    ]);
  });
});

describe("a source's position", () => {
  const range = (start, stop) => ({ start: hex(start), stop: hex(stop) });
  const ranges = [range('', '61'), range('ff00', '')];
  const SNAPSHOT =
    '{"version":1,"table":"a:t","topic":"o","mode":"snapshot","ranges":[["","YQ=="],["/wA=",""]],"unread":[["/wE=",""]]}';

  test.each([
    ['a snapshot', SNAPSHOT, { mode: 'snapshot', ranges, unread: [range('ff01', '')] }],
    [
      'a poll under way',
      '{"version":1,"table":"a:t","topic":"o","mode":"poll","ranges":[["","YQ=="],["/wA=",""]],"unread":[],' +
        '"watermark":1700000000123,"poll":{"until":1700000060123,"unread":[["QQ==","YQ=="]]}}',
      {
        mode: 'poll',
        ranges,
        unread: [],
        watermark: 1_700_000_000_123,
        poll: { until: 1_700_000_060_123, unread: [range('41', '61')] },
      },
    ],
    [
      'changes',
      '{"version":1,"table":"a:t","topic":"o","mode":"changes","ranges":[],"unread":[],"offset":5000000000}',
      { mode: 'changes', ranges: [], unread: [], offset: 5_000_000_000 },
    ],
    [
      'changes, with the id and epoch of the keys topic',
      '{"version":1,"table":"a:t","topic":"o","mode":"changes","ranges":[],"unread":[],"offset":5,' +
        '"keysTopicId":"0qLmB-_tQ0mXyZ12345678","leaderEpoch":2}',
      {
        mode: 'changes',
        ranges: [],
        unread: [],
        offset: 5,
        keysTopicId: '0qLmB-_tQ0mXyZ12345678',
        leaderEpoch: 2,
      },
    ],
  ])('version 1 is read and written for %s', (_, stored, progress) => {
    const position = { table: 'a:t', topic: 'o', ...progress };
    const read = decodePosition(bytes(stored), 'here');
    expect(read).toMatchObject(position);
    // A shard goes on from what it has read, and writes that back.
    for (const each of [position, read]) {
      expect(positionMessage(3, each)).toEqual({
        partition: 3,
        key: bytes('position'),
        value: bytes(stored),
      });
    }
  });

  test('an erased one is a tombstone under the same key', () => {
    expect(positionMessage(3, undefined)).toEqual({ partition: 3, key: bytes('position'), value: null });
  });

  test('a later version is refused', () => {
    const later = bytes(SNAPSHOT.replace('"version":1', '"version":2'));
    expect(() => decodePosition(later, 'here')).toThrow('here is not a position of version 1');
  });
});

describe("a changed key's note", () => {
  const region = '0123456789abcdef0123456789abcdef';
  const stored = Buffer.concat([hex('01 0020000000000001 4278bcfe5687b000'), bytes(region)]);

  test('version 1 is read and written', () => {
    const note = { sequence: 2n ** 53n + 1n, writtenAt: 1_700_000_000_123, region };
    expect(decodeNote(stored, () => 'here')).toEqual(note);
    expect(encodeNote(note)).toEqual(stored);
  });

  test('a later version is refused', () => {
    const later = Buffer.from(stored).fill(2, 0, 1);
    expect(() => decodeNote(later, () => 'here')).toThrow('here is not a note of version 1');
  });
});

describe("a replication peer's znodes of version 1", () => {
  const stored = new Map([
    ['/kafka-hbase/kafka_hbase_source_out/hbaseid', bytes('5a3c0aca-5daf-acc0-1e8b-d49d53cc5839')],
    [
      '/kafka-hbase/kafka_hbase_source_out/owner-v1',
      bytes('group kafka-hbase-source-out in Kafka cluster live'),
    ],
  ]);

  async function claimFrom(clusterId, { port }) {
    const settings = sourceSettings.parse({ table: 't', topic: 'o', mode: 'changes' });
    const quorum = { servers: [{ host: '127.0.0.1', port }], parent: '/hbase' };
    const hbase = { cluster: { settings: {}, site: async () => ({ entry: { quorum } }) } };
    const peer = await SourcePeer.of('out', settings, hbase, { table: 't', families: ['d'] });
    await peer.directory.create();
    await peer.claim(
      { name: 'out', names: namesOf('out', settings), kafka: { clusterId: async () => clusterId } },
      {},
    );
  }

  test('are written', async () => {
    const zooKeeper = await FakeZooKeeper.start();
    await claimFrom('live', zooKeeper);
    expect(new Map([...zooKeeper.znodes].filter(([, data]) => data.length > 0))).toEqual(stored);
  });

  test('admit their source, and no other', async () => {
    const zooKeeper = await FakeZooKeeper.start(stored);
    await expect(claimFrom('staging', zooKeeper)).rejects.toThrow(
      'serves group kafka-hbase-source-out in Kafka cluster live',
    );
    await expect(claimFrom('live', zooKeeper)).resolves.toBeUndefined();
  });
});

// Two releases share a group during a rolling upgrade.
describe("a group member's", () => {
  test('subscription of version 1 is read and written', () => {
    const stored = hex('0000 00000002 0001 61 0002 6263 00000005 01 00000007');
    expect(decodeSubscription(stored)).toEqual(['a', 'bc']);
    expect(encodeSubscription(['a', 'bc'], 7)).toEqual(stored);
  });

  test('assignment of version 1 is read and written', () => {
    const stored = hex('0000 00000001 0001 61 00000002 00000000 00000004 00000005 01 00000003');
    const assignment = { partitions: [0, 4].map((partition) => ({ topic: 'a', partition })), memberCount: 3 };
    expect(decodeAssignment(stored)).toEqual(assignment);
    expect(encodeAssignment(assignment)).toEqual(stored);
  });
});

test('what is stored stays under the same names, which Kafka and HBase take whatever a source is called', () => {
  expect(groupOf('orders', {})).toBe('kafka-hbase-orders');
  expect(namesOf('new-é 1', sourceSettings.parse({ table: 't', topic: 'o' }))).toEqual({
    group: 'kafka-hbase-source-new-.c3a9.201',
    positionsTopic: 'kafka-hbase-source-new-.c3a9.201.positions',
    keysTopic: 'kafka-hbase-source-new-.c3a9.201.keys',
    peerId: 'kafka_hbase_source_new__c3a9_201',
  });
});

test("a load's staging folder of version 1 is cleared when abandoned, and made", async () => {
  const abandoned = 'kafka-hbase-v1-0123456789ab-42-ba9876543210';
  const stagingDir = tempDirectory({ [`${abandoned}/0123456789abcdef0123456789abcdef.hfile`]: '' });
  utimesSync(join(stagingDir, abandoned), 0, 0);
  const staging = await Staging.open(bulkSettings.parse({ stagingDir }), { user: 'etl' }, {});
  onTestFinished(() => staging.close());
  expect(readdirSync(stagingDir)).toEqual([
    expect.stringMatching(`^kafka-hbase-v1-[\\da-f]{12}-${process.pid}-[\\da-f]{12}$`),
  ]);
});

test("a load's rejected line of version 1 is written, for users to read", async () => {
  const path = join(tempDirectory(), 'bad.jsonl');
  const rejects = await Rejects.open(path, [], silentLogger);
  const from = { file: 'a.csv', unit: 'line', columns: ['id', 'n'] };
  const error = new DataError('value', '300 does not fit byte', { field: 'n' });
  await rejects.add([{ from, record: { line: 3, text: 'k,300' }, error }]);
  await rejects.close();
  expect(readFileSync(path, 'utf8')).toBe(
    '{"version":1,"file":"a.csv","line":3,"column":2,"field":"n","reason":"300 does not fit byte","text":"k,300"}\n',
  );
});

test("a topic output's message names its origin in headers", async () => {
  const consumed = {
    topic: 'in',
    partition: 2,
    offset: 7,
    timestamp: 1,
    key: null,
    value: null,
    headers: [],
  };
  const origin = new RecordOrigin(consumed, { options: {}, dryRun: false }, () => null);
  const encoder = new MessageEncoder({ topic: 'out', value: { format: 'json' } }, {});
  const { messages } = await encoder.encode([{ ...plainRecord({ id: 1 }), origin }]);
  expect(messages[0].headers.map(({ key, value }) => `${key}=${value}`)).toEqual([
    'kafka-hbase.origin.topic=in',
    'kafka-hbase.origin.partition=2',
    'kafka-hbase.origin.offset=7',
  ]);
});
