import { describe, expect, onTestFinished, test } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { commitOffsets, decode, fromKafka, toTable } from '../../../src/index.js';
import { KafkaConnection } from '../../../src/library/kafka.js';
import { groupOffsets } from '../../../src/pipeline/group-offsets.js';
import { fakeBroker } from '../../support/fake-kafka.js';
import { fakeTable, finish } from '../../support/fake-stream.js';
import { until } from '../../support/until.js';

// `fromKafka` and the group loop beneath it, with the real Kafka client, against a broker that fails on command.

async function rig({ release = '4.4', topics = ['in'], partitions = 1 } = {}) {
  const broker = await fakeBroker(release);
  for (const topic of topics) broker.topics.create(topic, partitions);
  const hbase = fakeTable();
  const warnings = [];
  const log = { ...silentLogger, warn: (fields, text) => warnings.push(`${text} ${Object.values(fields)}`) };

  function start(options = {}, settings = {}) {
    const [drain, abandon] = [new AbortController(), new AbortController()];
    const kafka = new KafkaConnection({ client: broker.client({ sessionTimeout: '4s', ...settings }), log });
    const consuming = { group: 'g', topics, drain: drain.signal, abandon: abandon.signal, ...options };
    const ended = finish(
      fromKafka(kafka, consuming).pipe(
        decode({ value: { format: 'json' } }),
        toTable(hbase.table),
        commitOffsets(),
      ),
    );
    ended.catch(() => undefined);
    onTestFinished(
      () => (
        abandon.abort(),
        ended.then(
          () => undefined,
          () => undefined,
        )
      ),
    );
    return { ended, stop: () => (drain.abort(), ended) };
  }

  return {
    broker,
    hbase,
    start,
    catchUp: () => start({ untilCaughtUp: true }).ended,
    warned: (text) => warnings.some((each) => each.includes(text)),
    /** One batch, with a row for each letter. */
    produce: (keys, { topic = 'in', partition = 0, a = 1 } = {}) =>
      broker.topics.append(
        topic,
        [...keys].map((key) => ({ key, value: JSON.stringify({ a }) })),
        partition,
      ),
    keys: () => Object.keys(hbase.rows()).sort().join(''),
    offsets: () =>
      broker.groups
        .committed('g')
        .sort((a, b) => a.partition - b.partition)
        .map(({ offset }) => offset)
        .join(),
    /** Holds every write until the returned function is called. */
    holdWrites() {
      let release;
      const held = new Promise((resolve) => (release = resolve));
      hbase.gate = () => held;
      return release;
    },
  };
}

test('a second instance takes half of the partitions, after the first has committed what it wrote', async () => {
  const { broker, hbase, start, produce, keys, offsets, holdWrites } = await rig({ partitions: 2 });
  const release = holdWrites();
  produce('ab');
  produce('cd', { partition: 1 });
  const first = start();
  await until(() => hbase.sent.length === 4);
  const second = start();
  await until(() => broker.groups.memberIdsOf('g').length === 2);
  release();
  await until(() => broker.calls('SyncGroup').length === 3);
  expect(offsets()).toBe('2,2');
  produce('e');
  produce('f', { partition: 1 });
  await until(() => keys() === 'abcdef');
  await Promise.all([first.stop(), second.stop()]);
  expect([offsets(), hbase.sent.length, broker.groups.memberIdsOf('g')]).toEqual(['3,3', 6, []]);
});

test('an evicted instance joins again, and repeats what it had not committed', async () => {
  const { broker, hbase, start, produce, keys, offsets, holdWrites, warned } = await rig();
  const release = holdWrites();
  produce('ab');
  const sink = start();
  await until(() => hbase.sent.length === 2);
  broker.groups.evict('g');
  await until(() => hbase.sent.length === 4);
  expect([offsets(), warned('it has gone on without us')]).toEqual(['0', true]);
  release();
  await sink.stop();
  expect([keys(), offsets()]).toEqual(['ab', '2']);
});

test.each([
  ['is refused as stale', ({ refuse }) => refuse(22), 2],
  ['gets no answer', ({ serve, hangUp }) => serve().then(hangUp), 2],
  ['meets a coordinator that is loading', ({ refuse }) => refuse(14), 1],
])(
  'when the commit of the bound %s, nothing is written until one succeeds',
  async (_, script, generations) => {
    const { broker, hbase, catchUp, produce, keys, offsets } = await rig();
    produce('ab');
    broker.script('OffsetCommit', script);
    const commitsBeforeWrites = [];
    hbase.gate = () => void commitsBeforeWrites.push(broker.calls('OffsetCommit').length);
    await catchUp();
    expect(commitsBeforeWrites).toEqual([2, 2]);
    expect([keys(), offsets(), broker.calls('SyncGroup').length]).toEqual(['ab', '2', generations]);
  },
);

test('a run until caught up does not end before its last commit is confirmed', async () => {
  const { broker, catchUp, produce, offsets } = await rig();
  produce('ab');
  broker.script('OffsetCommit', ({ serve }) => serve());
  broker.script('OffsetCommit', ({ refuse }) => refuse(27));
  await catchUp();
  expect([offsets(), broker.calls('SyncGroup').length]).toEqual(['2', 2]);
});

test('an instance that waits for a leader to tell its start still takes part in a rebalance', async () => {
  const { broker, start, produce, keys } = await rig();
  produce('ab');
  const elect = broker.script('ListOffsets', ({ refuse }) => refuse(5), Infinity);
  start();
  await until(() => broker.calls('ListOffsets').length > 0);
  broker.groups.rebalance('g');
  await until(() => broker.calls('SyncGroup').length === 2);
  elect();
  await until(() => keys() === 'ab');
});

describe('a topic that is created anew is read from its start', () => {
  test.each(['2.2', '2.8', '4.4'])('by a running sink on Kafka %s', async (release) => {
    const { broker, start, produce, keys, offsets, warned } = await rig({ release });
    produce('ab');
    const sink = start();
    await until(() => offsets() === '2');
    broker.topics.recreate('in');
    produce('uvwxyz');
    await until(() => keys() === 'abuvwxyz');
    await sink.stop();
    expect([offsets(), warned(release === '2.2' ? 'offsets for topic in are gone' : 'created anew')]).toEqual(
      ['6', true],
    );
  });

  test("by the next sink, when the last one has committed the old topic's offset to it", async () => {
    const { broker, hbase, catchUp, produce, keys, warned } = await rig();
    produce('ab');
    await catchUp();
    const [stale] = broker.groups.committed('g');
    expect(stale).toMatchObject({
      leaderEpoch: 0,
      metadata: expect.stringContaining(`topic=${broker.topics.idOf('in')}`),
    });
    broker.topics.recreate('in');
    broker.groups.commit('g', {
      ...stale,
      metadata: stale.metadata.replace(/bound=\d+/, `bound=${Date.now() + 60_000}`),
    });
    expect(await groupOffsets(broker.client(), 'g', {})).toEqual([]);
    produce('awxyz', { a: 2 });
    await catchUp();
    expect([keys(), hbase.rows().a, warned('created anew')]).toEqual(['abwxyz', { a: '2' }, true]);
    expect(Number(/bound=(\d+)/.exec(broker.groups.committed('g')[0].metadata)[1])).toBeGreaterThan(
      Date.now(),
    );
  });

  test('by a run until caught up, which then ends where the new topic does', async () => {
    const { broker, catchUp, produce, keys, offsets } = await rig();
    produce('abcdef');
    broker.script('Fetch', ({ serve }) => (broker.topics.recreate('in'), produce('xy'), serve()));
    await catchUp();
    expect([keys(), offsets()]).toEqual(['xy', '2']);
  });
});

test('a commit of version 1 is gone on from, and replaced by one with the topic id', async () => {
  const { broker, catchUp, produce, keys } = await rig();
  produce('abcd');
  broker.groups.commit('g', { topic: 'in', partition: 0, offset: 2, metadata: 'kafka-hbase/1 bound=5' });
  await catchUp();
  expect([keys(), broker.groups.committed('g')[0].metadata]).toEqual([
    'cd',
    expect.stringMatching(/^kafka-hbase\/2 /),
  ]);
});

test('a truncated log stops the sink, also after a restart, until its offsets are reset', async () => {
  const { broker, start, catchUp, produce, keys, offsets } = await rig();
  produce('a');
  produce('b');
  const sink = start();
  await until(() => offsets() === '2');
  broker.topics.elect('in', { truncateAt: 1 });
  produce('xyz');
  const truncated = /in\[0\] was truncated at offset 1 .*--reset-offsets/;
  await expect(sink.ended).rejects.toThrow(truncated);
  await expect(catchUp()).rejects.toThrow(truncated);
  broker.groups.commit('g', { topic: 'in', partition: 0, offset: 1 });
  await catchUp();
  expect(keys()).toBe('abxyz');
});

test('a deleted topic does not stop the others, and is read again when it is back', async () => {
  const { broker, start, produce, keys, offsets, warned } = await rig({ topics: ['in', 'other'] });
  produce('a', { topic: 'other' });
  start();
  await until(() => keys() === 'a');
  broker.topics.delete('other');
  produce('bc');
  await until(() => keys() === 'abc' && offsets() === '2' && warned('topic other does not exist'));
  broker.topics.create('other');
  produce('de', { topic: 'other' });
  await until(() => keys() === 'abcde');
});
