import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { HaltError, OutageError, SetupError } from '../../../src/common/errors.js';
import { COMPRESSIONS } from '../../../src/kafka/settings.js';
import { freePort } from '../../../src/local/ports.js';
import { kafkaClient, messagesOf, readTopic } from '../../support/kafka.js';
import { kafka, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';

async function newTopic(options?) {
  const topic = unique('reader');
  await witness.createTopic(topic, options);
  return topic;
}

const values = (...texts) => texts.map((value) => ({ value }));
const texts = (messages) => messages.map(({ value }) => String(value));
const seenByJava = async (topic, options?) =>
  (await witness.consume(topic, options)).map((message) => ({ ...message, topic }));

describe('what Java wrote', () => {
  test.each(COMPRESSIONS)('is read as Java reads it: %s', async (codec) => {
    const topic = await newTopic({ partitions: 3, config: { 'retention.ms': -1 } });
    const headers = [
      { key: 'é', value: 'one' },
      { key: 'é', value: null },
    ];
    await witness.produce(
      topic,
      [
        { key: null, value: null, timestamp: 5 },
        { key: '', value: '', headers },
        { key: 'large', value: randomBytes(40_000).toString('hex').repeat(3) },
        ...Array.from({ length: 300 }, (_, n) => ({
          key: `k${n}`,
          value: `v${n}`,
          timestamp: 1e12 - n * 1e9,
        })),
      ],
      { codec },
    );
    const expected = await seenByJava(topic);
    expect(expected).toHaveLength(303);
    const client = kafkaClient(kafka);
    const asText = (messages) => messages.map((each) => ({ ...each, value: each.value?.toString('latin1') }));
    expect(asText(await readTopic(client, topic))).toEqual(asText(expected));
    // Every response is now cut short, and only the first partition asked for gets a batch.
    expect(asText(await readTopic(client, topic, 100))).toEqual(asText(expected));
  });

  test('is read from and to the middle of a batch, with the time of the broker', async () => {
    const topic = await newTopic({ config: { 'message.timestamp.type': 'LogAppendTime' } });
    await witness.produce(
      topic,
      ['a', 'b', 'c', 'd'].map((value, n) => ({ value, timestamp: n })),
    );
    const at = (offset) => [{ topic, partition: 0, offset }];
    const reader = kafkaClient(kafka).reader({ from: at(1), stopAt: at(3) });
    const fetched = await reader.read();
    expect(messagesOf(fetched)).toEqual((await seenByJava(topic)).slice(1, 3));
    expect(fetched).toMatchObject([{ nextOffset: 3, endOffset: 4 }]);
    expect(await reader.read()).toBeUndefined();
  });

  test.each(COMPRESSIONS)('is refused when it would grow past the limit: %s', async (codec) => {
    const topic = await newTopic();
    await witness.produce(topic, values('x'.repeat(300_000)), { codec });
    await expect(readTopic(kafkaClient({ ...kafka, maxBatchSize: '256KiB' }), topic)).rejects.toThrow(
      `${topic}[0] at offset 0: it holds more than 262144 bytes uncompressed; raise kafka.maxBatchSize`,
    );
    expect(await readTopic(kafkaClient({ ...kafka, maxBatchSize: 300_100 }), topic)).toHaveLength(1);
  });
});

test('aborted and open transactions are withheld, wherever a fetch starts', async () => {
  const topic = await newTopic();
  const [a, b, c, open] = [unique(), unique(), unique(), unique()];
  // The key of an abort marker, which must not be taken for one.
  const key = Buffer.alloc(4);
  const send = (value, transaction?) => witness.produce(topic, [{ key, value }], { transaction });
  for (const [value, transaction] of [['a1', a], ['b1', b], ['c1', c], ['plain'], ['a2', a], ['b2', b]]) {
    await send(value, transaction);
  }
  await witness.abort(a);
  await witness.abort(b);
  await send('a3', a);
  await witness.commit(a);
  await witness.commit(c);
  await until(async () => (await witness.endOffsets(topic))[0] === 11);
  await send('open', open);

  const client = kafkaClient(kafka);
  const partition = { topic, partition: 0 };
  const stopAt = await client.offsets([partition], 'latest');
  expect(stopAt).toMatchObject([{ ...partition, offset: 11 }]);
  const expected = await seenByJava(topic);
  expect(texts(expected)).toEqual(['c1', 'plain', 'a3']);
  for (let offset = 0; offset < 11; offset++) {
    for (const fetchBytes of [1, undefined]) {
      const reader = client.reader({ from: [{ ...partition, offset }], stopAt, fetchBytes });
      const all = [];
      for (let fetched; (fetched = await reader.read());) all.push(...fetched);
      await reader.close();
      expect(messagesOf(all)).toEqual(expected.filter((message) => message.offset >= offset));
      expect(all.at(-1)).toMatchObject({ nextOffset: 11, endOffset: 11 });
    }
  }
  expect(await readTopic(kafkaClient({ ...kafka, isolation: 'read_uncommitted' }), topic)).toEqual(
    await seenByJava(topic, { isolation: 'read_uncommitted' }),
  );
  await witness.abort(open);
});

test('a compacted topic is read to its end, past emptied batches and removed tails', async () => {
  const config = {
    'cleanup.policy': 'compact',
    'segment.ms': 1,
    'min.cleanable.dirty.ratio': 0,
    'delete.retention.ms': 0,
  };
  const topic = await newTopic({ config });
  const put = (value, ...keys) =>
    witness.produce(
      topic,
      keys.map((key) => ({ key, value })),
    );
  await put('old', 'kept', 'a', 'b');
  await put('old', 'a', 'b');
  await put('new', 'a', 'b');
  await until(async () => {
    await put('new', 'roll');
    return texts(await witness.consume(topic)).filter((text) => text === 'old').length === 1;
  });
  const unrolled = (messages) => messages.filter(({ key }) => String(key) !== 'roll');
  const read = unrolled(await readTopic(kafkaClient(kafka), topic, 1));
  expect(read.map(({ offset }) => offset)).toEqual([0, 5, 6]);
  expect(read).toEqual(unrolled(await seenByJava(topic)));
});

test('an offset out of range halts, and says how many records are gone', async () => {
  const topic = await newTopic();
  await witness.produce(topic, values('a', 'b', 'c'));
  await witness.deleteRecords(topic, 0, 2);
  const readAt = (offset) =>
    kafkaClient(kafka)
      .reader({ from: [{ topic, partition: 0, offset }] })
      .read({ giveUpAfterMs: Infinity });
  await expect(readAt(0)).rejects.toThrow(HaltError);
  await expect(readAt(0)).rejects.toThrow(
    /offset 0 of .* now starts at 2, so up to 2 records were deleted unread/,
  );
  await expect(readAt(9)).rejects.toThrow(/offset 9 of .* ends at 3, so it was truncated/);
});

test('a start beyond the stop is caught up if the log reaches it, and halts if it does not', async () => {
  const topic = await newTopic();
  await witness.produce(topic, values('a', 'b', 'c'));
  const at = (offset) => [{ topic, partition: 0, offset }];
  const readAt = (offset) =>
    kafkaClient(kafka)
      .reader({ from: at(offset), stopAt: at(1), lossRemedy: 'start afresh' })
      .read();
  expect([await readAt(2), await readAt(3)]).toEqual([undefined, undefined]);
  await expect(readAt(4)).rejects.toThrow(/offset 4 of .* ends at 3, .* created anew; start afresh$/);
});

test('a waiting read ends with a new record, an abort or a close', async () => {
  const topic = await newTopic();
  const reader = kafkaClient(kafka).reader({ from: [{ topic, partition: 0, offset: 0 }] });
  const impatient = new AbortController();
  const abandoned = reader.read({ signal: impatient.signal });
  impatient.abort(new Error('enough'));
  await expect(abandoned).rejects.toThrow('enough');
  const waiting = reader.read();
  await witness.produce(topic, values('a'));
  expect(texts(messagesOf(await waiting))).toEqual(['a']);
  const last = reader.read();
  await reader.close();
  await expect(last).rejects.toThrow('closed');
});

test('a missing topic fails a one-shot reader, and is waited for by a patient one', async () => {
  const topic = unique('late');
  const from = [{ topic, partition: 0, offset: 0 }];
  const client = kafkaClient(kafka);
  await expect(client.reader({ from }).read()).rejects.toThrow(SetupError);
  await expect(client.partitions([topic])).rejects.toThrow(`topic ${topic} does not exist`);

  const failing = new Set();
  const watcher = { failing: (work) => failing.add(work), settled: (work) => failing.delete(work) };
  const waiting = client.reader({ from }).read({ giveUpAfterMs: Infinity, watcher });
  await until(() => failing.size > 0);
  await witness.createTopic(topic);
  await witness.produce(topic, values('a'));
  expect(texts(messagesOf(await waiting))).toEqual(['a']);
  expect(failing.size).toBe(0);
});

test('a paused partition holds up no other, and goes on where it was', async () => {
  const topic = await newTopic({ partitions: 2 });
  await witness.produce(
    topic,
    [0, 1].map((partition) => ({ partition, value: `in ${partition}` })),
  );
  let paused = true;
  const from = [0, 1].map((partition) => ({ topic, partition, offset: 0 }));
  const reader = kafkaClient(kafka).reader({ from, isPaused: ({ partition }) => paused && partition === 0 });
  expect(texts(messagesOf(await reader.read()))).toEqual(['in 1']);
  const waiting = reader.read();
  paused = false;
  expect(texts(messagesOf(await waiting))).toEqual(['in 0']);
});

test('a dead broker among the first ones is passed over, and named when it is the only one', async () => {
  const dead = `127.0.0.1:${await freePort()}`;
  expect(await kafkaClient({ brokers: [dead, ...kafka.brokers] }).brokers()).toEqual(kafka.brokers);
  const alone = kafkaClient({ brokers: [dead] }).brokers({ giveUpAfterMs: 0 });
  await expect(alone).rejects.toThrow(OutageError);
  await expect(alone).rejects.toThrow(
    new RegExp(`cannot reach Kafka at ${dead}: .*ECONNREFUSED.*check kafka.brokers`),
  );
});
