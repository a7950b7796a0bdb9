import { expect, test } from 'vitest';
import { fakeBroker } from '../../support/fake-kafka.js';
import { readTopic } from '../../support/kafka.js';

test.each([
  ['oldest', { Fetch: 10, Metadata: 4, OffsetCommit: 3 }, false],
  ['2.2', { Fetch: 10, Metadata: 7, OffsetCommit: 6 }, false],
  ['2.4', { Fetch: 11, Metadata: 9, OffsetCommit: 7 }, false],
  ['2.8', { Fetch: 12, Metadata: 11, OffsetCommit: 7 }, true],
  ['4.4', { Fetch: 13, Metadata: 12, OffsetCommit: 7 }, true],
])('the newest versions that a broker takes are used: %s', async (release, versions, hasIds) => {
  const broker = await fakeBroker(release);
  const client = broker.client();
  await client.ensureTopic('t', { partitions: 2 });
  await client.producer().send('t', [{ partition: 1, key: null, value: Buffer.from('é') }]);
  expect((await readTopic(client, 't')).map(({ value }) => `${value}`)).toEqual(['é']);
  expect((await client.topicIds(['t'])).get('t')).toBe(hasIds ? broker.topics.idOf('t') : undefined);

  const member = client.member({ groupId: 'g', topics: ['t'] });
  const position = { topic: 't', partition: 1, offset: 2 ** 40 + 1, metadata: 'm', leaderEpoch: 3 };
  await (await member.join()).commit([position]);
  expect(await client.committed('g')).toEqual([
    { ...position, leaderEpoch: release === 'oldest' ? undefined : 3 },
  ]);
  await member.leave();
  expect(await client.groupMembers('g')).toEqual([]);
  for (const [name, version] of Object.entries(versions))
    expect(broker.calls(name).at(-1).version).toBe(version);
});

test('a new broker whose topics have no ids yet is fetched from by name', async () => {
  const broker = await fakeBroker();
  broker.topics.create('t');
  broker.topics.append('t', ['a']);
  const withoutIds = async ({ serve }) => {
    const response = await serve();
    return { ...response, topics: response.topics.map((topic) => ({ ...topic, topicId: undefined })) };
  };
  broker.script('Metadata', withoutIds, Infinity);
  expect(await readTopic(broker.client(), 't')).toHaveLength(1);
  expect(broker.calls('Fetch').map(({ version }) => version)).toEqual([12]);
});

test.each([
  ['too old', { oldest: 0, newest: 3 }],
  ['too new', { oldest: 99, newest: 99 }],
])('a broker that is %s is named', async (_, range) => {
  const broker = await fakeBroker();
  broker.script('ApiVersions', () => ({ apis: [{ key: 3, ...range }] }));
  await expect(broker.client().brokers()).rejects.toMatchObject({
    code: 'SETUP',
    message: expect.stringMatching(/no version from 4 to 12 of the Metadata request.*Kafka 2.2 to 4.x/),
  });
});

test('tagged fields that we do not know are passed over', async () => {
  const broker = await fakeBroker();
  const tagged = '02 05 03 aabbcc 07 00';
  const broker0 = `00000000 02 68 00002384 00 ${tagged}`;
  const response = `${tagged} 00000000 02 ${broker0} 03 6964 00000000 01 ${tagged}`;
  broker.script('Metadata', () => Buffer.from(response.replaceAll(' ', ''), 'hex'));
  expect(await broker.client().clusterId()).toBe('id');
});
