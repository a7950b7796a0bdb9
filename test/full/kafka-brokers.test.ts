import { randomBytes } from 'node:crypto';
import { statSync, truncateSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { startServers } from '../../src/local/servers.js';
import type { Servers } from '../../src/local/types.js';
import { kafkaClient, messagesOf, readTopic } from '../support/kafka.js';
import { startOldKafka } from '../support/old-kafka.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';
import { Witness } from '../support/witness.js';

// What differs between the oldest and the newest broker, and what needs a broker with settings or faults of its own.

const QUOTA = 50 * 1024;
/** A quota then allows bursts of two or three seconds' worth. */
const SHORT_WINDOW = { 'quota.window.num': 3 };
const START = {
  '2.2.2': () =>
    startOldKafka({ ...SHORT_WINDOW, 'quota.consumer.default': QUOTA, 'quota.producer.default': QUOTA }),
  '4.4.0': () => startServers({ kafka: { settings: SHORT_WINDOW }, hbase: false }),
};

describe.each(Object.keys(START))('Kafka %s', (version) => {
  let servers: Servers;
  let witness: Witness;
  beforeAll(async () => {
    servers = await START[version]();
    witness = new Witness(servers.addresses);
  });
  afterAll(async () => {
    await witness?.close();
    await servers?.stop();
  });

  async function newTopic(settings = {}, observer?) {
    const topic = unique();
    const client = kafkaClient(
      { brokers: servers.addresses.kafka.brokers, clientId: topic, ...settings },
      observer,
    );
    await client.ensureTopic(topic);
    return { client, topic, start: { topic, partition: 0, offset: 0 } };
  }
  const values = (texts) => [...texts].map((text) => ({ key: null, value: Buffer.from(text) }));
  const texts = (messages) => messages.map(({ value }) => `${value}`).join('');

  test('Java reads what a transaction has committed, and what a group has', async () => {
    const { client, topic, start } = await newTopic();
    const producer = client.producer({ transactionalId: topic });
    await producer.send(topic, values('ab'));
    await producer.abort();
    await producer.send(topic, values('cd'));
    await producer.commit();
    await until(async () => texts(await witness.consume(topic)) === 'cd');
    expect(texts(await readTopic(client, topic))).toBe('cd');
    const position = { ...start, offset: 4, metadata: 'é' };
    await (
      await client.member({ groupId: topic, topics: [topic] }).join()
    ).commit([{ ...position, leaderEpoch: 0 }]);
    expect(await witness.committed(topic)).toEqual([position]);
    expect(await client.committed(topic)).toEqual([{ ...position, leaderEpoch: 0 }]);
  });

  test('writes and reads keep to a quota whose pauses are longer than the request timeout', async () => {
    const observer = { retry: vi.fn(), throttled: vi.fn() };
    const { client, topic } = await newTopic({ requestTimeout: '3s' }, observer);
    if (version !== '2.2.2') await witness.setQuota(topic, QUOTA);
    const small = unique();
    await client.ensureTopic(small);
    await client.producer().send(topic, values('.'));
    observer.retry.mockClear();

    // One large write passes the quota. Each of the small ones comes on a new connection.
    await client.producer().send(topic, [{ key: null, value: randomBytes(7 * QUOTA) }]);
    const throttledAt = performance.now();
    const [[request, throttleMs]] = observer.throttled.mock.calls;
    expect([request, throttleMs > 3_000]).toEqual(['Produce', true]);
    const sendSmall = () => client.producer().send(small, [{ key: null, value: randomBytes(QUOTA / 4) }]);
    await sendSmall();
    expect(performance.now() - throttledAt).toBeGreaterThan(0.9 * throttleMs);
    for (let n = 1; n < 16; n++) await sendSmall();

    // The whole topic is more than the quota's window holds, so a fetch of the usual size never fits.
    expect(await readTopic(client, small)).toHaveLength(16);
    expect(observer.throttled).toHaveBeenCalledWith('Fetch', expect.any(Number));
    expect(observer.retry).not.toHaveBeenCalled();
  });

  test("a member of a topic that is created anew does not leave the old one's offset unmarked", async () => {
    const { client, topic, start } = await newTopic({ topicCheckInterval: '1h' });
    await client.producer().send(topic, values('ab'));
    const [end] = await client.offsets([start], 'latest');
    const assignment = await client.member({ groupId: topic, topics: [topic] }).join();
    await assignment.commit([{ ...end, metadata: '' }]);
    await witness.deleteTopic(topic);
    await until(async () => (await client.committed(topic)).length === 0);
    expect(await client.ensureTopic(topic)).toBe(true);
    await client.producer().send(topic, values('uvwxyz'));
    const noticing =
      version === '2.2.2'
        ? assignment.commit([{ ...end, metadata: '' }])
        : client.reader({ from: [end] }).read();
    await expect(noticing).rejects.toThrow(version === '2.2.2' ? 'are gone' : 'was deleted and created anew');
  });

  // Kafka 2.2 takes writes under the same leader epoch after a crash, so there nothing shows the loss.
  if (version === '2.2.2') return;

  test('a log that loses its tail in a crash and grows again halts its reader', async () => {
    const { client, topic, start } = await newTopic();
    const broker = servers.process('broker-0');
    const segment = join(dirname(broker.logPath), 'broker-0', `${topic}-0`, `${'0'.repeat(20)}.log`);
    await client.producer().send(topic, values('ab'));
    const flushedBytes = statSync(segment).size;
    await client.producer().send(topic, values('cd'));
    const [fetched] = await client.reader({ from: [start] }).read();
    expect(texts(messagesOf([fetched]))).toBe('abcd');

    await broker.kill();
    truncateSync(segment, flushedBytes);
    await broker.restart();
    await client.producer().send(topic, values('uvwxyz'), { giveUpAfterMs: Infinity });
    const readAt = (offset) =>
      client
        .reader({ from: [{ ...start, offset, leaderEpoch: fetched.leaderEpochs.at(-1).leaderEpoch }] })
        .read();
    await expect(readAt(4)).rejects.toThrow(`${topic}[0] was truncated at offset 2`);
    expect(texts(messagesOf(await readAt(2)))).toBe('uvwxyz');
  });
});
