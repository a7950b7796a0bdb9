import { afterEach, expect, test, vi } from 'vitest';
import { OutageError } from '../../../src/common/errors.js';
import { Connection } from '../../../src/kafka/wire/connection.js';
import { kafkaClient, readTopic } from '../../support/kafka.js';
import { kafka } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

afterEach(() => vi.restoreAllMocks());

/** The broker does the work of the next `times` such calls, and `spoil` decides what we hear of it. */
function spoilReplies(apiName, times, spoil) {
  const { call } = Connection.prototype;
  const spoiled = { count: 0 };
  vi.spyOn(Connection.prototype, 'call').mockImplementation(async function (...args) {
    const reply = await call.apply(this, args);
    if (args[0] !== apiName || spoiled.count >= times) return reply;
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
