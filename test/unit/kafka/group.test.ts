import { expect, test } from 'vitest';
import { OwnershipLostError } from '../../../src/kafka/errors.js';
import { partitionName } from '../../../src/kafka/types.js';
import { fakeBroker, recordingWatcher } from '../../support/fake-kafka.js';
import { aborted, until } from '../../support/until.js';

async function newGroup({ release = '4.4', topics = ['t'], ...settings } = {}) {
  const broker = await fakeBroker(release);
  for (const topic of topics) broker.topics.create(topic, 2);
  const client = broker.client(settings);
  const watcher = recordingWatcher();
  const member = () => client.member({ groupId: 'g', topics });
  const offsets = () => broker.groups.committed('g').map(({ offset }) => offset);
  return { broker, member, offsets, watcher, forEver: { giveUpAfterMs: Infinity, watcher } };
}

const at = (offset) => [{ topic: 't', partition: 0, offset, metadata: '' }];
const names = (assignment) => assignment.partitions.map(partitionName).join(' ');

test('a newcomer revokes the assignment, whose last commit still counts', async () => {
  const { member, offsets, watcher, forEver } = await newGroup();
  const [first, second] = [member(), member()];
  const alone = await first.join();
  const joining = second.join(forEver);
  await aborted(alone.revoked);
  expect(watcher.waits()).toEqual([expect.stringMatching(/^group g to rebalance on Kafka broker 127/)]);
  await alone.commit(at(7));
  expect((await Promise.all([first.join(), joining])).map(names)).toEqual(['t[0]', 't[1]']);
  await expect(alone.commit(at(8))).rejects.toThrow(OwnershipLostError);
  expect([offsets(), watcher.waits()]).toEqual([[7], []]);
});

test('an evicted member learns it from its heartbeat, and joins under a new id', async () => {
  const { broker, member } = await newGroup();
  const one = member();
  const assignment = await one.join();
  const before = broker.groups.memberIdsOf('g');
  broker.groups.evict('g');
  await aborted(assignment.lost);
  expect(names(await one.join())).toBe('t[0] t[1]');
  expect(broker.groups.memberIdsOf('g')).not.toEqual(before);
});

test.each([
  ['JoinGroup', 16],
  ['JoinGroup', 14],
  ['SyncGroup', 27],
  ['SyncGroup', 22],
  ['FindCoordinator', 15],
])('a join outlasts a %s that fails with error %i', async (name, errorCode) => {
  const { broker, member } = await newGroup();
  broker.script(name, ({ refuse }) => refuse(errorCode), 2);
  expect(names(await member().join())).toBe('t[0] t[1]');
  expect(broker.calls(name).length).toBeGreaterThan(2);
});

test.each([
  ['made by the coordinator, as in the consumer protocol of Kafka 4', '000000000000ffffffff'],
  ['in another format', '0003ff00'],
])('an assignment %s shows another application', async (_, hex) => {
  const { broker, member, forEver } = await newGroup();
  broker.script('SyncGroup', () => ({ assignment: Buffer.from(hex, 'hex') }));
  await expect(member().join(forEver)).rejects.toThrow('another application uses group g');
});

test.each([
  ['is refused as stale', ({ refuse }) => refuse(22), []],
  ['comes from an unknown member', ({ refuse }) => refuse(25), []],
  ['meets a rebalance', ({ refuse }) => refuse(27), []],
  ['is stored but not answered', ({ serve, hangUp }) => serve().then(hangUp), [1]],
])('a commit that %s loses the assignment, and none follows it', async (_, script, stored) => {
  const { broker, member, offsets, forEver } = await newGroup();
  const assignment = await member().join(forEver);
  broker.script('OffsetCommit', script);
  const outcomes = await Promise.allSettled([assignment.commit(at(1)), assignment.commit(at(2))]);
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual(['OWNERSHIP_LOST', 'OWNERSHIP_LOST']);
  expect([assignment.lost.aborted, broker.calls('OffsetCommit').length, offsets()]).toEqual([
    true,
    1,
    stored,
  ]);
});

test.each([
  ['is short of replicas', 15],
  ['has moved', 16],
  ['has a fault of its own', -1],
  ['denies us a topic', 29],
])('while the coordinator %s, a commit waits, and shows as an outage', async (_, errorCode) => {
  const { broker, member, offsets, watcher, forEver } = await newGroup();
  const assignment = await member().join(forEver);
  const recover = broker.script('OffsetCommit', ({ refuse }) => refuse(errorCode), Infinity);
  const committing = assignment.commit(at(1));
  await until(() => watcher.errors().join().includes('commit the offsets of group g'));
  recover();
  await committing;
  expect([offsets(), watcher.errors(), assignment.lost.aborted]).toEqual([[1], [], false]);
});

test('a member whose coordinator is silent for a session gives its partitions up', async () => {
  const { broker, member, watcher, forEver } = await newGroup({ sessionTimeout: 500 });
  const assignment = await member().join(forEver);
  broker.freeze();
  await aborted(assignment.lost);
  expect(assignment.lost.reason.message).toContain('its coordinator has not confirmed us in time');
  // Heartbeats are no work of the pipeline's.
  expect(watcher.waits()).toEqual([]);
});

test('a deleted topic leaves the others assigned, is reported, and is taken up when it is back', async () => {
  const { broker, member, watcher, forEver } = await newGroup({ topics: ['t', 'u'] });
  const one = member();
  const both = await one.join(forEver);
  broker.topics.delete('u');
  await aborted(both.revoked);
  const rest = await one.join(forEver);
  expect([names(rest), watcher.errors()]).toEqual([
    't[0] t[1]',
    [expect.stringContaining('topic u does not exist')],
  ]);
  await rest.commit(at(1));
  await expect(member().join()).rejects.toThrow('topic u does not exist');

  broker.topics.create('u');
  await aborted(rest.revoked);
  expect([names(await one.join(forEver)), watcher.errors()]).toEqual(['t[0] t[1] u[0]', []]);
});

test('a topic that is created anew revokes the assignment', async () => {
  const { broker, member } = await newGroup();
  const assignment = await member().join();
  broker.topics.recreate('t');
  await aborted(assignment.revoked);
  expect(assignment.lost.aborted).toBe(false);
});

test("without topic ids, the old topic's offset is not committed to a new one", async () => {
  const { broker, member, offsets } = await newGroup({ release: '2.2' });
  const assignment = await member().join();
  await assignment.commit(at(100));
  await assignment.commit(at(101));
  broker.topics.recreate('t');
  await expect(assignment.commit(at(102))).rejects.toThrow('its offsets for topic t are gone');
  expect(offsets()).toEqual([]);
});
