import { expect, test } from 'vitest';
import { DataError } from '../../../src/common/errors.js';
import { sendDeadLetters } from '../../../src/kafka/dead-letters.js';
import { fakeBroker } from '../../support/fake-kafka.js';

const replicationFactors = (broker) =>
  broker.calls('CreateTopics').map(({ request }) => request.topics[0].replicationFactor);

test.each([
  ['4.4', -1],
  ['2.2', 2],
])("a new topic takes the broker's default replication on Kafka %s", async (release, asked) => {
  const broker = await fakeBroker(release);
  await broker.client().ensureTopic('t');
  expect(replicationFactors(broker)).toEqual([asked]);
});

test('a new topic has at least the replicas that a write needs', async () => {
  const broker = await fakeBroker();
  const settings = { 'default.replication.factor': '1', 'min.insync.replicas': '2' };
  const configs = Object.entries(settings).map(([name, value]) => ({ name, value }));
  broker.script('DescribeConfigs', ({ request }) => ({ resources: [{ ...request.resources[0], configs }] }));
  broker.script(
    'Metadata',
    async ({ serve }) => {
      const answer = await serve();
      return { ...answer, brokers: [0, 1, 2].map((nodeId) => ({ ...answer.brokers[0], nodeId })) };
    },
    Infinity,
  );
  await broker.client().ensureTopic('t');
  expect(replicationFactors(broker)).toEqual([2]);
});

test('while too few brokers are up for that, the topic is not created with fewer replicas', async () => {
  const broker = await fakeBroker();
  broker.script('CreateTopics', ({ refuse }) => refuse(38), 2);
  expect(await broker.client().ensureTopic('t')).toBe(true);
  expect(replicationFactors(broker)).toEqual([-1, -1, -1]);
});

test('a topic that is still being deleted is created when it is gone', async () => {
  const broker = await fakeBroker('2.2');
  broker.script('CreateTopics', ({ refuse }) => refuse(36), 2);
  expect(await broker.client().ensureTopic('t')).toBe(true);
});

test("a hosted Kafka's policy costs a topic its tuning, but never a setting that it needs", async () => {
  const broker = await fakeBroker();
  const refuses =
    (name) =>
    ({ request, refuse, serve }) =>
      request.topics[0].configs.some((each) => each.name === name) ? refuse(44) : serve();
  const options = { config: { 'cleanup.policy': 'compact' }, tuning: { 'segment.ms': '1' } };
  const client = broker.client();
  await client.ensureTopic('tuned', options);
  expect(broker.topics.configOf('tuned')).toEqual({ ...options.config, ...options.tuning });
  broker.script('CreateTopics', refuses('segment.ms'), 2);
  await client.ensureTopic('plain', options);
  expect(broker.topics.configOf('plain')).toEqual(options.config);
  broker.script('CreateTopics', refuses('cleanup.policy'), 2);
  await expect(client.ensureTopic('refused', options)).rejects.toThrow('POLICY_VIOLATION');
});

test.each(['between letters', 'under a letter'])(
  'a dead-letter topic that is deleted %s is created again',
  async (when) => {
    const broker = await fakeBroker();
    broker.topics.create('dlq', 3);
    const producer = broker.client().producer();
    const send = (text) => {
      const message = { key: Buffer.from('k'), value: Buffer.from(text), headers: [], timestamp: 0 };
      return sendDeadLetters(producer, { topic: 'dlq', pipeline: 'p' }, [
        { message, error: new DataError('value', 'bad') },
      ]);
    };
    await send('first');
    if (when === 'between letters') broker.topics.delete('dlq');
    else broker.script('Produce', ({ serve }) => (broker.topics.delete('dlq'), serve()));
    await send('second');
    const letters = [0, 1, 2].flatMap((partition) => broker.topics.messages('dlq', partition));
    expect(letters.map(({ value }) => `${value}`)).toEqual(['second']);
  },
);

test('any other topic is not created by a write', async () => {
  const broker = await fakeBroker();
  const sending = broker
    .client()
    .producer()
    .send('t', [{ key: null, value: null }]);
  await expect(sending).rejects.toThrow('topic t does not exist');
});
