import { afterEach, expect, test, vi } from 'vitest';
import { OutageError } from '../../../src/common/errors.js';
import { OwnershipLostError } from '../../../src/kafka/errors.js';
import { Connection } from '../../../src/kafka/wire/connection.js';
import { kafkaClient, readTopic } from '../../support/kafka.js';
import { kafka } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

afterEach(() => vi.restoreAllMocks());

/** The broker does the work of the next `times` such calls, and `spoil` decides what we hear of it. */
function spoilReplies(apiName, times, spoil) {
  const { exchange } = Connection.prototype;
  const spoiled = { count: 0 };
  vi.spyOn(Connection.prototype, 'exchange').mockImplementation(async function (...args) {
    const reply = await exchange.apply(this, args);
    if (args[0].request.apiName !== apiName || spoiled.count >= times) return reply;
    spoiled.count++;
    return spoil(reply, this) ?? reply;
  });
  return spoiled;
}

function cut(_reply, connection) {
  connection.close();
  throw new OutageError('the reply was lost');
}

async function newTopic() {
  const [client, topic] = [kafkaClient(kafka), unique('faults')];
  await client.ensureTopic(topic);
  const send = (producer, text, retry?) =>
    producer.send(topic, [{ key: null, value: Buffer.from(text) }], retry);
  const texts = async () => (await readTopic(client, topic)).map(({ value }) => `${value}`);
  return { client, topic, send, texts };
}

test('a write whose reply is lost is not repeated in the topic', async () => {
  const { client, send, texts } = await newTopic();
  const spoiled = spoilReplies('Produce', 2, cut);
  const producer = client.producer();
  await send(producer, 'a');
  await send(producer, 'b');
  expect([spoiled.count, await texts()]).toEqual([2, ['a', 'b']]);
});

test('a write that was given up in doubt does not swallow the next', async () => {
  const { client, send, texts } = await newTopic();
  spoilReplies('Produce', 1, cut);
  const producer = client.producer();
  await expect(send(producer, 'a', { giveUpAfterMs: 0 })).rejects.toThrow('the reply was lost');
  await send(producer, 'b');
  expect(await texts()).toEqual(['a', 'b']);
});

test('a transaction whose commit was not confirmed is committed once', async () => {
  const { client, send, texts } = await newTopic();
  const spoiled = spoilReplies('EndTxn', 1, cut);
  const producer = client.producer({ transactionalId: unique() });
  for (const text of ['a', 'b']) {
    await send(producer, text);
    await producer.commit();
  }
  await expect.poll(texts, { timeout: 30_000 }).toEqual(['a', 'b']);
  expect(spoiled.count).toBe(1);
});

test("a share that the coordinator made, as for Kafka 4's consumer protocol, shows another application", async () => {
  const { client, topic } = await newTopic();
  // Version 0, no partitions, and null for the user data.
  const memberAssignment = Buffer.from('000000000000ffffffff', 'hex');
  spoilReplies('SyncGroup', 1, (reply) => ({ ...reply, memberAssignment }));
  await expect(
    client.member({ groupId: topic, topics: [topic] }).join({ giveUpAfterMs: Infinity }),
  ).rejects.toThrow(`another application uses group ${topic}`);
});

test('an offset commit in doubt loses the assignment', async () => {
  const { client, topic } = await newTopic();
  const assignment = await client.member({ groupId: topic, topics: [topic] }).join();
  spoilReplies('OffsetCommit', 1, cut);
  await expect(assignment.commit([{ topic, partition: 0, offset: 1, metadata: '' }])).rejects.toThrow(
    OwnershipLostError,
  );
  expect(assignment.lost.aborted).toBe(true);
});

test.each([
  ['is short of replicas', 15],
  ['has a fault of its own', -1],
  ['denies us a topic', 29],
])('while the coordinator %s, a commit waits, and shows as an outage', async (_, errorCode) => {
  const { client, topic } = await newTopic();
  const watcher = { failing: vi.fn(), settled: vi.fn() };
  const member = client.member({ groupId: topic, topics: [topic] });
  const assignment = await member.join({ giveUpAfterMs: Infinity, watcher });
  vi.clearAllMocks();
  spoilReplies('OffsetCommit', 2, () => ({
    responses: [{ topic, partitions: [{ partition: 0, errorCode }] }],
  }));
  await assignment.commit([{ topic, partition: 0, offset: 1, metadata: '' }]);
  expect(watcher.failing).toHaveBeenCalledTimes(2);
  expect([watcher.settled.mock.calls.length, assignment.lost.aborted]).toEqual([1, false]);
});

test('a batch that is damaged on its way is fetched again, and one that stays damaged halts', async () => {
  const { client, topic, send, texts } = await newTopic();
  await send(client.producer(), 'a');
  const damage = ({ partitions: [{ bytes }] }) => void (bytes[bytes.length - 2] ^= 1);
  const spoiled = spoilReplies('Fetch', 2, damage);
  expect([await texts(), spoiled.count]).toEqual([['a'], 2]);
  vi.restoreAllMocks();
  spoilReplies('Fetch', Infinity, damage);
  await expect(texts()).rejects.toMatchObject({
    code: 'HALTED',
    message: expect.stringContaining(`${topic}[0] at offset 0 fails its checksum`),
  });
});
