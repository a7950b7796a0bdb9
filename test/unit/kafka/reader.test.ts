import { describe, expect, test } from 'vitest';
import { TopicRecreatedError } from '../../../src/kafka/errors.js';
import { LeaderEpochs } from '../../../src/kafka/leader-epochs.js';
import { fakeBroker, recordingWatcher } from '../../support/fake-kafka.js';
import { messagesOf, readTopic } from '../../support/kafka.js';
import { until } from '../../support/until.js';

const START = { topic: 't', partition: 0, offset: 0 };
const texts = (fetched) => messagesOf(fetched).map(({ value }) => `${value}`);

/** A reader that has read `a` and `b`, each in a batch of its own. */
async function afterTwo(release?) {
  const broker = await fakeBroker(release);
  broker.topics.create('t');
  for (const value of 'ab') broker.topics.append('t', [value]);
  const client = broker.client();
  const reader = client.reader({ from: [START], lossRemedy: 'start afresh' });
  expect(texts(await reader.read())).toEqual(['a', 'b']);
  await until(() => broker.calls('Fetch').length === 2);
  return { broker, topics: broker.topics, client, reader };
}

describe('a topic that is created anew, and has grown past our offset', () => {
  test('is noticed by its id', async () => {
    const { topics, reader } = await afterTwo();
    topics.recreate('t');
    topics.append('t', [...'uvwxyz']);
    await expect(reader.read()).rejects.toThrow(/topic t was deleted and created anew.*; start afresh$/);
  });

  test.each(['2.2', '2.8'])('is noticed on Kafka %s after it was seen to be missing', async (release) => {
    const { topics, reader } = await afterTwo(release);
    const watcher = recordingWatcher();
    const reading = reader.read({ giveUpAfterMs: Infinity, watcher });
    topics.delete('t');
    await until(() => watcher.errors().join().includes('does not exist'));
    topics.create('t');
    topics.append('t', [...'uvwxyz']);
    await expect(reading).rejects.toThrow(TopicRecreatedError);
  });

  test.each(['2.8', '4.4'])(
    'is refused on Kafka %s to whatever holds a position in the old one',
    async (release) => {
      const { topics, client } = await afterTwo(release);
      const [end] = await client.offsets([START], 'latest');
      topics.recreate('t');
      topics.append('t', [...'uvwxyz']);
      await expect(client.reader({ from: [end] }).read()).rejects.toThrow(TopicRecreatedError);
      await expect(client.offsets([end], 'latest')).rejects.toThrow(TopicRecreatedError);
      await expect(client.deleteBefore(end)).rejects.toThrow(TopicRecreatedError);
      expect(await readTopic(client, 't')).toHaveLength(6);
    },
  );
});

describe.each(['2.2', '2.4', '4.4'])('an election on Kafka %s', (release) => {
  /** A broker whose metadata has no epochs fences no fetch, but a new leader is another broker, or a restarted one. */
  const elect = (broker, options?) => {
    broker.topics.elect('t', options);
    if (release === '2.2') broker.disconnect();
  };

  test('that keeps the log is read through', async () => {
    const { broker, reader } = await afterTwo(release);
    elect(broker);
    broker.topics.append('t', ['c']);
    expect(texts(await reader.read())).toEqual(['c']);
    expect(broker.calls('OffsetForLeaderEpoch')).toHaveLength(1);
  });

  test('that loses what was read halts, though the log has grown again', async () => {
    const { broker, reader } = await afterTwo(release);
    elect(broker, { truncateAt: 1 });
    broker.topics.append('t', [...'xyz']);
    await expect(reader.read()).rejects.toThrow(
      /t\[0\] was truncated at offset 1 .*up to offset 2.*; start afresh$/,
    );
  });

  test('that came while nobody read is found by the stored epoch', async () => {
    const { broker, client } = await afterTwo(release);
    elect(broker, { truncateAt: 1 });
    broker.topics.append('t', [...'xyz']);
    const readAt = (offset, leaderEpoch) =>
      client.reader({ from: [{ ...START, offset, leaderEpoch }] }).read();
    expect(texts(await readAt(1, 0))).toEqual([...'xyz']);
    await expect(readAt(2, 0)).rejects.toThrow('was truncated at offset 1');
  });
});

test('a restart that truncates the log is noticed without epochs in the metadata, though no fetch has failed', async () => {
  const { broker, topics, client } = await afterTwo('2.2');
  let paused = false;
  const reader = client.reader({ from: [START], isPaused: () => paused });
  broker.script('Fetch', ({ serve }) => ((paused = true), serve()));
  await reader.read();
  topics.elect('t', { truncateAt: 1 });
  topics.append('t', [...'xyz']);
  broker.disconnect();
  await client.brokers();
  paused = false;
  await expect(reader.read()).rejects.toThrow('was truncated at offset 1');
});

test('a log that has lost a whole epoch is truncated, even where the earlier one reaches our offset', async () => {
  const { topics, client } = await afterTwo();
  topics.elect('t');
  topics.elect('t');
  const reader = client.reader({ from: [{ ...START, offset: 2, leaderEpoch: 1 }] });
  await expect(reader.read()).rejects.toThrow('t[0] was truncated after');
});

test('metadata from before the records that we have read is waited out', async () => {
  const { topics, client } = await afterTwo();
  const watcher = recordingWatcher();
  const reading = client.reader({ from: [{ ...START, offset: 3, leaderEpoch: 1 }] }).read({ watcher });
  await until(() => watcher.errors().join().includes('reports leader epoch 0'));
  topics.elect('t');
  topics.append('t', ['c', 'd']);
  expect(texts(await reading)).toEqual(['d']);
});

test('a broker that tells epochs only to other brokers is still read', async () => {
  const { broker, client } = await afterTwo('2.2');
  broker.script('OffsetForLeaderEpoch', ({ refuse }) => refuse(31));
  expect(texts(await client.reader({ from: [{ ...START, offset: 1, leaderEpoch: 0 }] }).read())).toEqual([
    'b',
  ]);
});

test('each offset that was read has the epoch of the record before it', async () => {
  const { topics, client } = await afterTwo();
  topics.elect('t');
  topics.append('t', ['c', 'd']);
  const from = { ...START, offset: 1 };
  const epochs = new LeaderEpochs(from);
  epochs.note((await client.reader({ from: [from] }).read())[0]);
  expect([1, 2, 3, 4].map((offset) => epochs.before(offset))).toEqual([undefined, 0, 1, 1]);
});

test('a restarted broker without topic ids that has yet to hear of the topic shows no new one', async () => {
  const { broker, topics, reader } = await afterTwo('2.2');
  broker.script('Metadata', async ({ serve }) => ({
    ...(await serve()),
    topics: [{ topic: 't', errorCode: 3, partitions: [] }],
  }));
  const reading = reader.read({ giveUpAfterMs: Infinity });
  broker.disconnect();
  topics.append('t', ['c']);
  expect([texts(await reading), broker.calls('Metadata').length]).toEqual([['c'], 3]);
});

test('a deleted topic holds up no other', async () => {
  const { topics, client } = await afterTwo();
  topics.create('u');
  const watcher = recordingWatcher();
  const reader = client.reader({
    from: [
      { ...START, offset: 2 },
      { ...START, topic: 'u' },
    ],
  });
  const reading = reader.read({ giveUpAfterMs: Infinity, watcher });
  topics.delete('u');
  await until(() => watcher.errors().join().includes('topic u does not exist'));
  topics.append('t', ['c']);
  expect(texts(await reading)).toEqual(['c']);
});

test('a batch that is damaged on its way is fetched again, and one that stays damaged halts', async () => {
  const { broker, client, reader } = await afterTwo();
  await reader.close();
  const damage = async ({ serve }) => {
    const response = await serve();
    response.topics[0].partitions[0].records[65] ^= 1;
    return response;
  };
  broker.script('Fetch', damage, 2);
  expect(await readTopic(client, 't')).toHaveLength(2);
  broker.script('Fetch', damage, Infinity);
  await expect(readTopic(client, 't')).rejects.toMatchObject({
    code: 'HALTED',
    message: expect.stringContaining('t[0] at offset 0 fails its checksum'),
  });
});
