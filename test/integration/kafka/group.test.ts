import { expect, test } from 'vitest';
import { OwnershipLostError } from '../../../src/kafka/errors.js';
import { partitionName } from '../../../src/kafka/types.js';
import { kafkaClient } from '../../support/kafka.js';
import { kafka, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { aborted, until } from '../../support/until.js';

async function newGroup(settings = {}, partitions = 2) {
  const [topic, groupId] = [unique('topic'), unique('group')];
  await witness.createTopic(topic, { partitions });
  const client = kafkaClient({ ...kafka, topicCheckInterval: 100, ...settings });
  return { topic, groupId, client, member: (topics = [topic]) => client.member({ groupId, topics }) };
}

const names = (assignment) => assignment.partitions.map(partitionName);

test('commits carry metadata, keep their order, and reach the next owner', async () => {
  const { topic, groupId, client, member } = await newGroup();
  const first = member();
  const assignment = await first.join();
  expect(names(assignment)).toEqual([`${topic}[0]`, `${topic}[1]`]);
  expect(await assignment.committed()).toEqual([]);
  const at = (offset) => [{ topic, partition: 1, offset, metadata: `é ${offset}` }];
  await Promise.all([1, 2, 2 ** 40].map((offset) => assignment.commit(at(offset))));
  expect(await witness.committed(groupId)).toEqual(at(2 ** 40));
  expect(await client.committed(groupId)).toEqual(at(2 ** 40));
  expect(await client.groupMembers(groupId)).toMatchObject([{ clientId: 'kafka-hbase', host: '127.0.0.1' }]);

  await first.leave();
  await expect(assignment.commit(at(3))).rejects.toThrow(OwnershipLostError);
  expect(await client.groupMembers(groupId)).toEqual([]);
  expect(await (await member().join()).committed()).toEqual(at(2 ** 40));
  expect(await client.groupMembers(unique('none'))).toEqual([]);
});

test('a newcomer revokes the assignment, whose last commit still counts', async () => {
  const { topic, member } = await newGroup();
  const [first, second] = [member(), member()];
  const alone = await first.join();
  const joining = second.join();
  await aborted(alone.revoked);
  const last = [0, 1].map((partition) => ({ topic, partition, offset: 7, metadata: '' }));
  await alone.commit(last);
  const assignments = await Promise.all([first.join(), joining]);
  expect(assignments.flatMap(names).sort()).toEqual(names(alone));
  expect(assignments.map((each) => [each.memberCount, each.partitions.length])).toEqual([
    [2, 1],
    [2, 1],
  ]);
  expect(await assignments[1].committed()).toMatchObject([{ offset: 7 }]);
  expect(() => alone.assertOwned()).toThrow(OwnershipLostError);

  // A follower that joins again must get a new generation too, or its earlier commits would not be fenced.
  const again = second.join();
  await aborted(assignments[0].revoked);
  await Promise.all([first.join(), again]);
});

test('heartbeats hold the assignment unattended, and a frozen process finds out before it writes', async () => {
  const { topic, groupId, member } = await newGroup({ sessionTimeout: '5s' });
  const one = member();
  const assignment = await one.join();
  const joinedAt = performance.now();
  await until(() => performance.now() - joinedAt > 6_000);
  await assignment.commit([{ topic, partition: 0, offset: 1, metadata: '' }]);

  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5_100);
  expect(() => assignment.assertOwned()).toThrow(OwnershipLostError);
  expect([assignment.lost.aborted, assignment.revoked.aborted]).toEqual([true, true]);
  expect(await witness.committed(groupId)).toMatchObject([{ offset: 1 }]);
  expect((await one.join()).partitions).toHaveLength(2);
});

test('a member that keeps a rebalance waiting has lost its partitions by the time that another gets them', async () => {
  const { member } = await newGroup({ rebalanceTimeout: '2s' });
  const slow = await member().join();
  expect((await member().join()).partitions).toHaveLength(2);
  expect(() => slow.assertOwned()).toThrow(OwnershipLostError);
});

test('added partitions are picked up', async () => {
  const { topic, member } = await newGroup();
  const one = member();
  const before = await one.join();
  await witness.addPartitions(topic, 3);
  await aborted(before.revoked);
  expect((await one.join()).partitions).toHaveLength(3);
});

test('a pattern matches whole names, and picks up new topics', async () => {
  const { topic, member } = await newGroup({}, 1);
  const one = member(new RegExp(`${topic}\\.\\w`, 'g'));
  const none = await one.join();
  expect(none.partitions).toEqual([]);
  expect(await none.committed()).toEqual([]);
  await witness.createTopic(`${topic}.not`);
  await witness.createTopic(`${topic}.a`);
  await aborted(none.revoked);
  expect(names(await one.join())).toEqual([`${topic}.a[0]`]);
});

test('a join can be given up while the group waits for another member', async () => {
  const { groupId, client, member } = await newGroup();
  const holder = await member().join();
  const impatient = new AbortController();
  const late = member();
  const joining = late.join({ signal: impatient.signal });
  await aborted(holder.revoked);
  impatient.abort(new Error('enough'));
  await expect(joining).rejects.toThrow('enough');
  await late.leave();
  await until(async () => (await client.groupMembers(groupId)).length === 1);
});

test('what only an operator can fix is named', async () => {
  const { member } = await newGroup({ sessionTimeout: '1h' });
  await expect(member().join()).rejects.toThrow(/INVALID_SESSION_TIMEOUT.*set kafka.sessionTimeout/);
  await expect(member(['no-such-topic']).join()).rejects.toThrow('topic no-such-topic does not exist');
});
