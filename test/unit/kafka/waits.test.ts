import { expect, test } from 'vitest';
import { fakeBroker, recordingWatcher } from '../../support/fake-kafka.js';
import { until } from '../../support/until.js';

const START = { topic: 't', partition: 0, offset: 0 };
const join = (client, retry) => client.member({ groupId: 'g', topics: ['t'] }).join(retry);

test.each([
  ['ApiVersions', 'accept a connection', (client, retry) => client.brokers(retry)],
  ['Metadata', 'answer a metadata request', (client, retry) => client.partitions(['t'], retry)],
  [
    'ListOffsets',
    "answer a request for a partition's offsets",
    (client, retry) => client.offsets([START], 'latest', retry),
  ],
  ['Fetch', 'answer a fetch', (client, retry) => client.reader({ from: [START] }).read(retry)],
  [
    'Produce',
    'answer a produce request',
    (client, retry) => client.producer().send('t', [{ key: null, value: null }], retry),
  ],
  ['FindCoordinator', 'answer a request for a coordinator', join],
  [
    'OffsetFetch',
    "answer a request for a group's offsets",
    async (client, retry) => (await join(client, retry)).committed(),
  ],
  [
    'OffsetCommit',
    'answer an offset commit',
    async (client, retry) => (await join(client, retry)).commit([{ ...START, metadata: '' }]),
  ],
])('a broker that sits on %s is named until it answers', async (name, action, call) => {
  const broker = await fakeBroker();
  broker.topics.create('t');
  broker.topics.append('t', ['a']);
  let answer;
  broker.script(name, ({ serve }) => new Promise((resolve) => (answer = resolve)).then(serve));
  const [client, watcher] = [broker.client(), recordingWatcher()];
  const calling = call(client, { watcher });
  await until(() => answer && watcher.waits().join() === `Kafka broker ${broker.brokers} to ${action}`);
  answer();
  await calling;
  await client.close();
  await expect.poll(watcher.waits).toEqual([]);
});
