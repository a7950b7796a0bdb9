import type { Address } from '../common/address.js';
import { groupBy } from '../common/collections.js';
import type { Cluster } from './cluster.js';
import { partitionName, type Position, type TopicPartition } from './types.js';
import { byTopic, flatten } from './wire/calls.js';
import { check } from './wire/codes.js';

/** Kafka asks for an end of a partition by these times. */
const TIMESTAMPS = { earliest: -2, latest: -1 };

export type PartitionEnd = keyof typeof TIMESTAMPS;

/** One attempt. The result is in the order of `partitions`. */
export async function listOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  at: PartitionEnd,
  isolation = cluster.settings.isolation,
): Promise<Position[]> {
  if (partitions.length === 0) return [];
  const metadata = await cluster.metadata(partitions.map(({ topic }) => topic));
  const isolationLevel = isolation === 'read_committed' ? 1 : 0;
  const wanted = partitions.map(({ topic, partition }) => ({ topic, partition, timestamp: TIMESTAMPS[at] }));
  const found = new Map<string, number>();
  const ask = async (leader: Address, led: TopicPartition[]): Promise<void> => {
    const connection = await cluster.shared.to(leader);
    const { responses } = await connection.call('ListOffsets', { isolationLevel, topics: byTopic(led) });
    for (const each of flatten(responses)) {
      check(each.errorCode, `list the offsets of ${partitionName(each)}`);
      found.set(partitionName(each), Number(each.offset));
    }
  };
  const byLeader = groupBy(wanted, (each) => metadata.leaderOf(each));
  await Promise.all(Array.from(byLeader, ([leader, led]) => ask(leader, led)));
  return wanted.map(({ topic, partition }) => ({
    topic,
    partition,
    offset: found.get(partitionName({ topic, partition }))!,
  }));
}
