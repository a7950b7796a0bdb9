import type { Address } from '../common/address.js';
import { groupBy } from '../common/collections.js';
import type { OutageWatcher } from '../common/waiting.js';
import type { Cluster } from './cluster.js';
import { TopicRecreatedError } from './errors.js';
import type { KafkaSettings } from './settings.js';
import { isRecreated, partitionName, type Position, type TopicPartition } from './types.js';
import { check } from './wire/codes.js';
import { byTopic, flatten, required } from './wire/messages.js';

/** Kafka asks for an end of a partition by these times. */
const TIMESTAMPS = { earliest: -2, latest: -1 };

export type PartitionEnd = keyof typeof TIMESTAMPS;

interface ListOptions {
  /** Default: the client's. */
  isolation?: KafkaSettings['isolation'];
  watcher?: OutageWatcher;
}

/** One attempt. The result is in the order of `partitions`, and has the topics' ids. */
export async function listOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  at: PartitionEnd,
  { isolation = cluster.settings.isolation, watcher }: ListOptions = {},
): Promise<Position[]> {
  if (partitions.length === 0) return [];
  const metadata = await cluster.metadata(
    partitions.map(({ topic }) => topic),
    watcher,
  );
  const recreated = partitions.find(({ topic, topicId }) => isRecreated(topicId, metadata.topicId(topic)));
  if (recreated) throw new TopicRecreatedError(recreated.topic);

  const readCommitted = isolation === 'read_committed';
  const wanted = partitions.map(({ topic, partition }) => ({ topic, partition, timestamp: TIMESTAMPS[at] }));
  const found = new Map<string, number>();
  const ask = async (leader: Address, led: typeof wanted): Promise<void> => {
    const connection = await cluster.shared.to(leader, watcher);
    const { topics } = await connection.call(
      'ListOffsets',
      { readCommitted, topics: byTopic(led) },
      { watcher },
    );
    for (const each of flatten(topics)) {
      check(each.errorCode, `list the offsets of ${partitionName(each)}`);
      found.set(partitionName(each), each.offset);
    }
  };
  const byLeader = groupBy(wanted, (each) => metadata.leaderOf(each));
  await Promise.all(Array.from(byLeader, ([leader, led]) => ask(leader, led)));
  return wanted.map(({ topic, partition }) => {
    const name = partitionName({ topic, partition });
    return { topic, partition, offset: required(found.get(name), name), topicId: metadata.topicId(topic) };
  });
}
