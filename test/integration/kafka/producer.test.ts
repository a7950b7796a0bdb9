import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { MessageTooLargeError, OwnershipLostError } from '../../../src/kafka/errors.js';
import { COMPRESSIONS } from '../../../src/kafka/settings.js';
import { kafkaClient } from '../../support/kafka.js';
import { kafka, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';

async function newTopic(client, options?) {
  const topic = unique('producer');
  expect(await client.ensureTopic(topic, options)).toBe(true);
  return topic;
}

const values = (...texts) => texts.map((text) => ({ key: null, value: Buffer.from(text) }));
const texts = async (topic, options?) =>
  (await witness.consume(topic, options)).map(({ value }) => String(value));

test('a topic is created once, with its settings', async () => {
  const client = kafkaClient(kafka);
  const topic = await newTopic(client, { partitions: 3, config: { 'cleanup.policy': 'compact' } });
  expect(await client.ensureTopic(topic)).toBe(false);
  expect(await witness.describeTopic(topic)).toMatchObject({
    partitions: 3,
    config: { 'cleanup.policy': 'compact' },
  });
  expect(await client.topicConfig(topic)).toMatchObject({ 'cleanup.policy': 'compact' });
  expect(await client.topicConfig(unique())).toBeUndefined();
  await expect(client.ensureTopic(unique(), { config: { 'retention.ms': 'soon' } })).rejects.toThrow(
    /refused to create topic .*retention\.ms.*INVALID_CONFIG/,
  );
  await expect(client.producer().send(topic, values('a'))).rejects.toThrow('takes no message without a key');
});

test.each(COMPRESSIONS)('Java reads what we write, where it would have put it: %s', async (compression) => {
  const client = kafkaClient({ ...kafka, compression });
  const options = { partitions: 5, config: { 'retention.ms': '-1' } };
  const [ours, javas] = [await newTopic(client, options), await newTopic(client, options)];
  const messages = Array.from({ length: 200 }, (_, n) => ({
    key: Buffer.from(Array.from({ length: n % 19 }, (_, at) => n * 31 + at * 97)),
    value: n % 7 === 0 ? null : Buffer.from(`value ${n}`.repeat(n === 1 ? 40_000 : n % 30)),
    timestamp: 1e12 + (n % 2 ? n : -n) * 1e9,
    headers: [
      { key: 'é', value: null },
      { key: '', value: Buffer.of(n) },
    ].slice(n % 3),
  }));
  await client.producer().send(ours, messages);
  await witness.produce(javas, messages);
  const read = async (topic) =>
    (await witness.consume(topic)).map((each) => ({ ...each, value: each.value?.toString() }));
  expect(await read(ours)).toHaveLength(200);
  expect(await read(ours)).toEqual(await read(javas));
});

test('exactly the messages that are too large are refused, and the others keep their order', async () => {
  const client = kafkaClient({ ...kafka, maxBatchSize: '64KiB' });
  const topic = await newTopic(client, { config: { 'max.message.bytes': '4096' } });
  const all = Array.from(
    { length: 60 },
    (_, n) => `${n} ${'x'.repeat({ 0: 5_000, 31: 70_000, 59: 4_090 }[n] ?? 500)}`,
  );
  const producer = client.producer();
  const error = await producer.send(topic, values(...all)).catch((error) => error);
  expect(error).toBeInstanceOf(MessageTooLargeError);
  expect(error.indexes).toEqual([0, 31, 59]);
  await producer.send(topic, values('after'));
  expect(await texts(topic)).toEqual([...all.filter((text) => text.length < 600), 'after']);
});

test('overlapping sends of several batches keep their order', async () => {
  const client = kafkaClient(kafka);
  const topic = await newTopic(client);
  const producer = client.producer();
  const sends = [0, 1, 2].map(() => Array.from({ length: 6 }, () => randomBytes(100_000).toString('hex')));
  await Promise.all(sends.map((each) => producer.send(topic, values(...each))));
  expect(await texts(topic)).toEqual(sends.flat());
});

test('a time that the topic refuses is replaced by the present', async () => {
  const client = kafkaClient(kafka);
  const topic = await newTopic(client, { config: { 'message.timestamp.before.max.ms': '3600000' } });
  const before = Date.now();
  await client.producer().send(topic, [{ key: null, value: null, timestamp: 1 }]);
  expect((await witness.consume(topic)).map(({ timestamp }) => timestamp >= before)).toEqual([true]);
});

test('a transaction shows all or nothing, and a successor fences its holder', async () => {
  const client = kafkaClient(kafka);
  const [left, right] = [await newTopic(client), await newTopic(client)];
  const transactionalId = unique();
  const sendBoth = async (producer, text) => {
    for (const topic of [left, right]) await producer.send(topic, values(text));
  };
  const old = client.producer({ transactionalId });
  await sendBoth(old, 'committed');
  await old.commit();
  await sendBoth(old, 'aborted');
  await old.abort();
  await sendBoth(old, 'left open');

  const successor = client.producer({ transactionalId });
  await successor.start();
  await expect(old.commit()).rejects.toThrow(OwnershipLostError);
  await expect(old.send(left, values('zombie'))).rejects.toThrow(OwnershipLostError);
  await successor.commit();
  await sendBoth(successor, 'next');
  await successor.commit();
  for (const topic of [left, right]) {
    await until(async () => (await texts(topic)).includes('next'));
    expect(await texts(topic)).toEqual(['committed', 'next']);
  }
  expect(await texts(left, { isolation: 'read_uncommitted' })).toEqual([
    'committed',
    'aborted',
    'left open',
    'next',
  ]);

  await successor.send(left, values('open'));
  await client.producer({ transactionalId }).start();
  await expect(successor.send(left, values('zombie'))).rejects.toThrow(OwnershipLostError);
});
