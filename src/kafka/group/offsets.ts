import type { OutageWatcher } from '../../common/waiting.js';
import type { Coordinator } from '../coordinator.js';
import type { CommittedPosition, TopicPartition } from '../types.js';
import { flatten, numbersByTopic } from '../wire/messages.js';

/** Of every partition that the group has committed, if `partitions` is left out. */
export async function fetchCommitted(
  coordinator: Coordinator,
  partitions: readonly TopicPartition[] | undefined,
  watcher: OutageWatcher | undefined,
): Promise<CommittedPosition[]> {
  const topics = partitions ? numbersByTopic(partitions) : null;
  const response = await coordinator.call('OffsetFetch', { groupId: coordinator.id, topics }, watcher);
  const found = flatten(response.topics);
  for (const { errorCode } of [response, ...found]) coordinator.check(errorCode, 'read the offsets of');
  return found
    .filter(({ offset }) => offset >= 0)
    .map(({ topic, partition, offset, metadata, leaderEpoch }) => ({
      topic,
      partition,
      offset,
      metadata,
      leaderEpoch: leaderEpoch < 0 ? undefined : leaderEpoch,
    }));
}
